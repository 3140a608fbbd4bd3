"""Green and snow cover from what weather models and satellites provide."""

import numpy as np

BARE_NDVI, FULL_NDVI = 0.05, 0.85  # our choice
CANOPY_EXTINCTION = 0.5  # per unit of leaf area index, for randomly oriented leaves
SNOW_DENSITY = 100.0  # kg m-3, fresh snow; our choice
COVERING_SNOW_DEPTH = 0.05  # m, from which on snow covers a cell; our choice


def green_from_ndvi(ndvi: np.ndarray) -> np.ndarray:
    """Scale NDVI linearly to a green fraction."""
    return np.clip((ndvi - BARE_NDVI) / (FULL_NDVI - BARE_NDVI), 0, 1)


def green_from_leaf_area(
    low_cover: np.ndarray, low_leaf_area: np.ndarray, high_cover: np.ndarray, high_leaf_area: np.ndarray
) -> np.ndarray:
    """Return the green fraction from ECMWF's vegetation covers and leaf area indices.

    The covers alone are not greenness: they count semidesert as vegetated all year.
    """
    low = low_cover * -np.expm1(-CANOPY_EXTINCTION * low_leaf_area)
    high = high_cover * -np.expm1(-CANOPY_EXTINCTION * high_leaf_area)
    return np.minimum(low + high, 1)


def green_from_total_leaf_area(leaf_area: np.ndarray, green_share: np.ndarray | float = 1.0) -> np.ndarray:
    """Return the green fraction from a whole cell's leaf area index, and the share of the leaves that is green."""
    return -np.expm1(-CANOPY_EXTINCTION * leaf_area * green_share)


def snow_depth_from_water(water_equivalent: np.ndarray) -> np.ndarray:
    """Return the depth in m of snow that holds so many kg m-2 of water."""
    return water_equivalent / SNOW_DENSITY
