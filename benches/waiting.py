"""How long a user waits: for the set-up between walls, for small problems, and for the analysis commands."""

import json
from dataclasses import replace
from functools import partial

from measure import PROJECT, Bench, Job, example, workload
from report import duration, figure, row, table


def walls(bench: Bench) -> None:
    """Set-up and steps on Chebyshev axes."""
    caption = "Chebyshev axes with a fixed step, on one thread. Set-up is a whole process that takes one step."
    table(caption, "workload", "points", "scheme", "set-up", "per step")
    for name, steps in [("walls-1d", 5000), ("walls-channel", 100), ("walls-box", 100)]:
        default = workload(name)
        points = " x ".join(f"{axis['points']} {axis['basis'].title()}" for axis in default.table("domain").values())
        for job in (default.setting({"solver.scheme": "etdrk4"}), default):
            watch = bench.stopwatch(job, steps)
            bench.interleave(watch.run)
            first = min(watch.runs[1], key=lambda run: run.seconds)
            scheme = first.json["scheme"] + (" (default)" if job is default else "")
            row(name, points, scheme, duration(first.seconds), duration(watch.pace().per_step))


def small(bench: Bench) -> None:
    """Whole processes on a delay equation and on stiff ODEs."""
    table("The whole process, with the default number of threads.", "problem", "scheme", "steps", "time")
    for name, job in [
        ("ikeda", example("ikeda", None)),
        ("van-der-pol, μ = 1000, to t = 5000", example("van-der-pol", None)),
        ("robertson, to t = 100,000", example("robertson", None).setting({"time.end": 1e5, "output.every": 500})),
    ]:
        run = bench.whole_process(job)
        row(name, run.json["scheme"], f"{run.json['steps']:,}", duration(run.seconds))


def sweep_seconds(bench: Bench, job: Job, points: int) -> float:
    bench.clear_result()
    return bench.command("sweep", job, "--vary", f"parameters.mu=2:16:{points}", "-o", "result.h5").seconds


def analysis(bench: Bench) -> None:
    """The reference cases of spectrum and lyapunov, and a sweep on one thread and on two."""
    table("The whole process on each case of tests/cases/analysis.", "case", "time")
    for file in sorted((PROJECT / "tests/cases/analysis").glob("*.toml")):
        case = json.loads(file.with_suffix(".json").read_text(encoding="utf-8"))
        (runs,) = bench.interleave(partial(bench.command, case["command"], Job(file, threads=None), *case["args"]))
        row(file.stem, duration(min(run.seconds for run in runs)))

    points = 10 if bench.quick else 200
    job = example("ikeda-chaotic").setting({"time.end": 40, "output.every": 0.1})
    sweeps = [partial(sweep_seconds, bench, replace(job, threads=threads), points) for threads in (1, 2)]
    one, two = map(min, bench.interleave(*sweeps))
    table(f"A sweep of ikeda-chaotic over {points} values of μ, to t = 40.", "one thread", "two threads", "speed-up")
    row(duration(one), duration(two), figure(one / two))
