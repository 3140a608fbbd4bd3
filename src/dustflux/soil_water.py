"""The parts of the soil-moisture correction that do not change with time."""

import numpy as np

from dustflux.surface import Surface

WATER_DENSITY = 1000.0  # kg m-3
GRAIN_DENSITY = 2650.0  # kg m-3, quartz


def moisture_constants(surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    """Return percent water by mass per unit of volumetric water, and the percent that clay binds."""
    clay = surface.cells("clay_fraction")
    percent_per_volumetric = 100 * WATER_DENSITY / (GRAIN_DENSITY * (1 - surface.cells("porosity")))
    bound_percent = 14 * clay**2 + 17 * clay  # Fecan et al. 1999, with clay as a fraction
    return percent_per_volumetric.astype(np.float32), bound_percent.astype(np.float32)
