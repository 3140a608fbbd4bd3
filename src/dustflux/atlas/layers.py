"""The atlas's stored layers, and their means over any cells."""

from functools import cache
from pathlib import Path

import numpy as np

from dustflux.errors import InputError

FILE = Path(__file__).with_name("atlas.npz")
SPACING = 0.25  # degrees
SHAPE = (720, 1440)
LATITUDE = 90 - SPACING * (np.arange(SHAPE[0]) + 0.5)
LONGITUDE = -180 + SPACING * (np.arange(SHAPE[1]) + 0.5)
FULL = 250  # the stored number for 1

_METRES_PER_DEGREE = 111_195.0
_DIGITS = 6  # beyond which differences of large sums are noise


@cache
def layer(name: str) -> np.ndarray:
    """Return a layer as it is stored, from 0 to `FULL`."""
    with np.load(FILE) as file:
        values: np.ndarray = file[name]
    values.flags.writeable = False
    return values


def credit() -> str:
    """Return the owners of the data that the atlas is made from."""
    return str(layer("credit"))


def nearest(name: str, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Return a layer at some points, from 0 to 1."""
    rows = np.clip(((90 - latitude) / SPACING).astype(int), 0, SHAPE[0] - 1)
    return np.asarray(layer(name)[rows, ((longitude + 180) % 360 / SPACING).astype(int) % SHAPE[1]] / FULL)


class Footprints:
    """A box of latitude and longitude for each cell: as large as the cell, and at least as one of the atlas's."""

    def __init__(self, latitude: object, longitude: object, cell_area: object) -> None:
        north, east = np.asarray(latitude, float), np.asarray(longitude, float)
        try:
            self.shape = np.broadcast_shapes(north.shape, east.shape)
        except ValueError:
            raise InputError(
                "Latitude and longitude differ in shape. For a regular grid, give latitude[:, None] and longitude."
            ) from None
        if not ((np.abs(north) <= 90.001).all() and (np.abs(east) <= 720).all()):
            raise InputError("Latitude and longitude must be degrees, in that order, and none may be missing.")
        if len(self.shape) == 2 and min(self.shape) > 1:
            height, width = _extent(north), _extent(east)
        else:
            height = np.sqrt(np.asarray(0 if cell_area is None else cell_area, float)) / _METRES_PER_DEGREE
            width = height / np.maximum(np.cos(np.radians(north)), 0.01)
        # In rows and columns of the atlas.
        height, width = np.maximum(height / SPACING, 1), np.clip(width / SPACING, 1, SHAPE[1])
        top, bottom = (np.clip((90 - north) / SPACING + side * height / 2, 0, SHAPE[0]) for side in (-1, 1))
        self._rows = slice(int(top.min()), int(np.ceil(bottom.max())))
        self._top, self._bottom = top - self._rows.start, bottom - self._rows.start
        self._left = ((east + 180) / SPACING - width / 2) % SHAPE[1]
        self._right = self._left + width

    def means(self, stored: np.ndarray) -> np.ndarray:
        """Return a layer's mean in each box, from 0 to 1, as differences of its running sums."""
        twice = np.tile(stored[self._rows], 2)[:, : int(self._right.max()) + 1]  # boxes may cross the date line
        sums = np.pad(twice.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32), ((1, 0), (1, 0)))
        total = _at(sums, self._bottom, self._right) - _at(sums, self._bottom, self._left)
        total = total - _at(sums, self._top, self._right) + _at(sums, self._top, self._left)
        means = total / (FULL * (self._bottom - self._top) * (self._right - self._left))
        return np.asarray(np.clip(np.broadcast_to(means, self.shape).round(_DIGITS), 0, 1) + 0.0)


def _extent(degrees: np.ndarray) -> np.ndarray:
    """Return how far a coordinate changes across each cell."""
    degrees = np.atleast_2d(degrees)
    axes = [axis for axis in (0, 1) if degrees.shape[axis] > 1]
    changes = [np.gradient(np.unwrap(degrees, period=360, axis=axis), axis=axis) for axis in axes]
    return np.asarray(np.sqrt(sum(change**2 for change in changes)))


def _at(sums: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    above, left = (
        np.minimum(np.asarray(place, int), size - 2) for place, size in zip((row, column), sums.shape, strict=True)
    )
    down, right = row - above, column - left
    upper = sums[above, left] * (1 - right) + sums[above, left + 1] * right
    lower = sums[above + 1, left] * (1 - right) + sums[above + 1, left + 1] * right
    return np.asarray(upper * (1 - down) + lower * down)
