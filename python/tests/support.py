"""Problems that several tests solve, and ways to run the program and other interpreters."""

import json
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import xarray as xr

PROJECT = Path(__file__).resolve().parents[2]
# An installed package has its command beside the interpreter.
INSTALLED = shutil.which("spectral-solve", path=Path(sys.executable).parent)
PROGRAM = [INSTALLED] if INSTALLED else [sys.executable, "-m", "spectral_solve"]
# No test takes nearly so long. This only turns a hang into a failure.
PATIENCE_SECONDS = 120

DECAY = {"equations": ["u' = -a*u"], "parameters": {"a": 1}, "initial": {"u": 1}, "time": {"end": 1}}
# The solution is 1/(1 - t).
BLOW_UP = {"equations": ["u' = u^2"], "initial": {"u": 1}, "time": {"end": 2}, "output": {"every": 0.3}}
# This would take days.
ENDLESS = {
    "equations": ["x' = 10*(y - x)", "y' = x*(rho - z) - y", "z' = x*y - 8/3*z"],
    "parameters": {"rho": 28},
    "initial": {"x": 1, "y": 1, "z": 20},
    "time": {"end": 1e10},
    "solver": {"step": 0.01},
    "output": {"times": [1, 2]},
}
COARSE = {
    "equations": ["u_t = -u*u_x + 0.02*u_xx"],
    "domain": {"x": {"basis": "fourier", "interval": [0, "2*pi"], "points": 16}},
    "initial": {"u": "sin(x)"},
    "time": {"end": 2},
}


def heat(initial, **points):
    """The heat equation on a periodic box with so many points along each axis."""
    axes = {name: {"basis": "fourier", "interval": [0, "2*pi"], "points": count} for name, count in points.items()}
    return {"equations": ["u_t = lap(u)"], "domain": axes, "initial": {"u": initial}, "time": {"end": 1}}


def grid(points):
    return 2 * np.pi * np.arange(points) / points


def run_program(*arguments):
    return subprocess.run([*PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=PATIENCE_SECONDS)


def program_json(*arguments):
    return json.loads(run_program(*arguments, "--json").stdout)


def run_script(code):
    """Runs `code` in a new interpreter that can import this module, and returns what it prints."""
    preamble = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
    Path("script.py").write_text(preamble + textwrap.dedent(code))
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stderr
    return done.stdout


def open_result(path):
    return xr.load_dataset(path, engine="netcdf4", auto_complex=True)


def assert_same(actual, expected):
    """Compares names and their order, dimensions, attributes and their types, and every bit."""
    xr.testing.assert_identical(actual, expected)
    assert list(actual.data_vars) == list(expected.data_vars)
    assert types_of(actual.attrs) == types_of(expected.attrs)
    for name, variable in expected.variables.items():
        assert actual[name].dtype == variable.dtype
        assert actual[name].values.tobytes() == variable.values.tobytes()
        assert types_of(actual[name].attrs) == types_of(variable.attrs)


def types_of(attributes):
    return {name: type(value) for name, value in attributes.items()}
