"""Running totals over a step's flux."""

import numpy as np

from dustflux_kernels.compiler import cell_loop

_STRETCH = 64  # cells; most stretches emit nothing, which a few vector instructions can tell
_COUNTED_AT_ONCE = 2**14  # cells; they fit the first cache, and their count fits 16 bits


@cell_loop
def add_mass(mass: np.ndarray, flux: np.ndarray, seconds: float) -> int:
    """Add flux times seconds to each cell that emits; return the first cell with the highest flux, or -1."""
    peak, highest = -1, 0.0
    for start in range(0, flux.size, _STRETCH):
        stretch, emitting = flux[start : start + _STRETCH], False
        for cell in range(stretch.size):
            emitting |= stretch[cell] > 0
        for cell in range(start, start + stretch.size * emitting):
            if flux[cell] > 0:
                mass[cell] += flux[cell] * seconds
                if flux[cell] > highest:
                    peak, highest = cell, flux[cell]
    return peak


@cell_loop
def count_codes(counts: np.ndarray, codes: np.ndarray) -> None:
    """Add to the count of each code, comparing many cells at once."""
    for start in range(0, codes.size, _COUNTED_AT_ONCE):
        stretch = codes[start : start + _COUNTED_AT_ONCE]
        for code in range(counts.size):
            wanted, found = np.int8(code), np.int16(0)
            for cell in range(stretch.size):
                found = np.int16(found + (stretch[cell] == wanted))
            counts[code] += found


@cell_loop
def weighted_sum(flux: np.ndarray, area: np.ndarray) -> float:
    """Return the sum of flux times area over the cells that emit."""
    total = 0.0
    for cell in range(flux.size):
        if flux[cell] > 0:
            total += flux[cell] * area[cell]
    return total
