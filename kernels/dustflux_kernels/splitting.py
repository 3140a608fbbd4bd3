"""A flux into size bins or elements, in one pass over memory."""

import numpy as np

from dustflux_kernels.cells import ZERO, index
from dustflux_kernels.compiler import cell_loop
from dustflux_kernels.instructions import use_widest_vectors

# Cells of one row at a time. It is far less than a page, so that memory serves all the rows at once.
_STRETCH = 128


@cell_loop
def split(out: np.ndarray, first: int, flux: np.ndarray, shares: np.ndarray) -> None:
    """Fill out[:, first:] with the flux times each row of shares, which has one column, or one for each cell."""
    use_widest_vectors()
    for start in range(0, flux.size, _STRETCH):
        count = min(_STRETCH, flux.size - start)
        for row in range(len(out)):
            if shares.shape[1] == 1:
                share = shares[row, 0]
                for own in range(count):
                    out[row, index(first + start + own)] = share * flux[index(start + own)]
            else:
                for own in range(count):
                    cell = index(start + own)
                    out[row, index(first + start + own)] = shares[row, cell] * flux[cell]


@cell_loop
def split_elements(out: np.ndarray, flux: np.ndarray, composition: np.ndarray) -> None:
    """Fill each row with an element's flux. Where there is no dust, an unknown composition does not matter."""
    use_widest_vectors()
    for start in range(0, flux.size, _STRETCH):
        for row in range(len(out)):
            for own in range(min(_STRETCH, flux.size - start)):
                cell = index(start + own)
                out[row, cell] = flux[cell] if flux[cell] == ZERO else composition[row, cell] * flux[cell]


@cell_loop
def add_emission(tracer: np.ndarray, flux: np.ndarray, factors: np.ndarray) -> None:
    """Add flux times a factor, one for all cells or one for each, to a flat tracer. A missing flux adds nothing."""
    use_widest_vectors()
    if factors.size == 1:
        for cell in range(tracer.size):
            tracer[cell] += (flux[cell] if flux[cell] > ZERO else ZERO) * factors[0]
    else:
        for cell in range(tracer.size):
            tracer[cell] += (flux[cell] if flux[cell] > ZERO else ZERO) * factors[cell]
