"""The dust flux of Gillette and Passi (1988), as used by Carmichael et al. (1998)."""

import numpy as np

from dustflux_kernels import ranges
from dustflux_kernels.cells import (
    BLOCK,
    ONE,
    ZERO,
    Cells,
    Range,
    at,
    given,
    index,
    outside,
    positive_part,
    single,
    store,
)
from dustflux_kernels.compiler import cell_formula, cell_loop
from dustflux_kernels.elementary import exp
from dustflux_kernels.fecan import Moisture, moisture_factor
from dustflux_kernels.instructions import use_widest_vectors
from dustflux_kernels.masks import Masks, advance_masks, impossible_masks
from dustflux_kernels.outputs import MOIST_SOIL, WEAK_WIND, Outputs, store_flux

WEIBULL_TABLE_INTERVALS = 4096
_TABLE_END = single(WEIBULL_TABLE_INTERVALS)


@cell_formula
def gillette_passi(speed: float, threshold: float) -> float:
    """Return u^4 (1 - ut/u) in m4 s-4, or zero below the threshold."""
    return speed * speed * speed * positive_part(speed - threshold)


@cell_formula
def _look_up(log_table: Cells, positions: np.ndarray, logs: np.ndarray, count: int) -> None:
    """Interpolate ln g at some places in its table. Beyond its end, any value will do."""
    for own in range(count):
        position = positions[own] if (positions[own] >= ZERO) & (positions[own] < _TABLE_END) else ZERO
        row = np.uint32(np.int32(position))
        weight = position - single(np.int32(row))
        logs[own] = (ONE - weight) * at(log_table, index(row)) + weight * at(log_table, index(row) + index(1))


@cell_formula
def weibull_mean(speed: float, threshold: float, position: float, log_shape_factor: float) -> float:
    """Return the mean of `gillette_passi` over a Weibull distribution whose mean is `speed`.

    That is u^4 g(ut/u). A table holds ln g at even steps of ut/u, and `position` is the place in it.
    """
    mean = speed * speed * speed * speed * exp(log_shape_factor)
    missing = (speed != speed) | (threshold != threshold)
    return mean if position < _TABLE_END else single(np.nan) if missing else ZERO


@cell_loop
def emit(
    outputs: Outputs,
    masks: Masks,
    moisture: Moisture,
    speeds: Cells,
    speed_range: Range,
    onset: Cells,
    coefficient: np.ndarray,
    drag: np.ndarray,
    weibull_table: Cells,
    last_ratio: float,
) -> bool:
    """Compute one step; return whether any input was impossible.

    u* = drag * speed and the flux is of fourth degree in u*, so drag^4 sits in `coefficient` and the
    threshold is an `onset` speed. That spares the loop one array.
    """
    use_widest_vectors()
    impossible = False
    room = BLOCK if given(weibull_table) else 0
    thresholds, positions, logs = np.empty(room, np.float32), np.empty(room, np.float32), np.empty(room, np.float32)
    block = BLOCK if given(weibull_table) else max(outputs.flux.size, 1)
    for start in range(0, outputs.flux.size, block):
        count = min(block, outputs.flux.size - start)
        if given(weibull_table):  # the look-up has a loop of its own, so that the others can use vectors
            for own in range(count):
                cell = index(start + own)
                thresholds[own] = at(onset, cell) * moisture_factor(moisture, cell)
                positions[own] = thresholds[own] / at(speeds, cell) * (_TABLE_END / single(last_ratio))
            _look_up(weibull_table, positions, logs, count)
        for own in range(count):
            cell = index(start + own)
            speed = at(speeds, cell)
            if given(weibull_table):
                threshold = thresholds[own]
                lifting = weibull_mean(speed, threshold, positions[own], logs[own])
            else:
                threshold = at(onset, cell) * moisture_factor(moisture, cell)
                lifting = gillette_passi(speed, threshold)
            open_share, closed_by = advance_masks(masks, cell)
            flux = coefficient[cell] * open_share * lifting

            windy = (speed > at(onset, cell)) | (lifting > ZERO)
            otherwise = MOIST_SOIL if given(moisture.volumetric) else WEAK_WIND
            store_flux(outputs, cell, flux, coefficient[cell] > ZERO, windy, closed_by, otherwise)
            store(outputs.friction_velocity, cell, drag[cell] * speed)
            store(outputs.threshold_friction_velocity, cell, drag[cell] * threshold)
            impossible |= (
                outside(speeds, cell, speed_range)
                | outside(moisture.volumetric, cell, ranges.FRACTION)
                | impossible_masks(masks, cell)
            )
    return impossible
