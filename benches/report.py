"""Markdown tables, and the units in them."""

import math
import os
import platform
from pathlib import Path


def table(caption: str, *columns: str) -> None:
    print(f"\n{caption}\n")
    row(*columns)
    print("|" + "---|" * len(columns), flush=True)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(seconds: float) -> str:
    if not seconds > 0:
        return "lost in noise"
    unit, size = next((pair for pair in [("s", 1), ("ms", 1e-3), ("µs", 1e-6)] if seconds >= pair[1]), ("ns", 1e-9))
    return f"{figure(seconds / size)} {unit}"


def figure(value: float) -> str:
    """Three digits, or more before the point."""
    return f"{value:,.{max(0, 2 - math.floor(math.log10(value)))}f}" if value > 0 else "lost in noise"


def megabytes(count: float) -> str:
    return f"{count / 1e6:,.0f} MB"


def hardware() -> str:
    processor, vectors = platform.processor() or platform.machine(), ""
    description = Path("/proc/cpuinfo")
    if description.exists():
        pairs = (line.partition(":") for line in description.read_text().splitlines())
        facts = {key.strip(): value.strip() for key, _, value in pairs}
        processor = facts.get("model name", processor)
        widest = [name for name in ("avx512f", "avx2") if name in facts.get("flags", "").split()]
        vectors = f" ({widest[0].upper()})" if widest else ""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return f"{processor}{vectors}, {os.cpu_count()} logical cores, {memory:.0f} GiB, {platform.system()}"
