"""What the two forms of Leung et al. (2023) share: the share of the time in saltation, and the flux within it."""

import math

from dustflux_kernels.cells import ONE, ZERO, positive_part, single
from dustflux_kernels.compiler import cell_formula
from dustflux_kernels.elementary import exp, log
from dustflux_kernels.instructions import multiply_add

IMPACT_PER_FLUID = single(0.82)
HEAT_CAPACITY = 1005.0  # J kg-1 K-1, of air

_HALF, _QUARTER = single(0.5), single(0.25)
_PER_BEST_THRESHOLD = single(1 / (0.16 * math.sqrt(1.225)))  # turns u*t sqrt(rho) into multiples of the lowest
_FRAGMENTATION = single(2.7)
# Our fit of tail(z) exp(z^2 / 2) / t in powers of t = 1 / (1 + z / 4), within 2e-7 for z from 0 to 13.
_TAIL = tuple(
    map(
        single,
        (
            *(0.0252835712, -0.151221243, 0.294003411, -0.204722384, 0.201992507),
            *(0.0324029461, 0.103993987, 0.0984655905, 0.0998015203),
        ),
    )
)


@cell_formula
def normal_tail(z: float) -> float:
    """Return the chance that a standard normal number exceeds z, with a small relative error also far out."""
    t = ONE / (ONE + _QUARTER * abs(z))
    series = ZERO
    for coefficient in _TAIL:
        series = multiply_add(series, t, coefficient)
    tail = t * series * exp(-_HALF * z * z)
    return ONE - tail if z < ZERO else tail


@cell_formula
def intermittency(speed: float, fluid: float, impact: float, per_spread: float, most: float) -> tuple[float, bool]:
    """Return the share of the time in saltation, and whether the exponent of its crossing term exceeds `most`.

    `per_spread` is the wind at the height of saltation per unit of u*, over its standard deviation.
    """
    to_fluid, to_impact = (fluid - speed) * per_spread, (impact - speed) * per_spread
    exponent = _HALF * (to_fluid - to_impact) * (to_fluid + to_impact)
    above_fluid = normal_tail(to_fluid)
    between = (normal_tail(to_impact) - above_fluid) / (ONE + exp(exponent))
    return above_fluid + (ZERO if exponent > most else between), exponent > most


@cell_formula
def lifting(speed: float, fluid: float, impact: float, root_density: float, steepest: float) -> float:
    """Return exp(-2x) (v^2 - ti^2) (v / ti)^min(2.7x, steepest), or zero below the impact threshold ti."""
    x = fluid * root_density * _PER_BEST_THRESHOLD - ONE
    exponent = steepest if _FRAGMENTATION * x > steepest else _FRAGMENTATION * x
    excess = positive_part(speed - impact)
    return exp(exponent * log(ONE + excess / impact) - single(2) * x) * excess * (speed + impact)
