"""NASA's MERRA-2 and GEOS-FP. A mean is stamped at the middle of its window, and has no bounds."""

import re
from dataclasses import replace

import numpy as np

from dustflux_drivers.basics.timeaxis import HOUR
from dustflux_drivers.readers.description import TEN_METRES, Centre, Known, Statistic, windows_ending
from dustflux_drivers.readers.variable import Variable
from dustflux_drivers.storage.stores import Attributes

# SPEED, ULML and VLML are at the lowest model level, about 60 m up, so they are not the wind.
NAMES = {
    "u10m": Known("eastward_wind", level=TEN_METRES),
    "v10m": Known("northward_wind", level=TEN_METRES),
    "ustar": Known("friction_velocity"),
    "prectot": Known("precipitation_rate"),
    "prectotcorr": Known("precipitation_rate", variant=1),
    "prectotland": Known("precipitation_rate", variant=2),
    "frsno": Known("snow_cover"),
    "snodp": Known("snow_patch_depth"),
    "snomas": Known("snow_water"),
    "sfmc": Known("soil_moisture"),
    "gwettop": Known("soil_wetness"),
    "tsoil1": Known("soil_temperature"),
    "grn": Known("green_leaf_share"),
    "z0m": Known("weather_roughness"),
    "hflux": Known("sensible_heat_flux"),
    "pblh": Known("boundary_layer_height"),
    "rhoa": Known("air_density"),
    "frland": Known("land_fraction"),
    "poros": Known("porosity"),
}

_COLLECTION = re.compile(r"\b(tavg|inst|const)([\dMU]?)_[23]d_[a-z]{3}_[A-Z][a-z]\b")
_ALSO_THEIRS = ("T2M", "PS", "LAI", "TS")


def described(variable: Variable, file_attributes: Attributes) -> Variable:
    """Add what the name of the file's collection, such as tavg1_2d_slv_Nx, says of a variable's times."""
    times = variable.times
    if times is None or variable.windows is not None or variable.statistic is not None:
        return variable
    titles = " ".join(str(file_attributes.get(key)) for key in ("LongName", "Title", "Filename", "Comment"))
    if collection := _COLLECTION.search(titles):
        variable = replace(variable, producer="GEOS", centre=Centre.GEOS)
        kind, period = collection.groups()
        if period in ("M", "U"):
            return replace(variable, statistic=Statistic.MEAN, is_monthly_mean=True, is_by_hour=period == "U")
        if kind != "tavg" or not period:
            return replace(variable, statistic=Statistic.INSTANT)
        return _centred(variable, times, int(period) * HOUR)
    if variable.name.isupper() and (variable.name.lower() in NAMES or variable.name in _ALSO_THEIRS):
        hourly = _centred(variable, times, HOUR)  # subsetting tools drop the collection's name
        if hourly.windows is not None:
            return hourly.with_remark("GEOS's fields that are stamped at half past are taken as means of that hour")
    return variable


def _centred(variable: Variable, times: np.ndarray, length: int) -> Variable:
    if (times % length != length // 2).any():  # the file was resampled
        return variable
    return replace(variable, statistic=Statistic.MEAN, windows=windows_ending(times + length // 2, length))
