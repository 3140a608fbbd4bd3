"""One synthetic spell of weather, written as each centre lays out its files. Each writer returns the paths."""

import subprocess
from pathlib import Path

import eccodes
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from files import save

LATITUDE, LONGITUDE = 40 + 0.5 * np.arange(4), 100 + 0.5 * np.arange(5)
START = pd.Timestamp("2021-03-14")
HOURS = np.arange(1, 9)
TIMES = START + pd.to_timedelta(HOURS, "h")
SHAPE = (HOURS.size, LATITUDE.size, LONGITUDE.size)

_random = np.random.default_rng(7)
U, V = _random.normal(10, 5, SHAPE), _random.normal(0, 6, SHAPE)
USTAR = _random.uniform(0.3, 1.2, SHAPE)
RAIN = np.where(_random.random(SHAPE) < 0.06, 2.0, 0.0)  # mm in the hour before each time
SNOW_DEPTH = np.where(_random.random(SHAPE) < 0.2, 0.02, 0.0)  # m
SOIL_WATER = _random.uniform(0.01, 0.1, SHAPE)  # m3 m-3, in the top 10 cm
SOIL_TEMPERATURE = np.where(_random.random(SHAPE) < 0.1, 270.0, 285.0)
TEMPERATURE, PRESSURE = _random.uniform(275, 300, SHAPE), _random.uniform(8.5e4, 9.5e4, SHAPE)
LEAF_AREA = np.broadcast_to(_random.uniform(0, 0.8, SHAPE[1:]), SHAPE)
GREEN = 1 - np.exp(-LEAF_AREA / 2)
LAND = np.broadcast_to(np.arange(20).reshape(SHAPE[1:]) != 3, SHAPE).astype(float)
DEEP_WATER, GALE = np.full(SHAPE, 0.35), np.full(SHAPE, 30.0)  # decoys: a deeper layer; a maximum or a wind aloft


def dataset(fields, times=TIMES, names=("time", "lat", "lon"), **file_attributes):
    """Return fields, each given as its values, its units and perhaps further attributes."""
    coordinates = {
        names[0]: times,
        names[1]: (names[1], LATITUDE, {"units": "degrees_north"}),
        names[2]: (names[2], LONGITUDE, {"units": "degrees_east"}),
    }
    variables = {
        name: (names, np.float32(values), {"units": units, **(more[0] if more else {})})
        for name, (values, units, *more) in fields.items()
    }
    return xr.Dataset(variables, coordinates, file_attributes)


def era5():
    fields = {
        "u10": (U, "m s**-1"),
        "v10": (V, "m s**-1"),
        "i10fg": (GALE, "m s**-1"),
        "zust": (USTAR, "m s**-1"),
        "tp": (RAIN / 1000, "m"),
        "sd": (SNOW_DEPTH / 10, "m of water equivalent"),
        "swvl1": (SOIL_WATER, "m**3 m**-3"),
        "swvl2": (DEEP_WATER, "m**3 m**-3"),
        "stl1": (SOIL_TEMPERATURE, "K"),
        "t2m": (TEMPERATURE, "K"),
        "sp": (PRESSURE, "Pa"),
        "lai_lv": (LEAF_AREA, "m**2 m**-2"),
        "lai_hv": (0 * LEAF_AREA, "m**2 m**-2"),
        "cvl": (1 + 0 * LAND, "(0 - 1)"),
        "cvh": (0 * LAND, "(0 - 1)"),
        "lsm": (LAND, "(0 - 1)"),
    }
    return [save(dataset(fields, names=("valid_time", "latitude", "longitude")), "era5.nc")]


def merra2(title="MERRA2 {}: 2d,1-Hourly,Time-Averaged,Single-Level,Assimilation"):
    collections = {
        "tavg1_2d_slv_Nx": {
            "U10M": (U, "m s-1", {"long_name": "10-meter_eastward_wind"}),
            "V10M": (V, "m s-1", {"long_name": "10-meter_northward_wind"}),
            "U50M": (GALE, "m s-1", {"long_name": "eastward_wind_at_50_meters"}),
            "T2M": (TEMPERATURE, "K", {"long_name": "2-meter_air_temperature"}),
            "PS": (PRESSURE, "Pa", {"long_name": "surface_pressure"}),
        },
        "tavg1_2d_flx_Nx": {
            "USTAR": (USTAR, "m s-1"),
            "SPEED": (GALE, "m s-1", {"long_name": "surface_wind_speed"}),
            "PRECTOT": (RAIN / 3600, "kg m-2 s-1"),
        },
        "tavg1_2d_lnd_Nx": {  # missing at sea
            name: (np.where(LAND, values, np.nan), units)
            for name, (values, units) in {
                "SNODP": (0.05 * (SNOW_DEPTH > 0), "m"),  # of the part that is covered
                "FRSNO": (SNOW_DEPTH / 0.05, "1"),
                "SFMC": (SOIL_WATER, "m-3 m-3"),
                "RZMC": (DEEP_WATER, "m-3 m-3"),
                "TSOIL1": (SOIL_TEMPERATURE, "K"),
                "LAI": (2 * LEAF_AREA, "1"),
                "GRN": (0.5 + 0 * LAND, "1"),
            }.items()
        },
    }
    paths = []
    for name, fields in collections.items():
        hourly = dataset(fields, TIMES - pd.Timedelta(minutes=30), LongName=title.format(name))
        paths.append(save(hourly, f"{name}.nc4", encoding={field: {"_FillValue": 1e15} for field in fields}))
    constant = dataset({"FRLAND": (LAND[:1], "1")}, pd.to_datetime(["1980-01-01"]), LongName="const_2d_asm_Nx")
    return [*paths, save(constant, "const.nc4")]


def merra2_subset():
    return merra2(title="a subset")


def geos_fp():
    return merra2(title="GEOS5 FP 2d time-averaged, GEOS.fp.asm.{}.V01")


def cmip():
    """One file for each variable, with rain as a mean that is stamped at its middle."""
    fields = {
        "uas": (U, "m s-1", "eastward_wind", {"height": 10.0}),
        "vas": (V, "m s-1", "northward_wind", {"height": 10.0}),
        "sfcWindmax": (GALE, "m s-1", "wind_speed", {"height": 10.0}),
        "tas": (TEMPERATURE, "K", "air_temperature", {"height": 2.0}),
        "ps": (PRESSURE, "Pa", "surface_air_pressure", {}),
        "pr": (RAIN / 3600, "kg m-2 s-1", "precipitation_flux", {}),
        "snd": (SNOW_DEPTH, "m", "surface_snow_thickness", {}),
        "mrsos": (100 * SOIL_WATER, "kg m-2", "mass_content_of_water_in_soil_layer", {"depth": 0.05}),
        "tsl": (SOIL_TEMPERATURE, "K", "soil_temperature", {"depth": 0.05}),
        "lai": (LEAF_AREA, "1", "leaf_area_index", {}),
        "sftlf": (100 * LAND, "%", "land_area_fraction", {}),
    }
    for name, (values, units, standard_name, levels) in fields.items():
        method = {"pr": "mean", "sfcWindmax": "maximum"}.get(name, "point")
        attrs = {"standard_name": standard_name, "cell_methods": f"area: mean time: {method}"}
        one = dataset({name: (values, units, attrs)}, HOURS - (0.0 if method == "point" else 0.5))
        one.time.attrs = {"units": "hours since 2021-03-14", "calendar": "standard"}
        one = one.assign_coords({axis: ((), value, {"units": "m"}) for axis, value in levels.items()})
        if method != "point":
            one["time_bnds"] = (("time", "bnds"), np.column_stack([HOURS - 1.0, HOURS]))
            one.time.attrs["bounds"] = "time_bnds"
        if "depth" in levels:
            one["depth_bnds"] = ("bnds", [0, 0.1])
            one.depth.attrs["bounds"] = "depth_bnds"
        save(one.isel(time=0, drop=True) if name == "sftlf" else one, f"{name}.nc")
    return [Path(f"{name}.nc") for name in fields]


# NCEP's abbreviation, codes in GRIB 2 and GRIB 1, level, values and units.
_NCEP = [
    ("UGRD", (0, 2, 2), 33, 10, U, "m/s"),
    ("VGRD", (0, 2, 3), 34, 10, V, "m/s"),
    ("UGRD", (0, 2, 2), 33, 80, GALE, "m/s"),
    ("VGRD", (0, 2, 3), 34, 80, GALE, "m/s"),
    ("FRICV", (0, 2, 197), 253, None, USTAR, "m/s"),
    ("SNOD", (0, 1, 11), 66, None, SNOW_DEPTH, "m"),
    ("SOILW", (2, 0, 192), 144, (0, 10), SOIL_WATER, "Fraction"),
    ("SOILW", (2, 0, 192), 144, (10, 40), DEEP_WATER, "Fraction"),
    ("TSOIL", (2, 0, 2), 85, (0, 10), SOIL_TEMPERATURE, "K"),
    ("TMP", (0, 0, 0), 11, 2, TEMPERATURE, "K"),
    ("TMP", (0, 0, 0), 11, None, TEMPERATURE + 20, "K"),
    ("PRES", (0, 3, 0), 1, None, PRESSURE, "Pa"),
    ("VEG", (2, 0, 4), 87, None, 100 * GREEN, "%"),
    ("LAND", (2, 0, 0), 81, None, LAND, "-"),
]
_BUCKET_STARTS = (HOURS - 1) // 6 * 6  # GFS empties its buckets every 6 h
_TOTAL = np.cumsum(RAIN, axis=0)
_BUCKETS = _TOTAL - np.r_[np.zeros((1, *SHAPE[1:])), _TOTAL][_BUCKET_STARTS]


def ncep_message(stream, edition, codes, level, values, hour, since=None, step_type="accum", **more):
    """Write a message by its bare codes, as NCEP's software does, and not by ecCodes's names."""
    message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    keys = {"deleteLocalDefinition": 1, "centre": 7, "dataDate": int(f"{START:%Y%m%d}"), "dataTime": 0}
    keys |= {"stepUnits": 1} | ({} if since is None else {"stepType": step_type})
    keys["stepRange"] = str(hour) if since is None else f"{since}-{hour}"
    if edition == 1:
        keys |= {"table2Version": 2, "indicatorOfParameter": codes[1]}
        keys["indicatorOfTypeOfLevel"] = 1 if level is None else 112 if isinstance(level, tuple) else 105
        keys |= {"topLevel": level[0], "bottomLevel": level[1]} if isinstance(level, tuple) else {"level": level or 0}
    else:
        keys |= {"tablesVersion": 2, "localTablesVersion": 1}
        keys |= dict(zip(("discipline", "parameterCategory", "parameterNumber"), codes[0], strict=True))
        for which, value in zip(("First", "Second"), np.atleast_1d(level or 0), strict=False):
            keys[f"typeOf{which}FixedSurface"] = 1 if level is None else 106 if isinstance(level, tuple) else 103
            keys[f"scaleFactorOf{which}FixedSurface"] = 2 if isinstance(level, tuple) else 0
            keys[f"scaledValueOf{which}FixedSurface"] = int(value)
    keys |= {"Ni": LONGITUDE.size, "Nj": LATITUDE.size, "jScansPositively": 1, "bitsPerValue": 24}
    for axis, letter, points in (("latitude", "j", LATITUDE), ("longitude", "i", LONGITUDE)):
        keys[f"{axis}OfFirstGridPointInDegrees"], keys[f"{axis}OfLastGridPointInDegrees"] = points[[0, -1]].tolist()
        keys[f"{letter}DirectionIncrementInDegrees"] = 0.5
    for key, value in (keys | more).items():
        eccodes.codes_set(message, key, value)
    eccodes.codes_set_values(message, np.asarray(values, float).ravel())
    eccodes.codes_write(message, stream)
    eccodes.codes_release(message)


def _ncep_grib(edition, rain):
    """Write a file for each forecast hour. `rain(index)` lists further messages."""
    for index, hour in enumerate(HOURS.tolist()):
        with Path(f"f{hour:03}.grib").open("wb") as stream:
            for _, grib2, grib1, level, values, _ in _NCEP:
                ncep_message(stream, edition, (grib2, grib1), level, values[index], hour)
            for codes, level, values, since, step_type in rain(index):
                ncep_message(stream, edition, codes, level, values, hour, since, step_type)
    return sorted(Path().glob("f*.grib"))


APCP, PRATE, WIND = ((0, 1, 8), 61), ((0, 1, 7), 59), ((0, 2, 1), 32)


def gfs():
    return _ncep_grib(
        2,
        lambda index: [
            (APCP, None, _BUCKETS[index], _BUCKET_STARTS[index], "accum"),
            (APCP, None, _TOTAL[index], 0, "accum"),
            (PRATE, None, GALE[index] / 3600, None, ""),
        ],
    )


def hrrr():
    return _ncep_grib(
        2,
        lambda index: [
            (WIND, 10, GALE[index], index, "max"),
            (PRATE, None, GALE[index] / 3600, None, ""),
            (APCP, None, _TOTAL[index], 0, "accum"),
            (APCP, None, RAIN[index], index, "accum"),
        ],
    )


def ncep_flux_grib1():
    rates = _BUCKETS / 3600 / (HOURS - _BUCKET_STARTS)[:, None, None]
    return _ncep_grib(1, lambda index: [(PRATE, None, rates[index], _BUCKET_STARTS[index], "avg")])


def _hourly_amounts():
    paths = _ncep_grib(2, lambda index: [(APCP, None, RAIN[index], index, "accum")])
    Path("all.grib").write_bytes(b"".join(path.read_bytes() for path in paths))


def gfs_by_cfgrib():
    import cfgrib

    _hourly_amounts()
    groups = cfgrib.open_datasets("all.grib", backend_kwargs={"indexpath": ""}, decode_timedelta=True)
    return [save(group, f"group{number}.nc") for number, group in enumerate(groups)]


def gfs_by_cdo():
    _hourly_amounts()
    subprocess.run(["cdo", "-s", "-f", "nc4", "copy", "all.grib", "cdo.nc"], check=True)
    return [Path("cdo.nc")]


def gfs_by_wgrib2():
    fields = {}
    for name, _, _, level, values, units in [*_NCEP, ("APCP", 0, 0, None, _BUCKETS, "kg/m^2")]:
        if isinstance(level, tuple):
            words = f"{level[0] / 100:g}-{level[1] / 100:g} m below ground"
        else:
            words = f"{level} m above ground" if level else "surface"
        label = f"{name}_{words.replace(' ', '').replace('.', 'D').replace('-', 'M')}"
        fields[label] = (values, units, {"short_name": label, "level": words})
    return [save(dataset(fields, names=("time", "latitude", "longitude"), History="created by wgrib2"), "wgrib2.nc")]


def gfs_by_thredds():
    """Levels are dimensions, and rain has a time axis of its own, with bounds."""
    whole = dataset({}, Originating_or_generating_Center="US National Weather Service, NCEP")
    for number, (_, grib2, _, level, values, units) in enumerate(_NCEP):
        attrs = {"units": units, "Grib2_Parameter": np.int32(grib2), "Grib2_Level_Type": 1}
        field = xr.DataArray(np.float32(values), dims=("time", "lat", "lon"), attrs=attrs)
        if level:
            is_soil = isinstance(level, tuple)
            axis = f"{'depth_below_surface_layer' if is_soil else 'height_above_ground'}{number}"
            field = field.expand_dims(axis, 1).assign_attrs(Grib2_Level_Type=106 if is_soil else 103)
            position = np.mean(level) / 100 if is_soil else level
            whole.coords[axis] = (axis, [position], {"units": "m", "positive": "down" if is_soil else "up"})
        whole[f"Field{number}"] = field
    attrs = {"units": "kg.m-2", "Grib2_Parameter": np.int32(APCP[0]), "Grib_Statistical_Interval_Type": "Accumulation"}
    whole["Total_precipitation_surface_Mixed_intervals_Accumulation"] = (("time1", "lat", "lon"), _BUCKETS, attrs)
    whole.coords["time1"] = ("time1", HOURS, {"units": "Hour since 2021-03-14T00:00:00Z", "bounds": "time1_bounds"})
    whole["time1_bounds"] = (("time1", "bounds_dim"), np.column_stack([_BUCKET_STARTS, HOURS]))
    return [save(whole, "thredds.nc")]


def ioapi_file(name, fields, times=TIMES):
    with netCDF4.Dataset(name, "w", format="NETCDF3_64BIT_OFFSET") as file:
        sizes = {"TSTEP": None, "DATE-TIME": 2, "LAY": 1, "VAR": len(fields), "ROW": SHAPE[1], "COL": SHAPE[2]}
        for dim, size in sizes.items():
            file.createDimension(dim, size)
        file.setncatts({"GDTYP": 1, "NROWS": SHAPE[1], "NCOLS": SHAPE[2], "NTHIK": 1, "GDNAM": "SYNTHETIC"})
        file.setncatts(dict.fromkeys(("P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT"), 0.0))
        file.setncatts({"XORIG": 99.75, "YORIG": 39.75, "XCELL": 0.5, "YCELL": 0.5, "TSTEP": 10000 * (len(times) > 1)})
        stamps = np.array([[int(f"{time:%Y%j}"), int(f"{time:%H%M%S}")] for time in times])
        file.createVariable("TFLAG", "i4", ("TSTEP", "VAR", "DATE-TIME"))[:] = stamps[:, None].repeat(len(fields), 1)
        for field, (values, units) in fields.items():
            stored = file.createVariable(field, "f4", ("TSTEP", "LAY", "ROW", "COL"))
            stored.units = units.ljust(16)
            stored[:] = values[: len(times), None]
    return Path(name)


def mcip():
    """Older releases write their units in capitals."""
    weather = {
        "WSPD10": (np.hypot(U, V), "M/S"),
        "USTAR": (USTAR, "M/S"),
        "RN": (0.25 * RAIN / 10, "CM"),
        "RC": (0.75 * RAIN / 10, "CM"),
        "SNOWH": (SNOW_DEPTH, "M"),
        "SOIM1": (SOIL_WATER, "M**3/M**3"),
        "SOIM2": (DEEP_WATER, "M**3/M**3"),
        "SOIT1": (SOIL_TEMPERATURE, "K"),
        "TEMP2": (TEMPERATURE, "K"),
        "PRSFC": (PRESSURE, "Pa"),
        "VEG": (GREEN, "DECIMAL"),
    }
    return [ioapi_file("METCRO2D.nc", weather), ioapi_file("GRIDCRO2D.nc", {"LWMASK": (LAND, "CATEGORY")}, TIMES[:1])]
