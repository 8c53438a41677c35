"""The line that shows the progress of a long call."""

import sys
import time
from collections.abc import Callable
from typing import TypeAlias

# True or False shows or hides the line, and None shows it in a terminal or a notebook. A function is called instead.
ProgressChoice: TypeAlias = bool | Callable[[float, str], object] | None

# The line appears only after this time, so that short calls print nothing.
DELAY_SECONDS = 1.0
# The time between two updates. A notebook keeps traffic for each.
UPDATE_SECONDS = 0.25
BAR_WIDTH = 20


class ProgressLine:
    """One line on standard error, which is overwritten at each update."""

    def __init__(self) -> None:
        self.start = time.monotonic()
        self.next_update = self.start + DELAY_SECONDS
        self.width = 0

    def show(self, fraction: float, label: str) -> None:
        now = time.monotonic()
        if now < self.next_update:
            return
        self.next_update = now + UPDATE_SECONDS
        bar = "#" * int(fraction * BAR_WIDTH)
        self.write(f"[{bar:.<{BAR_WIDTH}}] {fraction:4.0%}  {label or 'setting up'}  {now - self.start:.0f} s so far")

    def clear(self) -> None:
        if self.width > 0:
            self.write("")
            print(end="\r", file=sys.stderr, flush=True)

    def write(self, text: str) -> None:
        padded = text.ljust(self.width)
        self.width = len(text)
        print(f"\r{padded}", end="", file=sys.stderr, flush=True)


def is_interactive() -> bool:
    """Whether standard error is a terminal, or the output of a notebook's cell."""
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
