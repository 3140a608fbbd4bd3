"""Running totals over a step's flux."""

import numpy as np

from dustflux_kernels.compiler import cell_loop


@cell_loop
def add_mass(mass: np.ndarray, flux: np.ndarray, seconds: float) -> int:
    """Add flux times seconds to each cell that emits; return the first cell with the highest flux, or -1."""
    peak, highest = -1, 0.0
    for cell in range(flux.size):
        if flux[cell] > 0:
            mass[cell] += flux[cell] * seconds
            if flux[cell] > highest:
                peak, highest = cell, flux[cell]
    return peak


@cell_loop
def count_codes(counts: np.ndarray, codes: np.ndarray) -> None:
    """Add to the count of each code. Neighbours mostly share one, so whole runs are counted at once."""
    start = 0
    for cell in range(1, codes.size + 1):
        if cell == codes.size or codes[cell] != codes[start]:
            counts[codes[start]] += cell - start
            start = cell


@cell_loop
def weighted_sum(flux: np.ndarray, area: np.ndarray) -> float:
    """Return the sum of flux times area over the cells that emit."""
    total = 0.0
    for cell in range(flux.size):
        if flux[cell] > 0:
            total += flux[cell] * area[cell]
    return total
