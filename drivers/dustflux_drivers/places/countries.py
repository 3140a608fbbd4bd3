"""The built-in countries: a raster that tools/build_countries.py draws from Natural Earth."""

from functools import cache
from pathlib import Path

import numpy as np

FILE = Path(__file__).with_suffix(".npz")
SPACING = 0.1  # degrees
OFFSHORE = 256  # is added to a country's code just off its coast
CREDIT = (
    "countries are Natural Earth's at 1:110 million (public domain), which lacks the smallest. It draws borders by "
    "who controls the land, and some are disputed: they imply no view on any claim"
)


@cache
def _stored() -> tuple[np.ndarray, list[str]]:
    with np.load(FILE) as file:
        return file["codes"], file["names"].tolist()


def names() -> list[str]:
    """Return the countries' names."""
    return list(_stored()[1])


def holding(latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each point's country, or -1 on the open sea, and whether the point is on land."""
    codes = _stored()[0]
    rows = np.clip(((90 - latitude) / SPACING).astype(int), 0, len(codes) - 1)
    found = codes[rows, np.floor((longitude + 180) / SPACING).astype(int) % codes.shape[1]].astype(int)
    return found % OFFSHORE - 1, (found > 0) & (found < OFFSHORE)
