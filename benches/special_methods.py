"""The methods that a problem must name, each on a problem of its kind and beside the usual choice."""

import math
from dataclasses import dataclass

import numpy as np
from measure import Bench, Job, workload
from report import duration, row, table

Solver = dict[str, object]


@dataclass(frozen=True)
class Contest:
    workload: str
    reference: Solver  # far more accurate than any entrant
    entrants: dict[str, Solver]


def fixed(step: float, *schemes: str) -> dict[str, Solver]:
    return {scheme: {"scheme": scheme, "step": step} for scheme in schemes}


BREATHER_STEP: Solver = {"step": 5 * math.pi / 1500}
BOTH = ["mass", "energy"]
FAST = {"fast.a": "200*b*(1 + a^2)", "fast.b": "-200*a*(1 + a^2)"}
TIGHT: Solver = {"tolerance": 1e-11}
ROUGH_SCHEMES = fixed(1 / 256, "lri1", "lawson1", "lri2", "lawson2", "krogstad4")
CONTESTS = [
    Contest(
        "breather",
        TIGHT,
        {
            "krogstad4": BREATHER_STEP,
            "with projection": BREATHER_STEP | {"conserve": BOTH},
            "with relaxation": BREATHER_STEP | {"conserve": BOTH, "conserve_by": "relaxation"},
            "sav4": BREATHER_STEP | {"scheme": "sav4", "energy": "energy"},
        },
    ),
    Contest("rough-kdv", {"scheme": "lawson6", "step": 4e-6}, ROUGH_SCHEMES),
    Contest("rough-nls", TIGHT, ROUGH_SCHEMES),
    Contest(
        "two-rates",
        {"tolerance": 1e-13},
        {"merk4": {"scheme": "merk4", "step": 0.01, "substeps": 20, **FAST}} | fixed(0.0005, "krogstad4"),
    ),
    Contest(
        "gradient-flow", TIGHT, fixed(0.05, "pifrk4", "efrk4", "tifrk4", "nifrk3", "krogstad4", "etd2-taylor", "etdrk2")
    ),
    Contest(
        "varying-diffusion",
        TIGHT | {"scheme": "radau-iia"},
        fixed(0.025, "exprb64", "exprb54")
        | {
            f"exprb43, {phi}": {"scheme": "exprb43", "step": 0.025, "phi": phi}
            for phi in ("krylov", "taylor", "leja", "rational", "contour", "pade")
        },
    ),
]


def job(contest: Contest, solver: Solver) -> Job:
    settings = {f"solver.{key}": value for key, value in solver.items()}
    return workload(contest.workload).setting(settings | {"output.times": []})


def methods(bench: Bench) -> None:
    """The methods that a problem must name, beside the usual ones."""
    caption = "The relative error of u at the end, and the time of the whole process on one thread."
    table(caption, "workload", "method", "error", "evaluations", "time")
    for contest in CONTESTS[:1] if bench.quick else CONTESTS:
        bench.solve(job(contest, contest.reference))
        truth = bench.final("u")
        for index, (label, solver) in enumerate(contest.entrants.items()):
            run = bench.whole_process(job(contest, solver))
            error = np.abs(bench.final("u") - truth).max() / np.abs(truth).max()
            name = contest.workload if index == 0 else ""
            row(name, label, f"{error:.0e}", str(run.json["evaluations"]), duration(run.seconds))
