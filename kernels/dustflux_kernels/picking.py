"""Between all cells and some runs of them, packed together. A run is its first cell and its length."""

import numpy as np

from dustflux_kernels.cells import index
from dustflux_kernels.compiler import cell_loop
from dustflux_kernels.instructions import prefetch

_RUNS_AHEAD = 12  # the processor cannot guess where the next runs lie, and would wait for each


@cell_loop
def pick(values: np.ndarray, runs: np.ndarray, packed: np.ndarray) -> None:
    """Copy the runs of `values` into `packed`."""
    place = 0
    for run in range(len(runs)):
        first, length = runs[run, 0], runs[run, 1]
        ahead = min(run + _RUNS_AHEAD, len(runs) - 1)
        prefetch(values, runs[ahead, 0])
        prefetch(values, runs[ahead, 0] + min(runs[ahead, 1] - 1, 16))
        for own in range(length):
            packed[index(place + own)] = values[index(first + own)]
        place += length


@cell_loop
def spread(packed: np.ndarray, runs: np.ndarray, values: np.ndarray, fill: float) -> None:
    """Undo `pick`, with `fill` between the runs."""
    values[:] = fill
    place = 0
    for run in range(len(runs)):
        first, length = runs[run, 0], runs[run, 1]
        for own in range(length):
            values[index(first + own)] = packed[index(place + own)]
        place += length
