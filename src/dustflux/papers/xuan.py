"""Table 3 of Xuan (2005), and the ratios of Xuan and Sokolik (2002)."""

import numpy as np

from dustflux import elements, inventory
from dustflux.classes import SourceArea
from dustflux.papers import xuan_tables as paper
from dustflux.papers.comparison import Comparison, Entry, Reproduction, last_digit
from dustflux.surface import Surface

ERRATA = (
    "The papers call c50, s and f percentages, but tabulate c50 as a fraction. All three are fractions here.",
    "They give no silt contents s, so PM30 is 0.62 of PM50 unless you supply them.",
    "The total of 43 Mt a year cannot be recomputed: the station data behind it are not in the papers.",
)


def reproduce() -> Reproduction:
    """Recompute the tables with the functions that `dustflux inventory` uses."""
    return Reproduction(
        "Xuan (2005), and Xuan and Sokolik (2002): dust sources of East Asia", [_table_3(), _ratio(), _shares()], ERRATA
    )


def _table_3() -> Comparison:
    areas, rows = Surface(source_area=list(SourceArea)[1:]), {}
    for symbol, size, *printed in map(str.split, paper.ELEMENT_MT.strip().splitlines()):
        totals = np.array(paper.DUST_MT[size]) @ elements.mass_fractions(areas, [symbol])[0]
        rows[f"{symbol} in {size}"] = [
            Entry(text, total, last_digit(text), len(text) - 1) for text, total in zip(printed, totals, strict=True)
        ]
    columns = ("spring", "summer", "autumn", "winter", "year")
    return Comparison("Table 3, from Tables 1 and 2: elements, Mt", "within one unit of the last digit", columns, rows)


def _ratio() -> Comparison:
    ratios = inventory.pm10_per_pm50([fines for _, fines in paper.TEXTURES.values()])
    printed = f"{paper.CHINA_PM10_MT / paper.CHINA_PM50_MT:.3f}"
    entry = Entry(printed, float(ratios.max() + ratios.min()) / 2, float(np.ptp(ratios)) / 2, 3)
    criterion = f"within the {ratios.min():.4f} to {ratios.max():.4f} that the lognormal gives for the twelve textures"
    return Comparison("PM10 / PM50 of Northern China", criterion, ("ratio",), {"8.4 / 42.6 Mt": [entry]})


def _shares() -> Comparison:
    annual = np.array(paper.DUST_MT["PM10"][-1][3:])
    rows = {
        f"type {number}": [Entry(text, share, 0.5, 1)]
        for number, (text, share) in enumerate(zip(paper.CHINA_SHARES, 100 * annual / annual.sum(), strict=True), 1)
    }
    return Comparison("Shares of Northern China's PM10", "to the whole percent", ("percent",), rows)
