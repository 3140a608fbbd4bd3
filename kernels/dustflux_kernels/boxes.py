"""Means of a global map over boxes of latitude and longitude."""

import math

import numpy as np

from dustflux_kernels.compiler import cell_loop


@cell_loop
def box_sums(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sum a map within each box, counting a cell by the share of it that lies inside.

    A box is a row of `edges`: top, bottom, left and right, in rows and columns of the map. Columns wrap around.
    """
    sums, columns = np.zeros(len(edges)), values.shape[1]
    for box in range(len(edges)):
        top, bottom, left, right = edges[box, 0], edges[box, 1], edges[box, 2], edges[box, 3]
        for row in range(int(top), math.ceil(bottom)):
            along_row = 0.0
            for column in range(int(left), math.ceil(right)):
                width = min(right, column + 1) - max(left, column)
                along_row += width * values[row, column if column < columns else column - columns]
            sums[box] += (min(bottom, row + 1) - max(top, row)) * along_row
    return sums
