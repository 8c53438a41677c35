"""Turns an array of NumPy, xarray or pandas into the numbers and the labels that the library takes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import xarray as xr

from ._errors import InputError

# The bytes of a checksum. It guards against a slip, not against a forger.
CHECKSUM_BYTES = 6


@dataclass(frozen=True)
class GivenArray:
    entries: npt.NDArray[Any]
    # The name and the coordinates of each dimension, or nothing. A dimension without coordinates has an empty list.
    axes: list[tuple[str, list[float]]]

    @classmethod
    def read(cls, array: object, name: str) -> "GivenArray":
        axes = [
            (axis, as_numbers(points, f"the coordinate {axis} of {name}").real.tolist())
            for axis, points in labels(array)
        ]
        return cls(as_numbers(array, name), axes)

    def checksum(self) -> str:
        digest = hashlib.blake2b(repr((self.entries.shape, self.axes)).encode(), digest_size=CHECKSUM_BYTES)
        digest.update(self.entries.reshape(-1).view(np.uint8).data)
        return digest.hexdigest()


def labels(array: object) -> list[tuple[str, object]]:
    """The name and the coordinates of each dimension, if `array` has names."""
    if isinstance(array, xr.DataArray):
        return [label_of_dimension(array, str(dimension)) for dimension in array.dims]
    if isinstance(array, xr.Variable):
        return [(str(dimension), []) for dimension in array.dims]
    # These are the indices of a Series or a DataFrame. One without a name is a mere count.
    indices = getattr(array, "axes", [])
    if any(getattr(index, "name", None) is not None for index in indices):
        return [(str(index.name), [] if index.name is None else index) for index in indices]
    return []


def label_of_dimension(array: xr.DataArray, dimension: str) -> tuple[str, object]:
    """A dimension without a coordinate of its own name takes that of its only other one, as i does for x(i)."""
    along = [str(name) for name, points in array.coords.items() if points.dims == (dimension,)]
    if dimension in along:
        return dimension, array[dimension]
    if len(along) == 1 and array[along[0]].dtype.kind in "iuf":
        return along[0], array[along[0]]
    return dimension, []


def has_masked_entry(array: object) -> bool:
    """NumPy drops the masks of arrays that stand in a list, so lists are searched too."""
    if isinstance(array, Sequence) and not isinstance(array, str | bytes):
        return any(has_masked_entry(item) for item in array)
    return isinstance(array, np.ma.MaskedArray) and bool(np.ma.is_masked(array))


def as_numbers(array: object, name: str) -> npt.NDArray[Any]:
    """`array` as float64 or complex128, aligned and in C order."""
    try:
        given = np.asanyarray(array)
        if given.dtype.kind not in "biufcO":
            raise TypeError(f"its type is {given.dtype}")
        if given.dtype.kind == "O":
            given = given.astype(np.complex128)
            given = given if given.imag.any() else given.real
        converted = given.astype(np.complex128 if given.dtype.kind == "c" else np.float64, copy=False)
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if has_masked_entry(array):
        raise InputError(f"{name} has masked entries; give them values, as with `filled`")
    return np.require(converted, requirements=["C", "A", "E"])
