"""Threshold friction velocity and roughness from soil class, a z0 map or a threshold map."""

import numpy as np

from dustflux.classes import LandUse, SoilClass
from dustflux.surface import Surface

VON_KARMAN = 0.4
WIND_HEIGHT = 10.0  # m

# Aeolian roughness length (m) and threshold friction velocity (m s-1): Carmichael et al. 1998, section 4.
SOIL_TABLE = {
    SoilClass.DISTURBED: (1e-6, 0.20),
    SoilClass.SAND: (1e-5, 0.30),
    SoilClass.GRAVEL: (3.2e-5, 0.50),
    SoilClass.CRUST: (1e-4, 1.00),
    SoilClass.VEGETATED: (2e-3, 2.50),
}
_ROUGHNESS, _THRESHOLD = np.array(list(SOIL_TABLE.values())).T
_SEALED = [LandUse.WATER, LandUse.ICE, LandUse.WETLAND, LandUse.URBAN]


def threshold_from_roughness(roughness_length: np.ndarray) -> np.ndarray:
    """Interpolate the soil table log-log, holding it constant beyond its ends.

    >>> threshold_from_roughness(np.array([1e-5, 1.0])).round(3).tolist()
    [0.3, 2.5]
    """
    return _log_log(roughness_length, _ROUGHNESS, _THRESHOLD)


def log_law_drag(roughness_length: np.ndarray) -> np.ndarray:
    """Return u*/U for a neutral logarithmic profile and the wind at 10 m."""
    return VON_KARMAN / np.log(WIND_HEIGHT / roughness_length)


def land_share(surface: Surface) -> np.ndarray:
    """Return the share of each cell that is erodible land, whatever its soil class and land use."""
    return np.maximum(surface.cells("land_fraction", 1.0) * surface.cells("erodible_fraction", 1.0), 0)


def erodible_share(surface: Surface) -> np.ndarray:
    """Return the share of each cell that can emit at all; NaN where an input to it is missing."""
    soil, land_use = surface.cells("soil_class", SoilClass.SAND), surface.cells("land_use", LandUse.BARREN)
    open_ground = (soil != SoilClass.NONE) & ~np.isin(land_use, _SEALED)
    return np.where(np.isnan(soil + land_use), np.nan, np.minimum(land_share(surface), 1) * open_ground)


def roughness_and_threshold(surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's aeolian z0 in m and dry u*t in m s-1. Class `none` has no z0 and an infinite u*t."""
    roughness, threshold = np.full((2, surface.size), np.nan)
    soil = surface.cells("soil_class", np.nan)
    forest = (surface.cells("land_use", np.nan) == LandUse.WOODLAND) & (soil > SoilClass.NONE)
    soil[forest] = SoilClass.VEGETATED
    for soil_class, row in SOIL_TABLE.items():
        roughness[soil == soil_class], threshold[soil == soil_class] = row
    if "roughness_length" in surface:
        roughness = surface.cells("roughness_length")
        threshold = threshold_from_roughness(roughness)
    if "threshold_friction_velocity" in surface:
        threshold = surface.cells("threshold_friction_velocity")
        if "soil_class" not in surface and "roughness_length" not in surface:
            roughness = _log_log(threshold, _THRESHOLD, _ROUGHNESS)
    threshold[soil == SoilClass.NONE] = np.inf
    return roughness, threshold


def _log_log(values: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.exp(np.interp(np.log(values), np.log(known), np.log(wanted)))
