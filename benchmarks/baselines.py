"""What replay is measured against. Usage: baselines.py read|xarray|dask FORMAT SURFACE OUTPUT FILE..."""

import sys
from typing import Any

import numpy as np

WRF_FIELDS = ("U10", "V10", "RAINC", "RAINNC", "VEGFRA")
ENCODING = {"dust_emission": {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": (1, 721, 1440)}}


def read_alone(kind: str, files: list[str]) -> None:
    """Read and unpack the needed variables, a whole chunk at a time, and do nothing with them."""
    if kind == "grib":
        import eccodes

        for path in files:
            with open(path, "rb") as stream:
                while message := eccodes.codes_grib_new_from_file(stream):
                    eccodes.codes_get_values(message)
                    eccodes.codes_release(message)
        return
    import netCDF4

    for path in files:
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            for variable in (file[name] for name in (WRF_FIELDS if kind == "wrfout" else ("u10", "v10", "tp"))):
                length = variable.chunking()[0] if isinstance(variable.chunking(), list) else 1
                for first in range(0, len(variable), length):
                    variable[first : first + length]


def _weather(kind: str, dataset: Any, surface: Any) -> tuple[Any, ...]:
    """Return wind speed, rain in mm, greenness, z0, threshold and land, all float32."""
    import xarray as xr

    if kind == "wrfout":
        dataset = dataset.rename(Time="time")
        total, soil = dataset.RAINC + dataset.RAINNC, dataset.ISLTYP[0].load()
        u, v, rain, green, land = (
            dataset.U10,
            dataset.V10,
            total - total.shift(time=1, fill_value=0),
            dataset.VEGFRA / 100,
            dataset.LANDMASK[0],
        )
        classes = [soil <= 3, soil <= 6, soil <= 12]
    else:
        dataset = dataset.rename(valid_time="time") if "valid_time" in dataset.dims else dataset
        u, v, rain, green, land = dataset.u10, dataset.v10, 1000 * dataset.tp, surface.green_fraction, surface.lsm
        soil = surface.slt
        classes = [soil == 1, (soil == 2) | (soil == 3), soil == 4]
    z0, threshold = (
        xr.DataArray(np.select(classes, row, row[-1] if row[0] < 0.1 else np.inf), dims=soil.dims)
        for row in ([1e-5, 1e-6, 1e-4], [0.3, 0.2, 1.0])
    )
    u, v, *others = (field.astype(np.float32) for field in (u, v, rain, green, z0, threshold, land))
    return np.sqrt(u**2 + v**2), *others


def _flux(speed: Any, dry: Any, green: Any, z0: Any, threshold: Any, land: Any) -> Any:
    friction = speed * (0.4 / np.log(10 / z0))
    return (
        friction
        * friction
        * friction
        * (friction - threshold).clip(min=0)
        * (1e-5 * land * (1 - green / 0.4).clip(min=0))
        * dry
    ).rename("dust_emission")


def xarray_script(kind: str, surface_path: str, output: str, files: list[str], *, dask: bool) -> None:
    """Compute the same flux as one would with xarray: a file at a time, or all at once with dask on every core."""
    import xarray as xr

    surface = xr.load_dataset(surface_path)
    options = {"engine": "cfgrib", "indexpath": "", "decode_timedelta": False} if kind == "grib" else {}
    if dask:
        time = {"wrfout": "Time", "new-cds": "valid_time"}.get(kind, "time")
        dataset = xr.open_mfdataset(files, chunks={time: 12}, combine="nested", concat_dim=time, **options)
        speed, rain, *others = _weather(kind, dataset, surface)
        if kind == "wrfout":  # each file's totals start from zero
            total = (dataset.RAINC + dataset.RAINNC).rename(Time="time")
            rain = rain.where(xr.DataArray(np.arange(len(rain)) % 24 > 0, dims="time"), total)
        showers = (rain >= 0.1).cumsum("time", dtype=np.int16)
        earlier = showers.shift(time=48, fill_value=0) if len(showers) > 48 else 0
        _flux(speed, showers == earlier, *others).to_netcdf(output, encoding=ENCODING)
        return
    hours_dry = np.full(surface.lsm.shape, 99, np.int16)
    for number, path in enumerate(files):
        with xr.open_dataset(path, **options) as dataset:
            speed, rain, *others = _weather(kind, dataset, surface)
            dry = rain < 0.1
            for hour in dry.values:
                hours_dry = (hours_dry + 1) * hour
                hour[:] = hours_dry >= 48
            _flux(speed, dry, *others).to_netcdf(f"{output}.{number}", encoding=ENCODING)


if __name__ == "__main__":
    way, kind, surface_path, output, *files = sys.argv[1:]
    if way == "read":
        read_alone(kind, files)
    else:
        xarray_script(kind, surface_path, output, files, dask=way == "dask")
