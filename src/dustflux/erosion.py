"""Wind erosion and dust from a station's winds, after Chen et al."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dustflux.classes import LandUse
from dustflux.errors import InputError
from dustflux.fields import SOIL_SIZE_FIELDS, WEATHER_FIELDS
from dustflux.papers.chen_tables import SOIL_PERCENT
from dustflux.parameters import Parameters, choice, number, switch
from dustflux.sizes import SizeBins
from dustflux_kernels import tianjin as kernel

SIZE_CLASSES = SizeBins.between(0, 10, 15, 20)
ERODIBLE_LAND = (LandUse.FARMLAND, LandUse.GRASSLAND, LandUse.WOODLAND)
DEFAULT_SOIL = dict(zip(SOIL_SIZE_FIELDS, (np.mean(SOIL_PERCENT, axis=1) / 100).tolist(), strict=True))
GRASSLAND_DUST_SHARE = 0.45  # Eq. 4

# The paper prints a factor of 0.89, but its tables follow from dividing by 0.893.
_WIND_FACTORS = {"corrected": 1 / 0.893, "printed": 0.89}


@dataclass(frozen=True, kw_only=True)
class ErosionParameters(Parameters):
    """Settings of the two erosion formulas."""

    wind_scaling: str = choice(tuple(_WIND_FACTORS), "U / 0.893, which gives the paper's tables, or 0.89 U")
    wind_classes: bool = switch("take each speed at the middle of its 1 m/s class, as the paper does")
    farmland_roughness: float = number(0.0055, "m", "z0 of farmland", 1e-4, 0.1)
    farmland_onset: float = number(5.0, "m s-1", "wind from which farmland erodes", 0.1, 50.0)
    grassland_onset: float = number(8.0, "m s-1", "wind from which woodland and grassland erode", 0.1, 50.0)

    def for_kernel(self) -> kernel.Erosion:
        """Return the settings in the paper's units."""
        factor, roughness_cm = _WIND_FACTORS[self.wind_scaling], 100 * self.farmland_roughness
        return kernel.Erosion(factor, roughness_cm, self.farmland_onset, self.grassland_onset, self.wind_classes)


def modulus(
    wind_speed: ArrayLike,
    hours: ArrayLike,
    land_use: LandUse | str,
    green_fraction: ArrayLike = 0.0,
    parameters: ErosionParameters | None = None,
) -> np.ndarray:
    """Return the soil eroded, in t/ha, while each wind speed at 10 m blows for so many hours.

    The arguments broadcast. For a table of wind classes, pass their midpoints. Farmland ignores `green_fraction`.

    >>> round(float(modulus(10.0, 1.0, "farmland")), 5)
    0.0776
    """
    erosion = (parameters or ErosionParameters()).for_kernel()
    speeds, greens = np.broadcast_arrays(*map(_checked, ("wind_speed", "green_fraction"), (wind_speed, green_fraction)))
    if (np.asarray(hours) < 0).any():
        raise InputError("hours must not be negative.")
    rates = np.empty(speeds.size, np.float32)
    if _erodible(land_use) is LandUse.FARMLAND:
        kernel.farmland_rates(rates, speeds.flatten(), erosion)
    else:
        kernel.grassland_rates(rates, speeds.flatten(), greens.flatten(), erosion)
    return np.asarray(rates.reshape(speeds.shape) * (60 * np.asarray(hours, np.float64)))


def dust(eroded: ArrayLike, land_use: LandUse | str, soil: ArrayLike) -> np.ndarray:
    """Return the dust in eroded soil, by size class along a new last axis (Eqs. 3 and 4).

    `soil` holds the topsoil's mass fractions below 10 um, at 10-15 um and at 15-20 um.
    """
    fractions = np.asarray(soil, float)
    if fractions.shape[-1:] != (len(SIZE_CLASSES),) or (fractions < 0).any():
        raise InputError("soil must hold three mass fractions: below 10 um, 10-15 um and 15-20 um.")
    check_soil_sum(fractions.sum(axis=-1))
    share = 1.0 if _erodible(land_use) is LandUse.FARMLAND else GRASSLAND_DUST_SHARE
    return np.asarray(share * np.asarray(eroded, float)[..., None] * fractions)


def check_soil_sum(total: np.ndarray) -> None:
    """Refuse size fractions that make up more than the whole soil."""
    if (total > 1.001).any():
        raise InputError(
            f"{' + '.join(SOIL_SIZE_FIELDS)} is {np.nanmax(total):.3g}, more than the whole soil. "
            "Each is the fraction in its own class, not a running sum."
        )


def _checked(name: str, values: ArrayLike) -> np.ndarray:
    array = WEATHER_FIELDS[name].as_array(values)
    WEATHER_FIELDS[name].check(array)
    return array.astype(np.float32, copy=False)


def _erodible(land_use: LandUse | str) -> LandUse:
    use = LandUse.named(land_use, "land use") if isinstance(land_use, str) else LandUse(land_use)
    if use not in ERODIBLE_LAND:
        raise InputError(f"The Tianjin formulas hold for farmland, grassland and woodland, not for {use.label}.")
    return use
