"""Float32 exp, power and cube root in plain arithmetic: a call into the C library stops a loop vectorising."""

import math

import numpy as np

from dustflux_kernels.cells import ONE, ZERO, single
from dustflux_kernels.compiler import cell_formula
from dustflux_kernels.instructions import bits_of, from_bits, multiply_add

_LOG2_E = single(1 / math.log(2))
_LN2 = single(math.log(2))
_LN2_HEAD = single(0.693359375)  # few enough bits that a whole multiple of it is exact
_LN2_TAIL = single(math.log(2) - 0.693359375)
_ROUNDER = single(1.5 * 2**23)  # adding it leaves the nearest whole number in the low bits
_LOWEST, _HIGHEST = single(-87), single(88)  # exp stays a normal float32 between these
_E2, _E3, _E4, _E5, _E6 = (single(1 / math.factorial(order)) for order in range(2, 7))
_L1, _L3, _L5, _L7 = (single(2 / order) for order in (1, 3, 5, 7))
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_THIRD, _FOUR_THIRDS = single(1 / 3), single(4 / 3)
_INVERSE_CUBE_BITS = single(4 / 3 * (_EXPONENT_BIAS - 0.05) * 2**_MANTISSA_BITS)
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@cell_formula
def exp(x: float) -> float:
    """Return e**x within 3e-7 relative error; zero below -87, saturated above 88, NaN kept."""
    clamped = _LOWEST if x < _LOWEST else x
    clamped = _HIGHEST if clamped > _HIGHEST else clamped
    shifted = multiply_add(clamped, _LOG2_E, _ROUNDER)
    doublings = shifted - _ROUNDER
    r = multiply_add(doublings, -_LN2_TAIL, multiply_add(doublings, -_LN2_HEAD, clamped))
    square = r * r
    higher = multiply_add(square, _E6, multiply_add(r, _E5, _E4))
    series = ONE + multiply_add(square, multiply_add(square, higher, multiply_add(r, _E3, _E2)), r)
    power_of_two = from_bits(np.int32((bits_of(shifted) + _EXPONENT_BIAS) << _MANTISSA_BITS))
    return series * (ZERO if x < _LOWEST else power_of_two)


@cell_formula
def log(x: float) -> float:
    """Return ln x for a positive, normal x; NaN kept."""
    doublings = np.int32(np.int32(bits_of(x) - _SQRT_HALF_BITS) >> _MANTISSA_BITS)
    mantissa = from_bits(np.int32(bits_of(x) - (doublings << _MANTISSA_BITS)))
    s = (mantissa - ONE) / (mantissa + ONE)
    square = s * s
    series = multiply_add(square, multiply_add(square, multiply_add(square, _L7, _L5), _L3), _L1)
    return single(multiply_add(s, series, multiply_add(single(doublings), _LN2, ZERO * x)))


@cell_formula
def power(base: float, exponent: float) -> float:
    """Return base**exponent for a positive exponent, zero where base <= 0; NaN kept."""
    raised = exp(exponent * log(base))
    return ZERO if base <= ZERO else raised


@cell_formula
def cube_root(x: float) -> float:
    """Return the cube root of a positive, normal x within 4e-7; NaN kept.

    A third of the bits is a guess at x^(-1/3) within 4%, which Newton's method refines without a division.
    """
    inverse, third = from_bits(np.int32(_INVERSE_CUBE_BITS - single(bits_of(x)) * _THIRD)), _THIRD * x
    for _ in range(3):
        inverse *= multiply_add(-third * inverse, inverse * inverse, _FOUR_THIRDS)
    return x * inverse * inverse
