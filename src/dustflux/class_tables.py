"""From the codes of published maps to soil classes, textures and land use. All are our choice, and replaceable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from dustflux.classes import LandUse, NamedClass, SoilClass, Texture
from dustflux.errors import InputError, unknown

LARGEST_CODE = 65535


@dataclass(frozen=True)
class CodeTable:
    """A number for each code of a map."""

    name: str
    values: Mapping[int, float]

    def __call__(self, codes: np.ndarray) -> np.ndarray:
        """Translate a map. Missing codes stay missing; a code that is not in the table is an error."""
        present = ~np.isnan(codes)
        table = np.full(LARGEST_CODE + 2, np.nan, np.float32)  # the last entry takes all that is out of range
        table[list(self.values)] = list(self.values.values())
        translated = table[np.clip(np.rint(np.where(present, codes, -1)), -1, LARGEST_CODE + 1).astype(int)]
        strangers = codes[present & np.isnan(translated)]
        if strangers.size:
            raise InputError(f"code {strangers[0]:g} is not in the table {self.name}")
        return translated


def _span(first: int, last: int) -> range:
    return range(first, last + 1)


# Soils above 20% clay resist erosion (Xuan and Sokolik 2002, section 3.1.4).
_SOIL: dict[str, dict[str, Iterable[int]]] = {
    "wrf_soil": {
        "sand": [1, 2, 3, 19],
        "disturbed": [4, 5, 6],
        "crust": [*_span(7, 12), 17],
        "vegetated": [13],
        "none": [14, 15, 16, 18],
    },
    # ECMWF calls 6 and 7 organic, but they mark the sand seas; real peat is stopped by its greenness.
    "ecmwf_soil": {"sand": [1, 6, 7], "disturbed": [2, 3], "crust": [4, 5], "none": [0]},
    "fao_soil": {  # the 27 groups of Zobler (1999), and 0 for water
        "sand": [17, 18, 25],  # arenosol, regosol, yermosol
        "disturbed": [10, 11, 24],  # fluvisol, kastanozem, xerosol
        "gravel": [9],  # lithosol
        "crust": [19, 22, 26],  # solonetz, vertisol, solonchak
        "vegetated": [*_span(1, 8), *_span(12, 16), 20, 21, 23],
        "none": [0, 27],
    },
}
_URBAN_ZONES = [*_span(31, 41), *_span(51, 61)]
_LAND_USE: dict[str, dict[str, Iterable[int]]] = {
    "usgs_land_use": {
        "farmland": _span(2, 6),
        "grassland": [*_span(7, 10), 20, 21, 22],
        "woodland": _span(11, 15),
        "barren": [19, 23, 25, 26, 27],
        "wetland": [17, 18],
        "urban": [1, *_URBAN_ZONES],
        "water": [16, 28],
        "ice": [24],
    },
    "modis_land_use": {
        "farmland": [12, 14],
        "grassland": [*_span(6, 10), 18, 19],
        "woodland": _span(1, 5),
        "barren": [16, 20],
        "wetland": [11],
        "urban": [13, *_URBAN_ZONES],
        "water": [17, 21, 0],  # MODIS's own product has 0, where WRF's copy has 17
        "ice": [15],
    },
    "nlcd_land_use": {  # CMAQ's NLCD40: MODIS's classes outside the United States, and from 21 on those of the NLCD
        "farmland": [12, 14, 38],
        "grassland": [*_span(6, 10), *_span(31, 37)],
        "woodland": [*_span(1, 5), 28, 29, 30],
        "barren": [16, 27],
        "wetland": [11, 39, 40],
        "urban": [13, *_span(23, 26)],
        "water": [17, 18, 19, 20, 21],  # 18 to 20 are unclassified, which is mostly sea
        "ice": [15, 22],
    },
    "ecmwf_vegetation": {
        "farmland": [1, 10],
        "grassland": [2, 7, 9, 11, 16, 17],
        "woodland": [3, 4, 5, 6, 18, 19],
        "barren": [0, 8],
        "wetland": [13, 20],
        "water": [14, 15],
        "ice": [12],
    },
    "other_land_use": {},  # for a WRF land-use set that we have no table for
}
_TEXTURE: dict[str, dict[str, Iterable[int]]] = {
    "wrf_texture": {texture.label: [texture.value] for texture in Texture}
    | {"none": [0, 13, 14, 15, 16, 18], "sand": [1, 19], "clay": [12, 17]},
    "ecmwf_texture": {"none": [0], "loamy_sand": [1, 6, 7], "loam": [2], "silt_loam": [3], "clay": [4, 5]},
}

# The last of Zobler's 106 units (107 is ice) in each group, from group 0 (water) to 27 (ice).
_LAST_UNIT = (0, 5, 14, 18, 21, 22, 28, 35, 39, 40, 44, 47, 55, 57,
              60, 63, 69, 73, 77, 80, 84, 85, 87, 93, 97, 102, 106, 107)  # fmt: skip
FAO_GROUP_OF_UNIT = CodeTable(
    "of Zobler's 106 units",
    {unit: int(np.searchsorted(_LAST_UNIT, unit)) for unit in _span(0, _LAST_UNIT[-1])},
)


def class_tables(replacements: Mapping[str, Mapping[str, object]] | None = None) -> dict[str, CodeTable]:
    """Return every table by name. A replacement lists the codes of each class, and replaces a table whole.

    >>> class_tables({"ecmwf_soil": {"gravel": [1, 2]}})["ecmwf_soil"](np.array([2.0])).tolist()
    [3.0]
    """
    defaults = _SOIL | _LAND_USE | _TEXTURE
    for name in replacements or {}:
        if name not in defaults:
            raise unknown("table", name, defaults)
    return {
        name: _table(name, SoilClass if name in _SOIL else Texture if name in _TEXTURE else LandUse, codes)
        for name, codes in {**defaults, **(replacements or {})}.items()
    }


def _table(name: str, classes: type[NamedClass], codes_by_class: Mapping[str, object]) -> CodeTable:
    if not isinstance(codes_by_class, Mapping):
        raise InputError(f"Table {name} must list the codes of each class, as in sand = [1, 2].")
    values: dict[int, float] = {}
    for label, codes in codes_by_class.items():
        member = classes.named(label, f"class in table {name}")
        for code in codes if isinstance(codes, Iterable) else [codes]:
            if type(code) is not int or not 0 <= code <= LARGEST_CODE:
                raise InputError(f"Table {name}: {code!r} is not a whole number from 0 to {LARGEST_CODE}.")
            if code in values:
                raise InputError(f"Table {name} lists code {code} twice.")
            values[code] = member
    return CodeTable(name, values)
