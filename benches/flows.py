"""Incompressible flow: against Dedalus, and against the same equations projected by hand."""

from against_peers import PEERS, installed_version
from measure import Bench, Finished, Job, execute, require_agreement, workload
from report import duration, figure, megabytes, row, table

# The energy of convection-accuracy at its end, to which both programs converge.
TRUE_ENERGY = 198.833309
TARGET_ERROR = 1e-6
# The cheapest scheme, step, number of steps and modes with which Dedalus was found to reach that error.
DEDALUS_TO_ACCURACY = ["convection", "SBDF4", 0.0004, 750, 32, 24]

LARGE_GRID = (256, 64)
LARGE_GRID_STEP = 5e-5
LARGE_GRID_STEPS = 80
CHANNEL_GRID = (64, 64, 65)
QUICK_CHANNEL_GRID = (16, 16, 17)
CHANNEL_STEPS = 2
# The schemes of the two programs differ, so their energies at one step size agree only to this share.
PEER_AGREEMENT = 1e-4

PERIODIC_STEPS = {"ns2d": 24, "ns3d": 16}
PERIODIC_AGREEMENT = 1e-10


def run_dedalus(bench: Bench, *arguments: object) -> Finished:
    command = [bench.peer_python, PEERS / "dedalus_flows.py"]
    return execute([*command, *map(str, arguments)], bench.scratch, OMP_NUM_THREADS="1")


def final_energy(bench: Bench) -> float:
    return float(bench.final("energy")[0])


def on_grid(job: Job, axes: str, points: tuple[int, ...]) -> Job:
    return job.setting({f"domain.{axis}.points": count for axis, count in zip(axes, points, strict=True)})


def time_to_accuracy(bench: Bench, peer: str) -> None:
    caption = (
        "Convection to a relative error of 1e-6 in the energy, on one thread: our whole process with the default "
        "scheme, against the peer's stepping alone."
    )
    table(caption, "spectral-solve", "error", peer, "its error", "speed over it")
    job = workload("convection-accuracy")
    ours, theirs = bench.interleave(lambda: bench.solve(job), lambda: run_dedalus(bench, *DEDALUS_TO_ACCURACY))
    our_seconds = min(run.seconds for run in ours)
    their_seconds = min(run.json["first_step"] + run.json["later_steps"] for run in theirs)
    our_error = require_agreement("the energy over the true one", final_energy(bench) / TRUE_ENERGY, 1, TARGET_ERROR)
    their_error = require_agreement(peer, theirs[0].json["energy"] / TRUE_ENERGY, 1, TARGET_ERROR)
    speed = figure(their_seconds / our_seconds)
    row(duration(our_seconds), f"{our_error:.0e}", duration(their_seconds), f"{their_error:.0e}", speed)


def time_of_evaluation(bench: Bench, peer: str) -> None:
    caption = (
        "Convection on 256 x 64 at a fixed step, on one thread: the time of stepping over the evaluations of N, with "
        "etdrk4, against one stage of the peer's RK443. Set-up is all else up to the end of the first step, less the "
        "peer's imports."
    )
    table(caption, "one evaluation", f"one stage of {peer}", "speed over it", "set-up", "its set-up")
    job = on_grid(workload("convection-accuracy"), "xz", LARGE_GRID)
    job = job.setting({"solver.scheme": "etdrk4", "solver.step": LARGE_GRID_STEP})
    steps = 1 + bench.shortened(LARGE_GRID_STEPS)
    short_runs, long_runs, theirs = bench.interleave(
        lambda: bench.solve(job.setting({"time.end": LARGE_GRID_STEP})),
        lambda: bench.solve(job.setting({"time.end": steps * LARGE_GRID_STEP})),
        lambda: run_dedalus(bench, "convection", "RK443", LARGE_GRID_STEP, steps, *LARGE_GRID),
    )
    require_agreement(
        f"our energy over that of {peer}", final_energy(bench) / theirs[0].json["energy"], 1, PEER_AGREEMENT
    )

    short, long = (min(runs, key=lambda run: run.seconds) for runs in (short_runs, long_runs))
    evaluation = (long.seconds - short.seconds) / (long.json["evaluations"] - short.json["evaluations"])
    set_up = short.seconds - short.json["evaluations"] * evaluation
    stages = theirs[0].json["stages"]
    stage = min(run.json["later_steps"] for run in theirs) / (stages * (steps - 1))
    their_set_up = min(run.json["set_up"] + run.json["first_step"] for run in theirs) - stages * stage
    row(duration(evaluation), duration(stage), figure(stage / evaluation), duration(set_up), duration(their_set_up))


def cost_of_pressure(bench: Bench) -> None:
    caption = (
        "Time per ETDRK4 step of periodic flow on one thread: with a pressure, and projected by hand with inv_lap."
    )
    table(caption, "workload", "with a pressure", "by hand", "time over that by hand", "difference")
    for name, steps in PERIODIC_STEPS.items():
        jobs = [workload(f"{name}-pressure"), workload(f"{name}-projected")]
        probes = []
        for job in jobs:
            bench.solve(job.for_steps(bench.shortened(steps)))
            probes.append(float(bench.final("probe")[0]))
        difference = require_agreement(f"{name} with a pressure", probes[0], probes[1], PERIODIC_AGREEMENT)
        with_pressure, by_hand = (pace.per_step for pace in bench.paces(jobs, steps))
        row(name, duration(with_pressure), duration(by_hand), figure(with_pressure / by_hand), f"{difference:.0e}")


def memory_of_channel(bench: Bench, peer: str | None) -> None:
    grid = QUICK_CHANNEL_GRID if bench.quick else CHANNEL_GRID
    caption = f"Two steps of a channel on {' x '.join(map(str, grid))}, on one thread: the whole process, run once."
    table(caption, "program", "peak memory", "time")
    job = on_grid(workload("channel-flow"), "xyz", grid)
    ours = bench.solve(job.for_steps(CHANNEL_STEPS))
    row("spectral-solve", megabytes(ours.peak_bytes), duration(ours.seconds))
    if peer:
        theirs = run_dedalus(bench, "channel", "RK443", job.step, CHANNEL_STEPS, *grid)
        require_agreement(
            f"our energy over that of {peer}", final_energy(bench) / theirs.json["energy"], 1, PEER_AGREEMENT
        )
        row(peer, megabytes(theirs.peak_bytes), duration(theirs.seconds))


def flows(bench: Bench) -> None:
    """Incompressible flow, against Dedalus and against a projection by hand."""
    version = installed_version(bench, "dedalus")
    peer = f"Dedalus {version}" if version else None
    if peer:
        time_to_accuracy(bench, peer)
        time_of_evaluation(bench, peer)
    else:
        print("\nDedalus is not installed, so its comparisons are left out. `make bench-peers` installs it.")
    cost_of_pressure(bench)
    memory_of_channel(bench, peer)
