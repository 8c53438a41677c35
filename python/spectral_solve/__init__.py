"""Solves stiff PDEs, delay equations and ODE systems with spectral methods and exponential integrators.

>>> import spectral_solve as ss
>>> data = ss.solve({"equations": ["u' = -u^2"], "initial": {"u": 1}, "time": {"end": 3}})
>>> round(float(data.u[-1]), 5)
0.25

A problem is the path of a problem file, its TOML text, or a dict with the same keys. `solve`, `snapshots` and `sweep`
give xarray datasets. `check`, `converge`, `spectrum` and `lyapunov` give what those commands print with `--json`.
"""

import importlib
from typing import TYPE_CHECKING

from ._errors import Error, FileError, InputError, NumericalError, SolverWarning
from ._native import VERSION as __version__

__all__ = [
    "Error",
    "FileError",
    "InputError",
    "NumericalError",
    "SolverWarning",
    "__version__",
    "check",
    "converge",
    "lyapunov",
    "snapshots",
    "solve",
    "spectrum",
    "sweep",
]

if TYPE_CHECKING:
    from ._commands import check, converge, lyapunov, snapshots, solve, spectrum, sweep
else:
    # The functions are imported at their first use. They need xarray, whose import would delay each start of the
    # `spectral-solve` command by half a second.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        function = getattr(importlib.import_module("._commands", __name__), name)
        globals()[name] = function
        return function

    def __dir__() -> list[str]:
        return __all__
