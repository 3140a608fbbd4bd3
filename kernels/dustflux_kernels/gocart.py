"""The dust flux of Ginoux et al. (2001), as WRF-Chem has it."""

import math

import numpy as np

from dustflux_kernels import ranges
from dustflux_kernels.cells import ONE, ZERO, Cells, at, outside, positive_part, single
from dustflux_kernels.compiler import cell_formula, cell_loop
from dustflux_kernels.elementary import log
from dustflux_kernels.instructions import use_widest_vectors
from dustflux_kernels.outputs import EMITTING, MOIST_SOIL, WEAK_WIND, Outputs, store_flux

BINS = 5

_DRIEST, _TOO_WET = single(1e-3), single(0.5)  # of saturation
_AT_SATURATION, _PER_LOG_WETNESS = single(1.2), single(0.2 / math.log(10))


@cell_formula
def wetness_factor(saturation: float) -> float:
    """Return 1.2 + 0.2 log10 W, by which soil water changes the threshold."""
    return _AT_SATURATION + _PER_LOG_WETNESS * log(_DRIEST if saturation < _DRIEST else saturation)


@cell_formula
def excess(onset: float, slowness: float) -> float:
    """Return (U - Ut) / U for one bin, or zero below its threshold."""
    return positive_part(ONE - onset * slowness)


@cell_loop
def emit(
    outputs: Outputs,
    speeds: Cells,
    soil_moisture: Cells,
    air_density: Cells,
    per_porosity: Cells,
    clay_source: Cells,
    silt_source: Cells,
    onsets: tuple[float, ...],
    shares: tuple[float, ...],
    slownesses: np.ndarray,
) -> bool:
    """Compute the sum over the bins; return whether any input was impossible.

    `onsets` are the dry thresholds at an air density of 1. A cell's slowness turns them into Ut / U; it is
    all that `split` needs later, and far less to write than five fluxes.
    """
    use_widest_vectors()
    impossible = False
    for cell in range(outputs.flux.size):
        speed, saturation = at(speeds, cell), at(soil_moisture, cell) * at(per_porosity, cell)
        slowness = wetness_factor(saturation) / (math.sqrt(at(air_density, cell)) * abs(speed))
        slownesses[cell] = slowness
        clay, silt, coarser = at(clay_source, cell), at(silt_source, cell), ZERO
        for size in range(1, BINS):
            coarser += shares[size] * excess(onsets[size], slowness)
        lifting = speed * speed * speed * (clay * shares[0] * excess(onsets[0], slowness) + silt * coarser)
        is_wet = saturation >= _TOO_WET
        flux = (ZERO if is_wet else ONE) * lifting
        store_flux(
            outputs, cell, flux, clay + silt > ZERO, lifting > ZERO, MOIST_SOIL if is_wet else EMITTING, WEAK_WIND
        )
        impossible |= (
            outside(speeds, cell, ranges.WIND_SPEED)
            | outside(soil_moisture, cell, ranges.FRACTION)
            | outside(air_density, cell, ranges.AIR_DENSITY)
        )
    return impossible


@cell_loop
def split(
    bin_shares: np.ndarray,
    slownesses: np.ndarray,
    clay_source: Cells,
    silt_source: Cells,
    onsets: tuple[float, ...],
    shares: tuple[float, ...],
) -> None:
    """Fill each bin's share of the flux that `emit` computed."""
    for cell in range(slownesses.size):
        total = ZERO
        for size in range(BINS):
            source = at(silt_source, cell) if size else at(clay_source, cell)
            bin_shares[size, cell] = source * shares[size] * excess(onsets[size], slownesses[cell])
            total += bin_shares[size, cell]
        for size in range(BINS):
            bin_shares[size, cell] /= total if total > ZERO else ONE


@cell_loop
def split_flux(
    out: np.ndarray,
    first: int,
    flux: np.ndarray,
    slownesses: np.ndarray,
    clay_source: Cells,
    silt_source: Cells,
    onsets: tuple[float, ...],
    shares: tuple[float, ...],
) -> None:
    """Fill out[:, first:] with the flux times the shares of `split`, without storing those."""
    use_widest_vectors()
    rows = (out[0, first:], out[1, first:], out[2, first:], out[3, first:], out[4, first:])
    for cell in range(flux.size):
        clay, silt = at(clay_source, cell), at(silt_source, cell)
        slowness, whole, total = slownesses[cell], flux[cell], ZERO
        for size in range(BINS):
            total += (silt if size else clay) * shares[size] * excess(onsets[size], slowness)
        for size in range(BINS):
            lifted = (silt if size else clay) * shares[size] * excess(onsets[size], slowness)
            rows[size][cell] = lifted / (total if total > ZERO else ONE) * whole
