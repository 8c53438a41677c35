"""Waits for the jobs of one call, and meanwhile passes on their warnings and their progress, and handles Ctrl-C."""

import inspect
import json
import math
import numbers
import os
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from . import _native
from ._errors import InputError, NumericalError, SolverWarning
from ._progress import ProgressChoice, ProgressLine, is_interactive

# Python handles signals only between two waits, so this is the delay of Ctrl-C.
POLL_SECONDS = 0.05
# An interrupted job gets this long to stop. One that is within a long factorisation is then left to stop by itself.
GRACE_SECONDS = 0.5
# The same limit as that of `--threads`.
MAX_THREADS = 1024

os.register_at_fork(
    before=_native.before_fork,
    after_in_parent=_native.after_fork_in_parent,
    after_in_child=_native.after_fork_in_child,
)


@dataclass
class Outcome:
    """What a job gave. One that failed may still give the rest."""

    report: dict[str, Any]
    dataset: xr.Dataset | None
    error: BaseException | None

    def dataset_or_raise(self) -> xr.Dataset:
        if isinstance(self.error, NumericalError):
            self.error.snapshots = self.dataset
        self.raise_error()
        assert self.dataset is not None, "a run that does not fail gives a dataset"
        return self.dataset

    def raise_error(self) -> None:
        if self.error is not None:
            raise self.error


class Call:
    """One call of a function of the package: its problem, its options, and the monitor of its jobs."""

    def __init__(self, problem: _native.Problem, threads: int | None, progress: ProgressChoice) -> None:
        if threads is not None and not (isinstance(threads, numbers.Integral) and 1 <= threads <= MAX_THREADS):
            raise InputError(f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}")
        self.problem = problem
        self.threads = threads
        self.progress = progress
        self.monitor = _native.Monitor()
        # The texts of the warnings so far.
        self.warnings: list[str] = []

    def new_run(self) -> _native.Run:
        return _native.Run(self.problem, self.monitor)

    def advance(self, run: _native.Run, count: int) -> xr.Dataset:
        """The next `count` snapshots of `run`, or as many as are left."""
        return self.finish(run.start(count, self.threads), GRACE_SECONDS).dataset_or_raise()

    def report(self, arguments: Sequence[str]) -> dict[str, Any]:
        """The JSON object of a command that writes no file."""
        outcome = self.finish(self.start_command(arguments), GRACE_SECONDS)
        outcome.raise_error()
        return outcome.report | {"warnings": self.warnings}

    def write_and_read(
        self, arguments: Sequence[str], output: str | os.PathLike[str], grace_seconds: float = math.inf
    ) -> xr.Dataset:
        """The result that a command writes. By default Ctrl-C waits for the file to be closed, unless repeated."""
        path = os.fsdecode(output)
        outcome = self.finish(self.start_command([*arguments, f"--output={path}"]), grace_seconds)
        # The report names the file only if this command has opened it.
        if "file" in outcome.report and isinstance(outcome.error, NumericalError | None):
            reading = _native.start_reading(path, self.threads)
            outcome.dataset = self.finish(reading, GRACE_SECONDS).dataset_or_raise()
        return outcome.dataset_or_raise()

    def start_command(self, arguments: Sequence[str]) -> _native.Job:
        return _native.start_command(self.problem, arguments, self.monitor, self.threads)

    def finish(self, job: _native.Job, grace_seconds: float) -> Outcome:
        """Waits for `job`. Any exception on the way interrupts it, be it from a signal, a warning or `progress`."""
        try:
            self.watch(job)
        except BaseException:
            self.monitor.interrupt()
            deadline = time.monotonic() + grace_seconds
            while not job.wait(POLL_SECONDS) and time.monotonic() < deadline:
                pass
            raise
        outcome = job.take_outcome()
        dataset = None
        if outcome["dataset"] is not None:
            variables, attributes = outcome["dataset"]
            dataset = xr.Dataset(variables, attrs=attributes)
        return Outcome(json.loads(outcome["json"] or "{}"), dataset, outcome["error"])

    def watch(self, job: _native.Job) -> None:
        line = ProgressLine()
        try:
            while not job.wait(POLL_SECONDS):
                self.pass_on_warnings(line)
                if callable(self.progress):
                    self.progress(*self.monitor.progress())
                elif self.progress or (self.progress is None and is_interactive()):
                    line.show(*self.monitor.progress())
            self.pass_on_warnings(line)
        finally:
            line.clear()

    def pass_on_warnings(self, line: ProgressLine) -> None:
        for text in self.monitor.take_warnings():
            line.clear()
            self.warnings.append(text)
            warnings.warn(text, SolverWarning, stacklevel=depth_within_package() + 1)


def depth_within_package() -> int:
    """The number of frames from the caller up to the first that is the user's."""
    depth = 0
    frame = inspect.currentframe()
    while (
        frame is not None and (frame := frame.f_back) is not None and frame.f_globals.get("__package__") == __package__
    ):
        depth += 1
    return depth
