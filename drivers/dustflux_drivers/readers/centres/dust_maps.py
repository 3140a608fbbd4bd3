"""The input maps of the production models' dust schemes, by the names in those models' public configs.

Sources: NOAA-EMC/global-workflow, parm/ufs/gocart/ExtData.other; geoschem/geos-chem, the DustL23M lines of
HEMCO_Config.rc; ESCOMP/CTSM, its Prigent and Zender streams and surface data; GEOS-ESM/GOCART, DU2G's ExtData.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from dustflux_drivers.basics import units
from dustflux_drivers.readers.arithmetic import Bounded
from dustflux_drivers.readers.description import Known
from dustflux_drivers.readers.variable import Variable


class DustMap(NamedTuple):
    """A map's meaning. A common word counts only beside one of some variables, or in a file with a telling name."""

    known: Known
    beside: tuple[str, ...] = ()
    in_file_name: str = ""


_FENGSHA = ("uthres", "albedo_drag")
_MAPS = {
    # FENGSHA
    "albedo_drag": DustMap(Known("drag_partition", "1")),
    "uthres": DustMap(Known("threshold_friction_velocity", "m s-1")),
    "sep": DustMap(Known("sediment_supply", "1"), _FENGSHA),
    "ssm": DustMap(Known("sediment_supply", "1", variant=1), _FENGSHA),  # elsewhere, surface soil moisture
    # GEOS-Chem's Leung scheme; LAI and poros are MERRA-2's names
    "lc_bare": DustMap(Known("bare_fraction", "1")),
    "lc_veg": DustMap(Known("short_vegetation_fraction", "1")),
    "f_clay": DustMap(Known("clay_fraction", "1")),
    "bulk_density": DustMap(Known("bulk_density", "kg m-3"), ("f_clay",)),
    "roughness_r": DustMap(Known("rock_roughness", "m")),
    "scale": DustMap(Known("scale_factor", "1"), ("lc_bare", "roughness_r"), "dustl23"),
    # CTSM
    "z0a": DustMap(Known("rock_roughness", "cm")),
    "mbl_bsn_fct_geo": DustMap(Known("erodibility", "1")),
    "pct_clay": DustMap(Known("clay_fraction", "%")),
    "pct_sand": DustMap(Known("sand_fraction", "%")),
    # GOCART2G; gvf is a name of everyone's
    "du_src": DustMap(Known("source_function", "1")),
    "roughness": DustMap(Known("rock_roughness", "m"), ("du_src",), "arlems"),
    "sand": DustMap(Known("sand_fraction", "1"), ("du_src",), "soil_texture"),
    "clay": DustMap(Known("clay_fraction", "1"), ("du_src",), "soil_texture"),
    "texture": DustMap(Known("wrf_soil"), ("du_src", "domveg"), "soil_category"),
    "domveg": DustMap(Known("modis_land_use"), ("du_src",), "veg20"),
}
# FENGSHA emits nothing where a map is negative, and marks the cells that never erode with a threshold of 999.
_FENGSHA_BOUNDS = {"albedo_drag": (0, None), "sep": (0, None), "ssm": (0, None), "uthres": (None, 10.0)}


def recognised(name: str, neighbours: Collection[str], file_name: str) -> Known | None:
    """Return what a variable is, given the names of all its file's variables, in lower case."""
    if (entry := _MAPS.get(name.lower())) is None:
        return None
    in_file_name = entry.in_file_name and entry.in_file_name in file_name.lower()
    return entry.known if not entry.beside or in_file_name or set(entry.beside) & set(neighbours) else None


def described(variable: Variable, known: Known, stated_units: str) -> Variable:
    """Add what its model assumes of a map. Those models ignore the file's units, which are often loose."""
    is_usable = stated_units and units.converts(stated_units, variable.quantity.unit) and known.units != "%"
    variable = replace(variable, units=stated_units if is_usable else known.units)
    if bounds := _FENGSHA_BOUNDS.get(variable.name.lower()):
        return replace(variable, reader=Bounded(variable.reader, *bounds))
    return variable
