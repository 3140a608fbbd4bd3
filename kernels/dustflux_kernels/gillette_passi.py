"""The dust flux of Gillette and Passi (1988), as used by Carmichael et al. (1998)."""

import numpy as np

from dustflux_kernels import ranges
from dustflux_kernels.cells import ONE, ZERO, Cells, Range, at, given, outside, positive_part, single, store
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
def weibull_mean(speed: float, threshold: float, log_table: Cells, last_ratio: float) -> float:
    """Return the mean of `gillette_passi` over a Weibull distribution whose mean is `speed`.

    That is u^4 g(ut/u); `log_table` holds ln g at even steps of ut/u from 0 to `last_ratio`.
    """
    position = threshold / speed * (_TABLE_END / last_ratio)
    inside = position < _TABLE_END
    index = int(position if inside else ZERO)
    weight = position - single(index)
    shape_factor = exp((ONE - weight) * at(log_table, index) + weight * at(log_table, index + 1))
    missing = speed != speed or threshold != threshold
    return speed * speed * speed * speed * shape_factor if inside else single(np.nan if missing else 0.0)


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
    for cell in range(outputs.flux.size):
        speed = at(speeds, cell)
        threshold = at(onset, cell) * moisture_factor(moisture, cell)
        if given(weibull_table):
            lifting = weibull_mean(speed, threshold, weibull_table, single(last_ratio))
        else:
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
