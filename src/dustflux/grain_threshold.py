"""The threshold of loose dry grains, at an air density of 1 kg m-3. It falls with the root of the density."""

import numpy as np

GRAVITY = 9.81  # m s-2
CLAY_DENSITY, QUARTZ_DENSITY = 2500.0, 2650.0  # kg m-3


def marticorena_onsets(radii_um: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the thresholds that WRF-Chem gives grains of these radii, and their densities. The first is clay."""
    diameter = 2e-6 * np.array(radii_um)
    density = np.where(np.arange(diameter.size) == 0, CLAY_DENSITY, QUARTZ_DENSITY)
    weight = density * GRAVITY * diameter
    reynolds = 1331 * (100 * diameter) ** 1.56 + 0.38
    return 0.13 * np.sqrt(weight + 6e-7 / diameter**1.5) / np.sqrt(1.928 * reynolds**0.092 - 1), density


def shao_lu_onset(diameter: float, gravity: float = GRAVITY) -> float:
    """Return the threshold that Kok et al. (2014) take, for a diameter in m."""
    return float(np.sqrt(0.0123 * (QUARTZ_DENSITY * gravity * diameter + 1.65e-4 / diameter)))
