"""The land surface: what does not change from step to step."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from dustflux.errors import InputError, unknown
from dustflux.fields import SURFACE_FIELDS, WEATHER_FIELDS


class Surface:
    """Checked copies of the fields that describe the ground of a grid or tile.

    Parameters
    ----------
    shape : tuple of int, optional
        Needed only when every field is a single value.
    **fields : array_like
        Any of `dustflux.fields.SURFACE_FIELDS`, in SI units: arrays of one shape, or single values.
        Classes may be given by name. NaN and masked values are missing. If the arrays are in Fortran
        order, the model works in that order, and a Fortran host's fields need no copy.

    Examples
    --------
    >>> Surface(soil_class=["sand", "gravel"], land_fraction=1.0).shape
    (2,)
    """

    def __init__(self, *, shape: Iterable[int] | None = None, **fields: object) -> None:
        arrays = {name: _checked(name, values) for name, values in fields.items() if values is not None}
        maps = {name: array for name, array in arrays.items() if array.ndim}
        shapes = {name: array.shape for name, array in maps.items()}
        if shape is not None:
            shapes["shape"] = tuple(shape)
        if len(set(shapes.values())) > 1:
            listed = ", ".join(f"{name} is {size}" for name, size in shapes.items())
            raise InputError(f"The surface's fields differ in shape: {listed}.")
        self.shape: tuple[int, ...] = next(iter(shapes.values()), ())
        fortran = bool(maps) and all(np.isfortran(array) for array in maps.values())
        self.order: Literal["C", "F"] = "F" if fortran else "C"
        self.size = int(np.prod(self.shape))
        self.fields = {name: np.array(array, np.float32, order=self.order) for name, array in arrays.items()}
        for array in self.fields.values():
            array.flags.writeable = False

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def __repr__(self) -> str:
        return f"Surface(shape={self.shape}, fields={list(self.fields)})"

    def part(self, cells: slice | np.ndarray) -> "Surface":
        """Return the flat surface of some cells, counted in the model's order."""
        fields = {
            name: values.ravel(self.order)[cells] if values.ndim else values for name, values in self.fields.items()
        }
        return Surface(shape=(cells.stop - cells.start if isinstance(cells, slice) else cells.size,), **fields)

    def cells(self, name: str, default: float | None = None) -> np.ndarray:
        """Return a field as a flat float64 array in the model's order; `default` stands in if it is absent."""
        values = self.fields[name] if default is None else self.fields.get(name, np.asarray(default))
        return np.broadcast_to(values, self.shape).astype(np.float64, order=self.order).ravel(self.order)


def _checked(name: str, values: object) -> np.ndarray:
    if name in WEATHER_FIELDS:
        raise InputError(f"{name} changes with time: pass it to step, not to Surface.")
    if name not in SURFACE_FIELDS:
        raise unknown("surface field", name, SURFACE_FIELDS)
    array = SURFACE_FIELDS[name].as_array(values)
    SURFACE_FIELDS[name].check(array)
    return array
