"""What the production models' schemes share: saltation, the shelter of plants and stones, and their masks."""

from typing import NamedTuple

from dustflux_kernels import ranges
from dustflux_kernels.cells import ONE, ZERO, Cells, at, given, outside, positive_part, single, store
from dustflux_kernels.compiler import cell_formula
from dustflux_kernels.elementary import exp, log
from dustflux_kernels.masks import FREEZING_POINT
from dustflux_kernels.outputs import EMITTING, FROZEN_SOIL, MOIST_SOIL, SNOW, VEGETATION, WEAK_WIND, Outputs, store_flux

_LEAF_PER_LOG = single(-2.0)  # G = 1 - exp(-LAI / 2)
_LEAST_OPEN = single(1e-3)  # of a wholly green cell, so that its leaf area is finite
_DENSITY_PER_LOG = single(-0.35)  # Shao et al. (1996)


class Air(NamedTuple):
    """The weather model's u* in m s-1, and the air's density in kg m-3."""

    friction_velocity: Cells
    density: Cells


class Plants(NamedTuple):
    """At least one of greenness and leaf area; either stands in for the other."""

    green_fraction: Cells
    leaf_area: Cells
    stem_area: Cells = None


@cell_formula
def held(value: float, low: float, high: float) -> float:
    """Return a value within limits, keeping NaN."""
    return single(low) if value < single(low) else single(high) if value > single(high) else value


@cell_formula
def white(friction_velocity: float, threshold: float) -> float:
    """Return (u* - u*t) (u* + u*t)^2 in m3 s-3, or zero below the threshold (White 1979)."""
    both = friction_velocity + threshold
    return positive_part(friction_velocity - threshold) * both * both


@cell_formula
def plant_density(green: float) -> float:
    """Return the roughness density of plants that cover a share of the ground."""
    return _DENSITY_PER_LOG * log(ONE - green)


@cell_formula
def plant_shelter(density: float) -> float:
    """Return the square of the factor by which plants raise the threshold (Raupach et al. 1993)."""
    return (ONE - single(0.232) * density) * (ONE + single(32.32) * density)


@cell_formula
def stone_shelter(density: float) -> float:
    """Return the same for solid elements."""
    return (ONE - single(0.5) * density) * (ONE + single(45) * density)


@cell_formula
def okin(gaps: float, plants: float) -> float:
    """Return the share of u* that reaches the soil, where gaps are gaps / plants times a plant's height (Okin 2008)."""
    return (gaps + single(1.536) * plants) / (gaps + single(4.8) * plants)


@cell_formula
def leaf_area_of(plants: Plants, cell: int) -> float:
    """Return a cell's area of leaves and stems."""
    if given(plants.leaf_area):
        return at(plants.leaf_area, cell) + at(plants.stem_area, cell)
    return _LEAF_PER_LOG * log(held(ONE - at(plants.green_fraction, cell), _LEAST_OPEN, 1)) + at(plants.stem_area, cell)


@cell_formula
def green_of(plants: Plants, cell: int) -> float:
    """Return a cell's green fraction."""
    if given(plants.green_fraction):
        return at(plants.green_fraction, cell)
    return ONE - exp(at(plants.leaf_area, cell) / _LEAF_PER_LOG)


@cell_formula
def thawed_share(thawed_fraction: Cells, temperature: Cells, cell: int) -> float:
    """Return the liquid share of the soil's water; or else 0 below freezing, and 1 otherwise."""
    if given(thawed_fraction):
        return positive_part(at(thawed_fraction, cell))
    if given(temperature):
        return (ZERO if at(temperature, cell) < FREEZING_POINT else ONE) + ZERO * at(temperature, cell)
    return ONE


@cell_formula
def closing_mask(bare: float, snow_free: float, thawed: float) -> int:
    """Return the mask that closes a cell, if any."""
    return VEGETATION if bare == ZERO else SNOW if snow_free == ZERO else FROZEN_SOIL if thawed == ZERO else EMITTING


@cell_formula
def store_result(
    outputs: Outputs, cell: int, flux: float, scale: float, closed_by: int, speed: float, dry: float, moist: float
) -> None:
    """Write a cell's flux and diagnostics, given the u* that is set against its dry and its moist threshold."""
    store_flux(outputs, cell, flux, scale > ZERO, speed > dry, closed_by, WEAK_WIND if speed > moist else MOIST_SOIL)
    store(outputs.friction_velocity, cell, speed)
    store(outputs.threshold_friction_velocity, cell, moist)


@cell_formula
def impossible_air(air: Air, soil_moisture: Cells, cell: int) -> bool:
    """Tell whether u*, the density or the soil's water is out of range."""
    return (
        outside(air.friction_velocity, cell, ranges.FRICTION_VELOCITY)
        | outside(air.density, cell, ranges.AIR_DENSITY)
        | outside(soil_moisture, cell, ranges.FRACTION)
    )


@cell_formula
def impossible_plants(plants: Plants, cell: int) -> bool:
    """Tell whether any measure of the plants is out of range."""
    return (
        outside(plants.green_fraction, cell, ranges.FRACTION)
        | outside(plants.leaf_area, cell, ranges.LEAF_AREA)
        | outside(plants.stem_area, cell, ranges.LEAF_AREA)
    )


@cell_formula
def impossible_thaw(thawed_fraction: Cells, temperature: Cells, cell: int) -> bool:
    """Tell whether either measure of frost is out of range."""
    return outside(thawed_fraction, cell, ranges.FRACTION) | outside(temperature, cell, ranges.TEMPERATURE)
