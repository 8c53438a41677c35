"""The extension module. Its source is in python/src."""

from collections.abc import Sequence
from typing import Any, TypedDict, final

import numpy as np
import numpy.typing as npt

VERSION: str

_Attributes = dict[str, Any]
_Variable = tuple[list[str], npt.NDArray[Any], _Attributes]

class _Outcome(TypedDict):
    json: str | None
    dataset: tuple[dict[str, _Variable], _Attributes] | None
    error: BaseException | None

@final
class Problem:
    @staticmethod
    def load(path: str, overrides: Sequence[str]) -> Problem: ...
    @staticmethod
    def parse(toml: str, overrides: Sequence[str]) -> Problem: ...
    def set_array(
        self,
        file: str,
        shape: Sequence[int],
        entries: npt.NDArray[np.float64 | np.complex128],
        axes: Sequence[tuple[str, Sequence[float]]],
    ) -> None: ...

@final
class Monitor:
    def interrupt(self) -> None: ...
    def progress(self) -> tuple[float, str]: ...
    def take_warnings(self) -> list[str]: ...

@final
class Job:
    def wait(self, seconds: float) -> bool:
        """Waits for at most so long, and returns whether the job has ended."""

    def take_outcome(self) -> _Outcome:
        """Gives the outcome of a job that has ended. This can be called once."""

@final
class Run:
    def __new__(cls, problem: Problem, monitor: Monitor) -> Run: ...
    def start(self, count: int, threads: int | None) -> Job:
        """Starts to compute the next `count` snapshots."""

def start_command(problem: Problem, arguments: Sequence[str], monitor: Monitor, threads: int | None) -> Job: ...
def start_reading(path: str, threads: int | None) -> Job: ...
def run_program(words: Sequence[str]) -> int: ...
def before_fork() -> None: ...
def after_fork_in_parent() -> None: ...
def after_fork_in_child() -> None: ...
