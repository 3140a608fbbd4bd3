"""Putting emitted dust into a host's lowest layer."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dustflux.errors import InputError
from dustflux.fields import WEATHER_FIELDS, Field
from dustflux_kernels.cells import Range
from dustflux_kernels.splitting import add_emission

_LAYER_DEPTH = Field("layer_depth", "m", "depth of the lowest layer", Range(0.01, 1e5))


def add_to_tracers(
    tracers: np.ndarray | Sequence[np.ndarray],
    flux: np.ndarray,
    *,
    dt: float,
    air_density: ArrayLike,
    layer_depth: ArrayLike,
    unit: float = 1.0,
) -> None:
    """Add a step's emission, in place, to mass mixing ratios. A missing flux adds nothing.

    Parameters
    ----------
    tracers : ndarray, or a sequence of them
        The lowest layer, in the shape of `flux`; any view will do. A sequence has an array per bin or element.
    flux : ndarray
        In kg m-2 s-1, from `step`, `by_size` or `by_element`.
    dt : float
        Seconds.
    air_density, layer_depth : array_like
        Of that layer, in kg m-3 and m. For concentrations in kg m-3, pass an `air_density` of 1.
    unit : float
        The tracers' unit in kg per kg: 1e-9 for ug per kg.

    Examples
    --------
    >>> dust = np.zeros(2)
    >>> add_to_tracers(dust, np.array([1e-7, 0]), dt=600, air_density=1.2, layer_depth=50, unit=1e-9)
    >>> dust.round().tolist()
    [1000.0, 0.0]
    """
    if not (0 < dt < math.inf and 0 < unit < math.inf):
        raise InputError(f"dt and unit must be positive, not {dt!r} and {unit!r}.")
    flux = np.asarray(flux)
    if not isinstance(tracers, np.ndarray) and (not flux.ndim or len(tracers) != len(flux)):
        raise InputError(f"There are {len(tracers)} tracers, but the flux has shape {flux.shape}.")
    pairs = [(tracers, flux)] if isinstance(tracers, np.ndarray) else list(zip(tracers, flux, strict=True))
    for tracer, part in pairs:
        if not (isinstance(tracer, np.ndarray) and tracer.dtype.kind == "f" and tracer.flags.writeable):
            raise InputError("tracers must be writeable arrays of floats.")
        if tracer.shape != part.shape:
            raise InputError(f"A tracer has shape {tracer.shape}, but its flux has {part.shape}.")
    air = np.ones(())  # kg m-2
    for field, values in ((WEATHER_FIELDS["air_density"], air_density), (_LAYER_DEPTH, layer_depth)):
        array = field.as_array(values)
        field.check(array)
        if np.isnan(array).any() or (array.ndim and array.shape not in (flux.shape, flux.shape[1:])):
            raise InputError(f"{field.name} must have no missing values, and be one value or in the surface's shape.")
        air = air * array
    factors = np.asarray(dt / unit / air)
    for tracer, part in pairs:
        if tracer.ndim > max(factors.ndim, 2):  # a layer for each bin, which may be a view into a larger array
            for layer in zip(tracer, part, strict=True):
                _add(*layer, factors)
        else:
            _add(tracer, part, factors)


def _add(tracer: np.ndarray, flux: np.ndarray, factors: np.ndarray) -> None:
    """Add in one pass, where the arrays' layouts allow it."""
    if np.isfortran(tracer) and (not factors.ndim or factors.shape == tracer.shape):
        tracer, flux, factors = tracer.T, flux.T, factors.T
    are_floats = all(
        values.dtype in (np.float32, np.float64) and type(values) is np.ndarray for values in (tracer, flux)
    )
    if are_floats and tracer.flags.c_contiguous and factors.shape in ((), tracer.shape):
        add_emission(tracer.reshape(-1), flux.ravel(), factors.ravel())
    else:
        tracer += np.fmax(flux, 0) * factors
