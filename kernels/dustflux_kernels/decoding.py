"""Stored numbers to fields, each in one pass where NumPy would take several. All arrays are flat."""

import numpy as np

from dustflux_kernels.cells import index, single
from dustflux_kernels.compiler import cell_loop


@cell_loop
def unpack(packed: np.ndarray, scale: float, offset: float) -> np.ndarray:
    """Return packed integers as float32, rounded once."""
    values = np.empty(packed.size, np.float32)
    for cell in range(packed.size):
        values[cell] = packed[cell] * scale + offset
    return values


@cell_loop
def unpack_byte_pairs(pairs: np.ndarray, scale: float, offset: float) -> np.ndarray:
    """Do the same for unsigned integers of two bytes, the high one first."""
    values = np.empty(pairs.size // 2, np.float32)
    for cell in range(values.size):
        values[cell] = np.int32(pairs[2 * cell] << 8 | pairs[2 * cell + 1]) * scale + offset
    return values


@cell_loop
def unshuffle(planes: np.ndarray, starts: np.ndarray, words: np.ndarray, places: np.ndarray, length: int) -> None:
    """Undo HDF5's shuffle for some rows of values of two or four bytes, straight into their places among `words`.

    `planes` holds all first bytes, then all second bytes, and so on.
    """
    size = planes.size // words.itemsize
    first, second, third, fourth = planes, planes[size:], planes[2 * size :], planes[3 * size :]
    for row in range(starts.size):
        start, place = starts[row], places[row]
        if words.itemsize == 2:
            for own in range(length):
                cell = index(start + own)
                words[index(place + own)] = first[cell] | second[cell] << 8
        else:
            for own in range(length):
                cell = index(start + own)
                words[index(place + own)] = first[cell] | second[cell] << 8 | third[cell] << 16 | fourth[cell] << 24


@cell_loop
def any_outside(values: np.ndarray, low: float, high: float) -> bool:
    """Tell whether any float32 value lies outside these limits. A missing one does not."""
    found, lowest, highest = False, single(low), single(high)
    for cell in range(values.size):
        found |= (values[cell] < lowest) | (values[cell] > highest)
    return found


@cell_loop
def magnitude(eastward: np.ndarray, northward: np.ndarray) -> np.ndarray:
    """Return the length of float32 vectors."""
    length = np.empty(eastward.size, np.float32)
    for cell in range(length.size):
        length[cell] = np.sqrt(eastward[cell] * eastward[cell] + northward[cell] * northward[cell])
    return length


@cell_loop
def add_weighted(total: np.ndarray, values: np.ndarray, weight: float) -> None:
    """Add values times a weight to a float64 total."""
    for cell in range(total.size):
        total[cell] += values[cell] * weight
