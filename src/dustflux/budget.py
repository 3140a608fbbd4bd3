"""The dust of the nine source regions, from the inverse model of Kok et al. (2021, ACP 21, 8169)."""

from typing import NamedTuple

import numpy as np


class SourceRegion(NamedTuple):
    """A region's emission below 20 um."""

    name: str
    boxes: tuple[tuple[float, float, float, float], ...]  # west, east, south, north
    emission: float  # Tg a year
    low: float  # one standard error below it
    high: float
    share: float  # percent of the world's


# The figures are second-hand, from dmleung/dustemismodel2022, and the boxes from petercolarco/aerutils.
KOK_2021 = (
    SourceRegion("western North Africa", ((-20, 7.5, 18, 37.5),), 880, 640, 1440, 18),
    SourceRegion("eastern North Africa", ((7.5, 35, 18, 37.5),), 720, 470, 1110, 16),
    SourceRegion("southern Sahara and Sahel", ((-20, 35, 0, 18),), 560, 150, 1770, 13),
    SourceRegion("Middle East and central Asia", ((35, 75, 0, 35), (35, 70, 35, 50)), 1380, 970, 2590, 29),
    SourceRegion("East Asia", ((70, 120, 35, 50),), 580, 420, 1120, 13),
    SourceRegion("North America", ((-130, -80, 20, 45),), 130, 50, 240, 3),
    SourceRegion("Australia", ((110, 160, -40, -10),), 160, 90, 290, 3),
    SourceRegion("South America", ((-80, -20, -60, 0),), 190, 100, 350, 4),
    SourceRegion("southern Africa", ((0, 40, -40, 0),), 100, 60, 190, 2),
)
YEAR = 365.25 * 86400  # s
TERAGRAM = 1e9  # kg


def region_of(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Return each point's position in `KOK_2021`, or 9 outside them all. A box holds its western and southern edge."""
    east_of_greenwich = (longitude + 180) % 360 - 180
    found = np.full(np.broadcast_shapes(latitude.shape, longitude.shape), len(KOK_2021))
    for number, region in enumerate(KOK_2021):
        for west, east, south, north in region.boxes:
            across = (east_of_greenwich >= west) & (east_of_greenwich < east)
            found[across & (latitude >= south) & (latitude < north)] = number
    return found


def misplaced_share(masses: np.ndarray) -> float:
    """Return the share of the dust that would have to move, given that of the nine regions and of the rest."""
    wanted = np.array([*(region.share for region in KOK_2021), 0.0])
    return float(np.abs(masses / masses.sum() - wanted / wanted.sum()).sum() / 2)
