"""A flux into size bins or elements, in one pass over memory."""

import numpy as np

from dustflux_kernels.cells import BLOCK, ZERO
from dustflux_kernels.compiler import cell_loop
from dustflux_kernels.instructions import use_widest_vectors


@cell_loop
def split(out: np.ndarray, first: int, flux: np.ndarray, shares: np.ndarray) -> None:
    """Fill out[:, first:] with the flux times each row of shares, which has one column, or one for each cell."""
    use_widest_vectors()
    for start in range(0, flux.size, BLOCK):
        stop = min(start + BLOCK, flux.size)
        block = flux[start:stop]
        for row in range(len(out)):
            target = out[row, first + start : first + stop]
            if shares.shape[1] == 1:
                share = shares[row, 0]
                for cell in range(block.size):
                    target[cell] = share * block[cell]
            else:
                own = shares[row, start:stop]
                for cell in range(block.size):
                    target[cell] = own[cell] * block[cell]


@cell_loop
def split_elements(out: np.ndarray, flux: np.ndarray, composition: np.ndarray) -> None:
    """Fill each row with an element's flux. Where there is no dust, an unknown composition does not matter."""
    use_widest_vectors()
    for start in range(0, flux.size, BLOCK):
        block = flux[start : start + BLOCK]
        for row in range(len(out)):
            target, own = out[row, start : start + BLOCK], composition[row, start : start + BLOCK]
            for cell in range(block.size):
                target[cell] = block[cell] if block[cell] == ZERO else own[cell] * block[cell]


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
