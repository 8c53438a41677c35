"""The exceptions and the warning of the package. Their texts are those that the command line prints."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


class Error(Exception):
    """The base class of the package's exceptions."""

    __module__ = "spectral_solve"


class InputError(Error, ValueError):
    """The problem or an argument is wrong, or asks for what cannot be solved. The command line exits with 2."""

    __module__ = "spectral_solve"


class NumericalError(Error, ArithmeticError):
    """The computation broke down. The command line exits with 3.

    Attributes:
        snapshots: The result as far as `solve` or `sweep` got, or None if there is none.
    """

    __module__ = "spectral_solve"
    snapshots: "xr.Dataset | None" = None


class FileError(Error, OSError):
    """A file could not be read or written. The command line exits with 1."""

    __module__ = "spectral_solve"


class SolverWarning(UserWarning):
    """The result may be less accurate than was asked for, as on a grid that is too coarse."""

    __module__ = "spectral_solve"
