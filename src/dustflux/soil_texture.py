"""Sand, clay and porosity of the soil types in WRF and ECMWF maps."""

import numpy as np

from dustflux.class_tables import CodeTable

# Sand and clay (mass fractions) and porosity (m3 m-3; WRF's SOILPARM.TBL). Types 1-12 are the USDA
# textures. For 13-19 sand and clay are our choice: playa as clay, white sand as sand, the rest as loam.
_WRF_TYPES = {
    1: (0.92, 0.03, 0.339),
    2: (0.82, 0.06, 0.421),
    3: (0.58, 0.10, 0.434),
    4: (0.17, 0.13, 0.476),
    5: (0.10, 0.05, 0.484),
    6: (0.43, 0.18, 0.439),
    7: (0.58, 0.27, 0.404),
    8: (0.10, 0.34, 0.464),
    9: (0.32, 0.34, 0.465),
    10: (0.52, 0.42, 0.406),
    11: (0.06, 0.47, 0.468),
    12: (0.22, 0.58, 0.468),
    13: (0.43, 0.18, 0.439),
    14: (0.43, 0.18, 0.439),  # water never emits; a value only keeps it from counting as missing
    15: (0.43, 0.18, 0.20),
    16: (0.43, 0.18, 0.421),
    17: (0.22, 0.58, 0.468),
    18: (0.43, 0.18, 0.20),
    19: (0.92, 0.03, 0.339),
}
# Porosity from ECMWF's land model. Sand and clay are our choice, inside each type's texture limits.
# Types 6 and 7 mark the sand seas, so they are given the values of type 1, not those of peat.
_ECMWF_TYPES = {
    0: (0.43, 0.18, 0.439),
    1: (0.82, 0.06, 0.403),
    2: (0.43, 0.18, 0.439),
    3: (0.10, 0.25, 0.430),
    4: (0.22, 0.47, 0.520),
    5: (0.10, 0.65, 0.614),
    6: (0.82, 0.06, 0.403),
    7: (0.82, 0.06, 0.403),
}

PROPERTY_TABLES = {
    (field, source): CodeTable(f"of {source} textures", {code: row[column] for code, row in types.items()})
    for source, types in (("wrf_soil", _WRF_TYPES), ("ecmwf_soil", _ECMWF_TYPES))
    for column, field in enumerate(("sand_fraction", "clay_fraction", "porosity"))
}


def usda_texture(sand: np.ndarray, clay: np.ndarray) -> np.ndarray:
    """Return the USDA texture, numbered as WRF's soil types 1-12, from mass fractions.

    >>> usda_texture(np.array([0.92, 0.43, 0.22]), np.array([0.03, 0.18, 0.58])).tolist()
    [1.0, 6.0, 12.0]
    """
    sand, clay = np.round(100 * sand.astype(float), 3), np.round(100 * clay.astype(float), 3)
    silt = 100 - sand - clay
    first_match = [
        (np.nan, np.isnan(silt)),
        (1, silt + 1.5 * clay < 15),
        (2, silt + 2 * clay < 30),
        (10, (clay >= 35) & (sand > 45)),
        (11, (clay >= 40) & (silt >= 40)),
        (12, clay >= 40),
        (8, (clay >= 27) & (sand <= 20)),
        (9, (clay >= 27) & (sand <= 45)),
        (7, (clay >= 20) & (sand > 45) & (silt < 28)),
        (5, (silt >= 80) & (clay < 12)),
        (4, silt >= 50),
        (6, (clay >= 7) & (sand <= 52)),
    ]
    return np.select([where for _, where in first_match], [code for code, _ in first_match], 3.0)
