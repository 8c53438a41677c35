"""The default path, with only a tolerance given, against hand-written C at its best fixed step."""

import math
import re
from dataclasses import dataclass

import numpy as np
from against_peers import compile_fftw_program, run_peer
from measure import Bench, BenchmarkError, Command, Job, require_agreement, workload
from report import duration, figure, row, table

TARGET_ERROR = 1e-6
TOLERANCES = (1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8)


@dataclass(frozen=True)
class Race:
    name: str
    end: float
    peer_steps: int  # the fewest ETDRK4 steps that were found to reach the target
    reference_steps: int  # of etd35, for an error far below the target
    turns: int  # in each repeat: short runs need more to meet a quiet spell


RACES = [
    Race("ks1d", 60, 3000, 6000, 10),
    Race("sh2d", 50, 560, 400, 1),
    Race("ns2d", 3, 150, 200, 2),
    Race("sh3d", 20, 160, 70, 1),
]


def without_scheme(bench: Bench, race: Race) -> Job:
    """The workload to the end of the race, without its scheme and its step."""
    file = bench.scratch / f"{race.name}.toml"
    file.write_text(re.sub(r"(?m)^(scheme|step) = .*\n", "", workload(race.name).file.read_text()))
    return Job(file, {"time.end": race.end})


def run_race(bench: Bench, race: Race) -> None:
    job = without_scheme(bench, race)
    field = next(iter(job.table("initial")))
    bench.solve(job.setting({"solver.scheme": "etd35", "solver.step": race.end / race.reference_steps}))
    reference = bench.final(field)
    size = float(np.abs(reference).max())

    for tolerance in TOLERANCES:
        ours = job.setting({"solver.tolerance": tolerance})
        evaluations = bench.solve(ours).json["evaluations"]
        error = float(np.abs(bench.final(field) - reference).max()) / size
        if error <= TARGET_ERROR:
            break
    else:
        raise BenchmarkError(f"{race.name} is off by {error:.1e} at a tolerance of {tolerance}")

    peer: Command = [compile_fftw_program(bench), "1", race.name, str(race.peer_steps), str(race.end)]
    our_seconds = peer_seconds = math.inf
    for _ in range(race.turns * bench.repeats):
        our_seconds = min(our_seconds, bench.solve(ours).seconds)
        per_step, at_origin = run_peer(bench, peer)
        require_agreement(f"{race.name} in C", at_origin, float(reference.flat[0]), 2 * TARGET_ERROR * size)
        peer_seconds = min(peer_seconds, per_step * race.peer_steps)
    our_cells = [f"{tolerance:.0e}", f"{error:.0e}", evaluations, duration(our_seconds)]
    row(race.name, *our_cells, 4 * race.peer_steps, duration(peer_seconds), figure(peer_seconds / our_seconds))


def default(bench: Bench) -> None:
    """Time to an error of 1e-6 with only a tolerance given, against hand-written C on FFTW."""
    caption = "To a relative error of 1e-6 on one thread: our whole process, against the steps alone of ETDRK4 in C."
    table(caption, "workload", "tolerance", "error", "evaluations", "time", "C: evaluations", "time", "speed over C")
    for race in RACES[:1] if bench.quick else RACES:
        run_race(bench, race)
