"""Problems that can take far too long: stiff ODEs, and sizes at which the method changes."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from against_peers import PEERS, compile_fftw_program, installed_version, run_peer
from measure import PROJECT, Bench, BenchmarkError, Command, Job, execute
from report import duration, figure, row, table

CASES = PROJECT / "tests/cases/slow"
STIFF_ODES = ["ivp-vdpol", "ivp-orego", "ivp-hires", "ivp-pollu"]
TOLERANCES = [float(f"1e-{digits}") for digits in range(2, 14)]
TARGET_ERRORS = [1e-4, 1e-6, 1e-8, 1e-10]
# The unit in which the slow cases are timed is this many steps of ks1d in the FFTW program.
UNIT_STEPS = 40_000


@dataclass(frozen=True)
class Answer:
    seconds: float
    final: dict[str, float]


def time_to(target: float, answers: list[Answer], true_values: dict[str, float]) -> float:
    """The least time of an answer that meets the target, as do those at all tighter tolerances but the last."""
    best = math.inf
    for answer in reversed(answers):
        error = max(abs(answer.final[name] / value - 1) for name, value in true_values.items())
        if error <= target:
            best = min(best, answer.seconds)
        elif answer is not answers[-1]:
            break
    return best


def peer_answers(bench: Bench, peer: str, file: Path) -> list[Answer] | None:
    command: Command = [bench.peer_python, PEERS / "stiff_odes.py", peer, file, *map(str, TOLERANCES)]
    try:
        return [Answer(**answer) for answer in json.loads(execute(command, bench.scratch).printed)]
    except (BenchmarkError, FileNotFoundError):
        return None


def stiff(bench: Bench) -> None:
    """Small stiff ODEs at equal error, against scipy's LSODA and SUNDIALS CVODE."""
    caption = (
        "Time to a relative error in every field on one thread: our whole process, against the solver's call alone "
        f"(scipy {installed_version(bench, 'scipy')}). A dash means that the peer is missing, or misses that error."
    )
    table(caption, "problem", "error", "spectral-solve", "speed over LSODA", "speed over CVODE")
    for name in STIFF_ODES:
        file = CASES / f"{name}.toml"
        checks = json.loads(file.with_suffix(".json").read_text(encoding="utf-8"))["checks"]
        true_values = {check["dataset"]: check["values"][0] for check in checks}
        runs = [bench.whole_process(Job(file, {"solver.tolerance": tolerance})) for tolerance in TOLERANCES]
        ours = [Answer(run.seconds, run.json["final"]) for run in runs]
        peers = [peer_answers(bench, peer, file) for peer in ("lsoda", "cvode")]
        for target in TARGET_ERRORS:
            seconds = time_to(target, ours, true_values)
            if math.isinf(seconds):
                raise BenchmarkError(f"{name} is not solved to {target:.0e}")
            theirs = [time_to(target, answers, true_values) if answers else math.inf for answers in peers]
            ratios = ["-" if math.isinf(other) else figure(other / seconds) for other in theirs]
            row(name, f"{target:.0e}", duration(seconds), *ratios)


def chain(size: int, diffusion: str) -> str:
    """A ring of cubic units."""
    equations = [
        f"u{i}' = {diffusion}*(u{(i - 1) % size} - 2*u{i} + u{(i + 1) % size}) + u{i} - u{i}^3" for i in range(size)
    ]
    initial = "\n".join(f"u{i} = {0.5 + math.cos(2 * math.pi * i / size)}" for i in range(size))
    return f"equations = {json.dumps(equations)}\ntime.end = 10\n[initial]\n{initial}"


def box(points: int) -> str:
    """Two coupled fields between four walls, of which one does not diffuse."""
    text = (CASES / "small-box.toml").read_text(encoding="utf-8")
    return text.replace("points = 16", f"points = {points}")


CHAIN_SIZES = [8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 440, 451, 600, 640, 1000, 1500, 1600, 3000]
LADDERS: dict[str, tuple[Callable[[int], str], list[int]]] = {
    "a ring that is not stiff": (lambda size: chain(size, "1"), CHAIN_SIZES),
    "a stiff ring": (lambda size: chain(size, "1e6"), CHAIN_SIZES),
    "a box": (box, [6, 8, 10, 12, 14, 16, 18, 20, 24, 32]),
}


def cliffs(bench: Bench) -> None:
    """The cases of tests/cases/slow, and families of problems across the sizes at which the method changes."""
    unit = UNIT_STEPS * run_peer(bench, [compile_fftw_program(bench), "1", "ks1d", str(UNIT_STEPS)])[0]
    table(
        f"The whole process on one thread. {UNIT_STEPS:,} steps of ks1d take {duration(unit)} in C.",
        "case",
        "time",
        "over that",
    )
    for file in sorted(CASES.glob("*.toml")):
        seconds = bench.whole_process(Job(file)).seconds
        row(file.stem, duration(seconds), figure(seconds / unit))

    table(
        "The most by which a problem takes longer than a larger one of its family.",
        "family",
        "factor",
        "sizes",
        "times",
    )
    for name, (text_of, sizes) in LADDERS.items():
        times = {}
        for size in sizes:
            file = bench.scratch / "ladder.toml"
            file.write_text(text_of(size), encoding="utf-8")
            times[size] = bench.whole_process(Job(file)).seconds
        pairs = [(times[small] / times[large], small, large) for small in sizes for large in sizes if small < large]
        factor, small, large = max(pairs)
        row(name, figure(factor), f"{small} and {large}", f"{duration(times[small])} and {duration(times[large])}")
