"""The parts of the soil-moisture correction that do not change with time."""

import numpy as np

from dustflux.grain_threshold import QUARTZ_DENSITY
from dustflux.surface import Surface

WATER_DENSITY = 1000.0  # kg m-3


def bound_water_percent(clay: np.ndarray) -> np.ndarray:
    """Return the water that a fraction of clay binds, in % by mass (Fecan et al. 1999)."""
    return 14 * clay**2 + 17 * clay


def moisture_constants(
    surface: Surface, grain_density: float | np.ndarray = QUARTZ_DENSITY
) -> tuple[np.ndarray, np.ndarray]:
    """Return percent water by mass per unit of volumetric water, and the percent that clay binds."""
    clay = surface.cells("clay_fraction")
    percent_per_volumetric = 100 * WATER_DENSITY / (grain_density * (1 - surface.cells("porosity")))
    bound_percent = bound_water_percent(clay)
    return percent_per_volumetric.astype(np.float32), bound_percent.astype(np.float32)
