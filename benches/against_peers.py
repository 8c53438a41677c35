"""The same work on other programs: the time of a step, and the time to a given error."""

import math
import os
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from measure import BENCHES, Bench, BenchmarkError, Command, Job, execute, require_agreement, workload
from report import duration, figure, row, table

PEERS = BENCHES / "peers"
AGREEMENT = 1e-10
TARGET_ERROR = 1e-8


@dataclass(frozen=True)
class Stepping:
    name: str
    peer_case: str
    timed_steps: int
    turns: int  # with C, in each repeat: short runs need more to meet a quiet spell
    checked_steps: int
    at_origin: float  # after checked_steps; the FFTW program and exponax agree on it


STEPPING = [
    Stepping("ks1d", "ks1d", 20_000, 10, 400, 0.4525198607913),
    Stepping("sh2d", "sh2d", 100, 3, 20, 0.36749822388104),
    Stepping("ns2d", "ns2d", 60, 3, 20, 1.0222620739436),
    Stepping("ns2d-plain", "ns2d", 60, 3, 20, 1.0222620739436),
    Stepping("sh3d", "sh3d", 12, 2, 3, 0.33116012968231),
]


@dataclass(frozen=True)
class Accuracy:
    name: str
    field: str
    point: int
    true_value: float
    peer: str
    peer_arguments: Command
    recorded_seconds: float  # these two on an AMD EPYC (Zen 3), with Dedalus 3.0.5 and jitcdde 1.8.3
    recorded_error: float


ACCURACY = [
    Accuracy("ks-accuracy", "u", 256, -0.331491654207, "dedalus", ["ks", "RK443", "0.01"], 3.6, 1e-8),
    Accuracy("allen-cahn-accuracy", "u", 32, 0.20327232971, "dedalus", ["allen-cahn", "RK443", "0.01"], 1.1, 9e-9),
    Accuracy("mackey-glass-accuracy", "x", 0, 1.063450306915, "jitcdde", ["mackey-glass", "1e-10"], 0.028, 5e-9),
]


def installed_version(bench: Bench, package: str) -> str | None:
    script = f"from importlib.metadata import version; print(version({package!r}))"
    try:
        return execute([bench.peer_python, "-c", script], bench.scratch).printed.strip()
    except (BenchmarkError, FileNotFoundError):
        return None


def run_peer(bench: Bench, command: Command) -> tuple[float, float]:
    """Each peer ends by printing its own time, without set-up, and one value of the solution."""
    seconds, value = execute(command, bench.scratch, OMP_NUM_THREADS="1").printed.split()[-2:]
    return float(seconds), float(value)


def compile_fftw_program(bench: Bench) -> Path:
    program = bench.scratch / "fftw_etdrk4"
    flags = ["-O3", "-march=native", "-ffast-math", "-fopenmp", "-lfftw3_omp", "-lfftw3", "-lm"]
    execute([os.environ.get("CC", "cc"), PEERS / "fftw_etdrk4.c", "-o", program, *flags], bench.scratch)
    return program


def python_peer(bench: Bench, peer: str, case: str, threads: int) -> Command | None:
    if peer == "rkstiff" and case != "ks1d":
        return None
    # JAX has no setting for its number of threads.
    if not shutil.which("taskset") or not installed_version(bench, peer):
        return None
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:threads]))
    return ["taskset", "-c", cores, bench.peer_python, PEERS / "python_etdrk4.py", peer, case]


def largest_difference(bench: Bench, work: Stepping, job: Job, peers: dict[str, Command]) -> float:
    answers = {name: run_peer(bench, [*command, str(work.checked_steps)])[1] for name, command in peers.items()}
    answers["the recorded value"] = work.at_origin
    differences = []
    for name, answer in answers.items():
        # rkstiff's ETD4 is Krogstad's scheme, which has as many stages.
        scheme = "krogstad4" if name == "rkstiff" else "etdrk4"
        bench.solve(job.for_steps(work.checked_steps).setting({"solver.scheme": scheme}))
        ours = float(bench.final(next(iter(job.table("initial")))).flat[0])
        differences.append(require_agreement(f"{work.name}, against {name},", ours, answer, AGREEMENT))
    return max(differences)


def compare_steps(bench: Bench, work: Stepping, threads: int, fftw: Path) -> None:
    job = workload(work.name, threads)
    peers: dict[str, Command] = {"FFTW": [fftw, str(threads), work.peer_case]}
    # The Python peers have one way to write each equation.
    for name in ("exponax", "rkstiff") if work.name == work.peer_case else ():
        if command := python_peer(bench, name, work.peer_case, threads):
            peers[name] = command

    gap = largest_difference(bench, work, job, peers)
    watch, seconds = bench.stopwatch(job, work.timed_steps), dict.fromkeys(peers, math.inf)
    turns = 1 if bench.quick else work.turns
    for turn in range(turns * bench.repeats):
        watch.run()
        for name in ["FFTW"] if turn % turns else peers:
            command = [*peers[name], str(bench.shortened(work.timed_steps))]
            seconds[name] = min(seconds[name], run_peer(bench, command)[0])
    per_step = watch.pace().per_step
    others = [duration(seconds[name]) if name in seconds else "" for name in ("FFTW", "exponax", "rkstiff")]
    row(work.name, threads, duration(per_step), figure(seconds["FFTW"] / per_step), *others, f"{gap:.0e}")


def steps(bench: Bench) -> None:
    """Time per ETDRK4 step, against hand-written C on FFTW, exponax and rkstiff."""
    fftw = compile_fftw_program(bench)
    versions = [f"{name} {installed_version(bench, name) or 'is not installed'}" for name in ("exponax", "rkstiff")]
    caption = f"Time per ETDRK4 step ({'; '.join(versions)}). The last column compares the solutions at the origin."
    columns = ["spectral-solve", "speed over C", "C on FFTW", "exponax", "rkstiff", "largest difference"]
    table(caption, "workload", "threads", *columns)
    for work in STEPPING:
        for threads in (1,) if work.name == "ks1d" else (1, 2):
            compare_steps(bench, work, threads, fftw)


def error_of(bench: Bench, work: Accuracy, job: Job) -> float:
    bench.solve(job)
    return abs(float(bench.final(work.field).flat[work.point]) - work.true_value)


def loosest_tolerance(bench: Bench, work: Accuracy) -> tuple[float, float]:
    """The loosest power of ten that meets the target, as do all tighter ones down to 1e-11; and its error."""
    found = None
    for tolerance in (float(f"1e-{digits}") for digits in range(11, 2, -1)):
        error = error_of(bench, work, workload(work.name).setting({"solver.tolerance": tolerance}))
        if not error <= TARGET_ERROR:
            break
        found = tolerance, error
    if found is None:
        raise BenchmarkError(f"{work.name} is off by {error:.1e} at a tolerance of 1e-11")
    return found


def accuracy(bench: Bench) -> None:
    """Time to an error of 1e-8, against Dedalus and jitcdde."""
    caption = (
        "Time to an error of 1e-8 on one thread: our whole process with the default scheme, against the peer's "
        "stepping alone. Each problem is run at its file's tolerance, and at the loosest one that reaches 1e-8."
    )
    table(caption, "workload", "tolerance", "spectral-solve", "error", "peer", "its time", "its error", "speed over it")
    for work in ACCURACY:
        job = workload(work.name)
        errors = dict([(job.table("solver")["tolerance"], error_of(bench, work, job)), loosest_tolerance(bench, work)])
        version = installed_version(bench, work.peer)
        peer = partial(run_peer, bench, [bench.peer_python, PEERS / "to_accuracy.py", *work.peer_arguments])
        ours, theirs = dict.fromkeys(errors, math.inf), []
        for _ in range(bench.repeats):
            for tolerance in errors:
                run = bench.whole_process(job.setting({"solver.tolerance": tolerance}))
                ours[tolerance] = min(ours[tolerance], run.seconds)
            theirs += [peer()] if version else []
        if version:
            label, (seconds, value) = f"{work.peer} {version}", min(theirs)
            peer_error = require_agreement(label, value, work.true_value, 10 * TARGET_ERROR)
        else:
            label = f"{work.peer}, recorded on other hardware"
            seconds, peer_error = work.recorded_seconds, work.recorded_error
        for tolerance, error in errors.items():
            require_agreement(f"the error of {work.name}", error, 0, 10 * TARGET_ERROR)
            our_cells = [f"{tolerance:.0e}", duration(ours[tolerance]), f"{error:.0e}"]
            row(work.name, *our_cells, label, duration(seconds), f"{peer_error:.0e}", figure(seconds / ours[tolerance]))
