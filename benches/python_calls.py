"""Measures whole calls of the installed Python package on small problems. `make bench-python` runs this."""

import statistics
import timeit
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from report import duration, hardware, row, table

import spectral_solve as ss

PROJECT = Path(__file__).resolve().parents[1]
CALLS = 500

PROBLEMS: dict[str, Any] = {
    "logistic equation": {"equations": ["u' = u*(1 - u)"], "initial": {"u": 0.1}, "time": {"end": 5}},
    "Lotka-Volterra": {
        "equations": ["x' = x*(a - y)", "y' = y*(x - 1)"],
        "parameters": {"a": 1.5},
        "initial": {"x": 1, "y": 1},
        "time": {"end": 10},
    },
    "problems/ikeda.toml": PROJECT / "problems/ikeda.toml",
    "heat equation, from an array of 64 points": {
        "equations": ["u_t = u_xx"],
        "domain": {"x": {"basis": "fourier", "interval": [0, "2*pi"], "points": 64}},
        "initial": {"u": np.exp(np.sin(np.linspace(0, 2 * np.pi, 64, endpoint=False)))},
        "time": {"end": 1},
        "output": {"every": 0.1},
    },
}


def main() -> None:
    print(f"spectral-solve {ss.__version__} on {hardware()}.")
    table(f"One call of `solve`, out of {CALLS}.", "problem", "steps", "snapshots", "median", "best")
    for name, problem in PROBLEMS.items():
        data = ss.solve(problem)
        seconds = timeit.repeat(partial(ss.solve, problem), number=1, repeat=CALLS)
        row(name, data.attrs["steps"], data.sizes["t"], duration(statistics.median(seconds)), duration(min(seconds)))


if __name__ == "__main__":
    main()
