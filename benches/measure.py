"""Running programs against the clock."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import h5py
from numpy.typing import NDArray

BENCHES = Path(__file__).resolve().parent
PROJECT = BENCHES.parent

Result = TypeVar("Result")
Command = Sequence[str | Path]


class BenchmarkError(Exception):
    """A program failed, or gave a wrong answer."""


@dataclass(frozen=True)
class Finished:
    seconds: float
    peak_bytes: int  # on Linux, never below that of this script, which the process starts as
    printed: str

    @property
    def json(self) -> dict[str, Any]:
        return dict(json.loads(self.printed))


def execute(command: Command, folder: Path, patience: float = 1800, **environment: str) -> Finished:
    """Times a whole process, which is ended after `patience` seconds."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=errors, env=os.environ | environment)
        watchdog = threading.Timer(patience, process.kill)
        watchdog.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
        finally:
            watchdog.cancel()
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode != 0:
            ending = f"took over {patience} s" if seconds >= patience else f"ended with {process.returncode}"
            raise BenchmarkError(f"{' '.join(map(str, command))} {ending}\n{errors.read()[-1500:]}")
        return Finished(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), output.read())


@dataclass(frozen=True)
class Job:
    """A problem file, and how to run it. With `threads` None the program chooses."""

    file: Path
    settings: Mapping[str, object] = field(default_factory=dict)
    threads: int | None = 1
    launcher: Command = ()

    def setting(self, settings: Mapping[str, object]) -> "Job":
        return replace(self, settings={**self.settings, **settings})

    def table(self, name: str) -> dict[str, Any]:
        return dict(tomllib.loads(self.file.read_text(encoding="utf-8")).get(name, {}))

    @property
    def step(self) -> float:
        return float(self.table("solver")["step"])

    def for_steps(self, count: int) -> "Job":
        return self.setting({"time.end": count * self.step})

    def arguments(self) -> Command:
        settings = [f"--set={key}={json.dumps(value)}" for key, value in self.settings.items()]
        return [self.file, "--json", *settings, *([f"--threads={self.threads}"] if self.threads else [])]


def workload(name: str, threads: int | None = 1) -> Job:
    return Job(BENCHES / "workloads" / f"{name}.toml", threads=threads)


def example(name: str, threads: int | None = 1) -> Job:
    return Job(PROJECT / "problems" / f"{name}.toml", threads=threads)


@dataclass(frozen=True)
class Pace:
    """The line through the best times of a short run and a long one."""

    per_step: float
    overhead: float
    peak_bytes: int


class Stopwatch:
    """Gathers the times of one job at two lengths. Their difference leaves out all but the steps."""

    def __init__(self, bench: "Bench", job: Job, short: int, long: int) -> None:
        self.bench, self.job = bench, job
        self.runs: dict[int, list[Finished]] = {short: [], long: []}

    def run(self) -> None:
        for steps, runs in self.runs.items():
            runs.append(self.bench.solve(self.job.for_steps(steps)))
            if runs[-1].json["steps"] != steps:
                raise BenchmarkError(f"{self.job.file.name} took {runs[-1].json['steps']} steps, not {steps}")

    def pace(self) -> Pace:
        short, long = self.runs
        brief, lengthy = (min(run.seconds for run in runs) for runs in self.runs.values())
        # Noise can exceed the steps of a quick run.
        per_step = (lengthy - brief) / (long - short) if lengthy > brief else float("nan")
        return Pace(per_step, brief - short * per_step, max(run.peak_bytes for run in self.runs[long]))


@dataclass(frozen=True)
class Bench:
    binary: Path
    mpi_binary: Path
    transforms_binary: Path | None
    peer_python: Path
    scratch: Path
    repeats: int
    quick: bool

    def command(self, name: str, job: Job, *arguments: str) -> Finished:
        return execute([self.binary, name, *job.arguments(), *arguments], self.scratch)

    def clear_result(self) -> None:
        for old in self.scratch.glob("result.*"):
            old.unlink()

    def solve(self, job: Job, patience: float = 1800) -> Finished:
        self.clear_result()
        return execute([*job.launcher, self.binary, *job.arguments(), "-o", "result.h5"], self.scratch, patience)

    def final(self, dataset: str) -> NDArray[Any]:
        """The last snapshot of the last job that was solved."""
        with h5py.File(self.scratch / "result.h5") as file:
            values: NDArray[Any] = file[dataset][-1:]
        return values

    def interleave(self, *contenders: Callable[[], Result]) -> list[list[Result]]:
        """The results of each contender. They take turns, so that a slow spell of the machine falls on all."""
        rounds = [[contender() for contender in contenders] for _ in range(self.repeats)]
        return [list(results) for results in zip(*rounds, strict=True)]

    def whole_process(self, job: Job) -> Finished:
        return min((self.solve(job) for _ in range(self.repeats)), key=lambda run: run.seconds)

    def stopwatch(self, job: Job, steps: int) -> Stopwatch:
        return Stopwatch(self, job, 1, 1 + self.shortened(steps))

    def shortened(self, steps: int) -> int:
        return max(2, steps // 8) if self.quick else steps

    def paces(self, jobs: Sequence[Job], steps: int) -> list[Pace]:
        watches = [self.stopwatch(job, steps) for job in jobs]
        self.interleave(*(watch.run for watch in watches))
        return [watch.pace() for watch in watches]


def require_agreement(what: str, found: float, expected: float, bound: float) -> float:
    difference = abs(found - expected)
    if not difference <= bound:
        raise BenchmarkError(f"{what} gives {found!r}, which is not within {bound} of {expected!r}")
    return difference
