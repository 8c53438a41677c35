"""Solves a problem file of ODEs with scipy's LSODA or SUNDIALS CVODE, at each of a list of tolerances.

Usage: stiff_odes.py lsoda|cvode FILE TOLERANCE...
Prints, as JSON, the best time and the final values for each tolerance. LSODA gets a right side in Python, and CVODE one
in C. Both form the Jacobian by differences. CC and CFLAGS say how to compile against SUNDIALS 6 or 7.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

REPEATS = 3
# The absolute tolerance, as a share of the relative one. The smallest final values here are near 1e-5 and 1e-18.
ABSOLUTE_SHARE = 1e-6


@dataclass(frozen=True)
class System:
    names: list[str]
    assignments: list[str]
    right_sides: list[str]
    initial: list[float]
    end: float


def read(file: Path) -> System:
    """The expressions are valid in both Python and C, as long as they hold only arithmetic and squares."""
    problem = tomllib.loads(re.sub(r"(\w+)\^2", r"\1*\1", file.read_text(encoding="utf-8")))
    equations = dict(equation.split("' = ") for equation in problem["equations"])
    assignments = [f"{name} = {text}" for name, text in problem.get("definitions", {}).items()]
    initial = [float(problem["initial"][name]) for name in equations]
    return System(list(equations), assignments, list(equations.values()), initial, problem["time"]["end"])


def lsoda(system: System, tolerances: list[float]) -> list[list[float]]:
    from scipy.integrate import solve_ivp

    lines = [f"{', '.join(system.names)} = y", *system.assignments, f"return [{', '.join(system.right_sides)}]"]
    scope: dict[str, Any] = {}
    exec("def f(t, y):\n" + "".join(f"    {line}\n" for line in lines), scope)
    rows = []
    for tolerance in tolerances:
        for _ in range(REPEATS):
            start = time.perf_counter()
            limits = {"rtol": tolerance, "atol": ABSOLUTE_SHARE * tolerance}
            result = solve_ivp(scope["f"], (0, system.end), system.initial, "LSODA", **limits)
            rows.append([tolerance, time.perf_counter() - start, *result.y[:, -1]])
    return rows


def cvode(system: System, tolerances: list[float]) -> list[list[float]]:
    lines = [f"double {name} = y[{index}];" for index, name in enumerate(system.names)]
    lines += [f"double {assignment};" for assignment in system.assignments]
    lines += [f"f[{index}] = {text};" for index, text in enumerate(system.right_sides)]
    definitions = {
        "SIZE": len(system.names),
        "INITIAL": ", ".join(map(repr, system.initial)),
        "END": system.end,
        "ABSOLUTE_SHARE": ABSOLUTE_SHARE,
        "RIGHT_SIDE": " ".join(lines),
    }
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "cvode"
        command = [os.environ.get("CC", "cc"), "-O3", str(Path(__file__).with_name("cvode.c")), "-o", str(program)]
        command += [f"-D{name}={value}" for name, value in definitions.items()]
        command += [*shlex.split(os.environ.get("CFLAGS", "")), "-lsundials_cvode", "-lm"]
        subprocess.run(command, check=True)
        printed = subprocess.check_output([program, *map(str, tolerances * REPEATS)], text=True)
    return [[float(word) for word in line.split()] for line in printed.splitlines()]


def main() -> None:
    peer, file, *words = sys.argv[1:]
    system = read(Path(file))
    tolerances = [float(word) for word in words]
    rows = {"lsoda": lsoda, "cvode": cvode}[peer](system, tolerances)
    best = [min(row for row in rows if row[0] == tolerance) for tolerance in tolerances]
    print(json.dumps([{"seconds": row[1], "final": dict(zip(system.names, row[2:], strict=True))} for row in best]))


if __name__ == "__main__":
    main()
