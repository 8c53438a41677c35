"""The work that each adaptive scheme needs to reach a given error."""

import math
import statistics
from dataclasses import dataclass
from typing import Any

import numpy as np
from measure import Bench, BenchmarkError, Job, example
from numpy.typing import NDArray
from report import duration, figure, row, table

SCHEMES = ["exprk4s6", "exprk5s10", "exprk6s16", "krogstad4", "etd35"]
TARGETS = [1e-4, 1e-7, 1e-10]
SECONDS_PER_RUN = 20
# The example, the field whose error counts, and the time at which it does.
PROBLEMS = [
    ("repressilator", "p1", 60),
    ("burgers", "u", 4),
    ("kdv", "u", 2),
    ("nonlinear-schroedinger", "psi", 6),
    ("allen-cahn-walls", "u", 30),
    ("hutchinson", "u", 10),
    ("ikeda-accurate", "x", 4),
]


@dataclass(frozen=True)
class Work:
    error: float
    evaluations: float
    seconds: float
    is_upper_bound: bool = False

    def __str__(self) -> str:
        return f"{'≤ ' if self.is_upper_bound else ''}{self.evaluations:,.0f} / {duration(self.seconds)}"


def with_scheme(job: Job, scheme: str, tolerance: float) -> Job:
    return job.setting({"solver.scheme": scheme, "solver.tolerance": tolerance})


def relative_error(found: NDArray[Any], reference: NDArray[Any]) -> float:
    return max(float(np.abs(found - reference).max() / np.abs(reference).max()), 1e-16)


def curve(bench: Bench, job: Job, field: str, scheme: str, reference: NDArray[Any], target: float) -> list[Work]:
    """Runs at falling tolerances, until the target is passed or a run is too slow."""
    points: list[Work] = []
    for digits in range(2, 14):
        attempt = with_scheme(job, scheme, 10.0**-digits)
        try:
            run = bench.solve(attempt, SECONDS_PER_RUN)
        except BenchmarkError:
            if points:
                break
            continue  # a loose tolerance may fail where a tighter one does not
        seconds = min(run.seconds, bench.whole_process(attempt).seconds) if run.seconds < 0.2 else run.seconds
        points.append(Work(relative_error(bench.final(field), reference), run.json["evaluations"], seconds))
        if points[-1].error <= target:
            break
    return points


def work_for(points: list[Work], target: float) -> Work | None:
    """Interpolates, on logarithmic axes, where the error falls below the target for good."""
    above = [index for index, point in enumerate(points) if not point.error <= target]
    if not points or len(points) - 1 in above:
        return None
    if not above:
        return Work(target, points[0].evaluations, points[0].seconds, is_upper_bound=True)
    coarse, fine = points[above[-1]], points[above[-1] + 1]
    share = math.log(coarse.error / target) / math.log(coarse.error / fine.error)
    evaluations = coarse.evaluations * (fine.evaluations / coarse.evaluations) ** share
    return Work(target, evaluations, coarse.seconds * (fine.seconds / coarse.seconds) ** share)


def summarize(results: dict[float, list[list[Work]]]) -> None:
    caption = "Evaluations / time over the best scheme's: the geometric mean over the problems that all five solved."
    table(caption, "error", "problems", *SCHEMES)
    for target, problems in results.items():
        if problems:
            means = [
                [
                    statistics.geometric_mean(
                        getattr(works[index], cost) / min(getattr(work, cost) for work in works) for works in problems
                    )
                    for cost in ("evaluations", "seconds")
                ]
                for index in range(len(SCHEMES))
            ]
            row(f"{target:.0e}", len(problems), *(" / ".join(map(figure, pair)) for pair in means))


def schemes(bench: Bench) -> None:
    """Work against precision, for the candidates for the default scheme."""
    caption = (
        "Evaluations of N / time of the whole process on one thread, to reach a relative error at the end. The "
        "reference is exprk6s16 at a tolerance of 1e-13, and its doubt is its distance from exprk5s10 at 1e-12. "
        f"A dash: refused, or not reached in {SECONDS_PER_RUN} s."
    )
    table(caption, "problem", "doubt", "error", *SCHEMES)
    results: dict[float, list[list[Work]]] = {target: [] for target in TARGETS[: 2 if bench.quick else None]}
    for name, field, end in (PROBLEMS[0], PROBLEMS[-1]) if bench.quick else PROBLEMS:
        job = example(name).setting({"time.end": end, "output.every": end, "solver.conserve": []})
        bench.solve(with_scheme(job, "exprk6s16", 1e-13))
        reference = bench.final(field)
        bench.solve(with_scheme(job, "exprk5s10", 1e-12))
        doubt = relative_error(bench.final(field), reference)
        curves = [curve(bench, job, field, scheme, reference, min(results)) for scheme in SCHEMES]
        for target, complete in results.items():
            works = [work_for(points, target) for points in curves]
            row(f"{name} to t = {end}", f"{doubt:.0e}", f"{target:.0e}", *(work or "-" for work in works))
            if all(works):
                complete.append([work for work in works if work])
    summarize(results)
