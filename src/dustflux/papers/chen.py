"""Tables 1, 4 and 5 of Chen et al., recomputed from its Tables 2 and 3 and its areas."""

from dataclasses import replace

import numpy as np

from dustflux import erosion
from dustflux.classes import LandUse
from dustflux.papers import chen_tables as paper
from dustflux.papers.comparison import Comparison, Entry, Reproduction, last_digit
from dustflux.transport import reach

_REACH_TOLERANCE = 5.3  # km
_FARMLAND_TOLERANCE = 0.0025  # of the amount
_GRASSLAND_TOLERANCE = 0.07  # t ha-1
_SOIL_ROUNDING = 0.005  # Table 2 is in whole percents
_TOTAL_TOLERANCE = 0.02
_LAST_GRASSLAND_SPEED = 15  # m s-1; the paper's woodland moduli leave out the classes above

ERRATA = (
    "Eqs. 1 and 2 multiply the wind by 0.89, which gives 52-58% of the paper's own farmland moduli. Dividing by "
    "0.893 gives its tables, and is the default here (--param wind_scaling=printed gives the other).",
    "The woodland and grassland moduli follow only with no vegetation cover and the classes from 8 to 15 m/s. The "
    "onset of 8 m/s is the default here; the cut at 15 m/s, which affects Wuqing, is used in this comparison alone.",
    "Table 3 is in hours, where the equations take minutes. Its columns add up to the whole year, so rainy days "
    "were not in fact removed.",
    "Table 5 gives 0.4 t at 10-15 um for Beichen's woodland. The paper's own Tables 2 and 4 give 0.45 x 11% x 6 t = "
    "0.3 t, and that is compared here.",
    "Table 6 cannot be recomputed without the map and wind rose. Its PM10 column sums to 23,640 t; the text says "
    "26,900 t.",
)


def reproduce() -> Reproduction:
    """Recompute the tables with the functions that `dustflux station` uses."""
    speeds = np.arange(len(paper.WIND_HOURS)) + 0.5
    hours = np.array(paper.WIND_HOURS, float).T
    farmland = erosion.modulus(speeds, hours, LandUse.FARMLAND).sum(axis=1)
    grassland = erosion.modulus(speeds, hours * (speeds < _LAST_GRASSLAND_SPEED), LandUse.GRASSLAND).sum(axis=1)
    farm_erosion, farm_dust = _tables_4_and_5("farmland", LandUse.FARMLAND, farmland, paper.FARMLAND)
    grass_erosion, grass_dust = _tables_4_and_5(
        "woodland and grassland", LandUse.GRASSLAND, grassland, paper.WOODLAND_AND_GRASSLAND
    )
    misprinted = grass_dust.rows["Beichen"]
    misprinted[4] = replace(misprinted[4], corrected="0.3")
    totals = {
        f"{size} um": [Entry(str(printed), farm.computed + grass.computed, _TOTAL_TOLERANCE * printed)]
        for size, printed, farm, grass in zip(
            erosion.SIZE_CLASSES.labels,
            paper.DUST_TOTALS_T,
            farm_dust.rows["total"],
            grass_dust.rows["total"],
            strict=True,
        )
    }
    tables = [_table_1(), farm_erosion, grass_erosion, farm_dust, grass_dust]
    tables.append(Comparison("Table 5, all land: the totals in the text", "within 2%", ("dust, t",), totals))
    return Reproduction("Chen et al.: wind erosion and dust in Tianjin, 2009", tables, ERRATA)


def _table_1() -> Comparison:
    rows = {
        f"{speed} m/s": [
            Entry(str(printed[row]), float(reach(speed, diameter)) / 1000, _REACH_TOLERANCE, 1)
            for diameter, printed in paper.REACH_KM.items()
        ]
        for row, speed in enumerate(paper.REACH_SPEEDS)
    }
    columns = tuple(f"{diameter} um, km" for diameter in paper.REACH_KM)
    return Comparison("Table 1: transport distance", "within 5.3 km", columns, rows)


def _tables_4_and_5(name: str, land_use: LandUse, moduli: np.ndarray, printed: str) -> tuple[Comparison, Comparison]:
    eroded, dust = {}, {}
    soils = np.array(paper.SOIL_PERCENT).T / 100
    for district, line, modulus, soil in zip(paper.DISTRICTS, printed.strip().splitlines(), moduli, soils, strict=True):
        area_text, modulus_text, amount_text, *dust_texts = line.split()
        area = float(area_text)
        if land_use is LandUse.FARMLAND:
            error = _FARMLAND_TOLERANCE * modulus
            tolerances = error + last_digit(modulus_text) / 2, _FARMLAND_TOLERANCE * float(amount_text)
        else:
            error = _GRASSLAND_TOLERANCE
            tolerances = error, error * area + _amount_rounding(amount_text)
        eroded[district] = [
            Entry(modulus_text, modulus, tolerances[0], 2),
            Entry(amount_text, modulus * area, tolerances[1]),
        ]
        rates = erosion.dust(modulus, land_use, soil)
        errors = erosion.dust(modulus, land_use, np.full(3, _SOIL_ROUNDING)) + erosion.dust(error, land_use, soil)
        dust[district] = [
            Entry(text, rate, error + last_digit(text) / 2, 3)
            for text, rate, error in zip(dust_texts[:3], rates, errors, strict=True)
        ] + [
            Entry(text, rate * area, error * area + _amount_rounding(text), 1 if float(text) < 10 else 0)
            for text, rate, error in zip(dust_texts[3:], rates, errors, strict=True)
        ]
    criterion = "amounts within 0.25%" if land_use is LandUse.FARMLAND else "moduli within 0.07 t/ha"
    columns = tuple(f"{size} um, {unit}" for unit in ("t/ha", "t") for size in erosion.SIZE_CLASSES.labels)
    return (
        Comparison(f"Table 4, {name}: erosion", criterion, ("modulus, t/ha", "amount, t"), _with_total(eroded, 1)),
        Comparison(f"Table 5, {name}: dust", "within that and the rounding of Table 2", columns, _with_total(dust, 3)),
    )


def _amount_rounding(printed: str) -> float:
    """Amounts that end in 0 are rounded to tens."""
    return 5.0 if printed.endswith("0") else last_digit(printed) / 2


def _with_total(rows: dict[str, list[Entry]], first_amount: int) -> dict[str, list[Entry]]:
    total = [
        Entry(
            f"{sum(float(entry.printed) for entry in column):.0f}",
            sum(entry.computed for entry in column),
            sum(entry.tolerance for entry in column),
        )
        for column in list(zip(*rows.values(), strict=True))[first_amount:]
    ]
    return rows | {"total": total}
