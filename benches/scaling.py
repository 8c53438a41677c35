"""How the cost of a step grows with the equation, the grid, the threads and the ranks."""

import json
import math
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import BENCHES, PROJECT, Bench, BenchmarkError, Job, execute, require_agreement, workload
from report import duration, figure, megabytes, row, table

SIZES = {
    1: [256, 384, 1000, 1024, 4096, 16384, 65536],
    2: [128, 256, 384, 512, 1000, 1024, 2048],
    3: [32, 64, 96, 128, 256],
}
THREADED_SIZES = {1: [1024, 16384, 65536], 2: [32, 64, 128, 256], 3: [16, 32, 64]}
WORKLOADS = {1: "ks1d", 2: "sh2d", 3: "sh3d"}
SPACING = math.pi / 8  # of the points in all three
ETDRK4_EVALUATIONS = 4


def n_log_n(rank: int, side: int) -> float:
    return float(side**rank * rank * math.log2(side))


def steps_for(rank: int, side: int) -> int:
    """About a second's worth."""
    return max(3, round(4e8 / n_log_n(rank, side)))


def label(rank: int, side: int) -> str:
    return f"{side}{['', '²', '³'][rank - 1]}"


def resized(rank: int, side: int) -> Job:
    """The workload of this rank in a box of another size, from noise, which fits any box."""
    settings: dict[str, object] = {"initial.u": "0.1*random()"}
    for axis in "xyz"[:rank]:
        settings |= {f"domain.{axis}.points": side, f"domain.{axis}.interval": [0, side * SPACING]}
    return workload(WORKLOADS[rank]).setting(settings)


def grids(bench: Bench, sizes: dict[int, list[int]]) -> list[tuple[int, int]]:
    return [(rank, side) for rank, sides in sizes.items() for side in sides[: 2 if bench.quick else None]]


def growth(bench: Bench) -> None:
    caption = "Time per ETDRK4 step on one thread, for n points: Kuramoto-Sivashinsky in 1D, Swift-Hohenberg beyond."
    table(caption, "grid", "per step", "over n log₂ n")
    for rank, side in grids(bench, SIZES):
        (pace,) = bench.paces([resized(rank, side)], steps_for(rank, side))
        row(label(rank, side), duration(pace.per_step), duration(pace.per_step / n_log_n(rank, side)))


def large_grid(bench: Bench) -> None:
    side = 64 if bench.quick else 256
    job = workload("sh3d").setting({f"domain.{axis}.points": side for axis in "xyz"})
    stored, bare = bench.paces([job, job.setting({"output.fields": []})], 3)
    caption = f"sh3d at {label(3, side)} on one thread. Set-up is all that a run takes besides its steps."
    table(caption, "output", "peak memory", "in real grids", "per step", "set-up", "in steps")
    for name, pace in [("first and last snapshot, checkpoint", stored), ("checkpoint", bare)]:
        memory = [megabytes(pace.peak_bytes), figure(pace.peak_bytes / (8 * side**3))]
        row(name, *memory, duration(pace.per_step), duration(pace.overhead), figure(pace.overhead / pace.per_step))


def options(bench: Bench) -> None:
    caption = "Time per step on one thread, as a multiple of that with plain collocation and no snapshots."
    table(caption, "workload", "plain", "3/2 padding", "a snapshot every 20 steps")
    for name in ("sh2d", "ns2d-plain"):
        plain = workload(name).setting({"solver.dealias": 1})
        jobs = [plain, plain.setting({"solver.dealias": 1.5}), plain.setting({"output.every": plain.step})]
        base, padded, stored = (pace.per_step for pace in bench.paces(jobs, 100))
        # A few snapshots cost less than the noise of a run, so each step stores one, and a twentieth counts.
        row(name, duration(base), figure(padded / base), figure(1 + (stored / base - 1) / 20))


def default_threads(bench: Bench) -> None:
    table("Time per step with the default number of threads.", "grid", "one thread", "default", "default over one")
    for rank, side in grids(bench, THREADED_SIZES):
        job = resized(rank, side)
        one, default = (pace.per_step for pace in bench.paces([job, replace(job, threads=None)], steps_for(rank, side)))
        row(label(rank, side), duration(one), duration(default), figure(default / one))


def scale(bench: Bench) -> None:
    """Growth with the grid, memory, padding, snapshots and threads."""
    for part in (growth, large_grid, options, default_threads):
        part(bench)


def build_transforms() -> Path:
    built = execute(["cargo", "bench", "--bench", "transforms", "--no-run", "--message-format=json"], PROJECT)
    messages = (json.loads(line) for line in built.printed.splitlines())
    return next(
        Path(one["executable"])
        for one in messages
        if one.get("target", {}).get("kind") == ["bench"] and one.get("executable")
    )


def transforms(bench: Bench) -> None:
    """A step as a multiple of the time of its transforms alone."""
    program = bench.transforms_binary or build_transforms()
    caption = (
        "An ETDRK4 step at 512² on one thread, against as many real 2D transforms made of rustfft and blocked "
        "transposes, and against the 1D FFT calls within those."
    )
    table(caption, "workload", "transforms", "step", "2D transforms", "step over them", "1D FFTs", "step over them")
    for name in ("ginzburg-landau", "gray-scott", "tanh"):
        job, steps = workload(name), 40
        counts = bench.command("check", job).json["transforms"]
        inverse, forward = (ETDRK4_EVALUATIONS * counts[direction] for direction in ("to_grid", "from_grid"))
        arguments = map(str, [job.table("domain")["x"]["points"], forward, inverse, bench.shortened(steps)])
        command, watch, floors = [str(program), *arguments], bench.stopwatch(job, steps), []
        for _ in range(bench.repeats):
            watch.run()
            floors.append(execute(command, bench.scratch).json)
        step = watch.pace().per_step
        whole, bare = (min(floor[key] for floor in floors) for key in ("transforms", "fft_calls"))
        cells = [duration(step), duration(whole), figure(step / whole), duration(bare), figure(step / bare)]
        row(name, forward + inverse, *cells)


def mpi(bench: Bench) -> None:
    """sh3d on one rank and on two; needs mpirun and a build with --features mpi."""
    bench = replace(bench, binary=bench.mpi_binary)
    mpirun = ["mpirun", "--oversubscribe", "--bind-to", "none", *(["--allow-run-as-root"] if os.geteuid() == 0 else [])]
    watches, fields = [], []
    for ranks in (1, 2):
        log = bench.scratch / f"peaks-{ranks}"
        launcher = [*mpirun, "-n", str(ranks), sys.executable, str(BENCHES / "peak_memory.py"), str(log)]
        job = replace(workload("sh3d"), launcher=launcher)
        try:
            bench.solve(job.for_steps(3))
        except BenchmarkError as error:
            raise BenchmarkError(f"{error}\nThis section needs an --mpi-binary built with --features mpi.") from error
        fields.append(bench.final("u"))
        watches.append(bench.stopwatch(job, 20))
    gap = require_agreement("two ranks, less one,", float(np.abs(fields[1] - fields[0]).max()), 0, 1e-12)
    bench.interleave(*(watch.run for watch in watches))

    caption = f"sh3d under mpirun, with one thread in each rank. The results differ by {gap:.0e}."
    table(caption, "ranks", "per step", "speed over one", "peak memory of each rank", "largest over one rank's")
    peaks = [peak_of_each_rank(bench.scratch / f"peaks-{ranks}") for ranks in (1, 2)]
    for watch, each in zip(watches, peaks, strict=True):
        step = watch.pace().per_step
        memory = [", ".join(map(megabytes, each)), f"{max(each) / max(peaks[0]):.0%}"]
        row(len(each), duration(step), figure(watches[0].pace().per_step / step), *memory)


def peak_of_each_rank(log: Path) -> list[int]:
    peaks: dict[str, int] = {}
    for rank, count in map(str.split, log.read_text().splitlines()):
        peaks[rank] = max(peaks.get(rank, 0), int(count))
    return [peaks[rank] for rank in sorted(peaks)]
