"""Synthetic global weather, stored as the CDS, MARS and WRF store theirs. None of it is real data."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import eccodes
import netCDF4
import numpy as np

STEPS_PER_FILE = 24
START = datetime(2020, 1, 1)
LAND_SHARE = 0.29

Frames = Iterator[tuple[datetime, dict[str, np.ndarray]]]

_UNITS = {"u10": "m s**-1", "v10": "m s**-1", "tp": "m"}
_IDS = {"u10": 165, "v10": 166, "tp": 228}


class World:
    """Continents with deserts, and smooth winds and rain belts that drift over them. About 3% of the cells emit."""

    def __init__(self, shape: tuple[int, int] = (721, 1440)) -> None:
        self.shape, self._random = shape, np.random.default_rng(0)
        self.latitude = np.linspace(90, -90, shape[0])
        self.longitude = np.arange(shape[1]) * 360 / shape[1]
        height = self._smooth(3.0)
        self.land = np.clip((height - np.quantile(height, 1 - LAND_SHARE)) * 40 + 0.5, 0, 1).astype(np.float32)
        self.soil = np.where(self.land > 0.5, 1 + np.digitize(self._smooth(2.5), [-0.6, 0.9, 1.3]), 0)
        self.soil[abs(self.latitude) > 59] = 0  # dustflux knows the ice sheets, and the baselines do not
        self._dampness = self._smooth(3.5)
        self.green = (self.land * np.clip(0.15 + 0.3 * self._dampness, 0, 0.9)).astype(np.float32)
        self._patterns = [self._smooth(steepness) for steepness in (3.0, 3.0, 3.0, 3.0, 2.2)]

    def _smooth(self, steepness: float) -> np.ndarray:
        """Return a random field of unit variance whose spectrum falls as the weather's does."""
        waves = np.hypot(
            np.fft.fftfreq(self.shape[0], 1 / self.shape[0])[:, None], np.fft.rfftfreq(self.shape[1], 2 / self.shape[1])
        )
        field = np.fft.irfft2(
            np.fft.rfft2(self._random.normal(size=self.shape)) * (waves + 4) ** (-steepness / 2 - 0.6), self.shape
        )
        return ((field - field.mean()) / field.std()).astype(np.float32)

    def frames(self, day: int) -> Frames:
        """Yield a day's hours, rounded to 16 bits as all of ERA5 has been."""
        for hour in range(day * STEPS_PER_FILE, (day + 1) * STEPS_PER_FILE):
            a, b, c, d, clouds = (
                np.roll(pattern, hour * speed, axis=1)
                for pattern, speed in zip(self._patterns, (1, -2, 2, -1, 1), strict=True)
            )
            rain = 1e-3 * np.maximum(clouds + 0.3 * self._dampness - 0.7, 0) ** 3
            fields = {"u10": (4.2 * (a + b), 2.0**-10), "v10": (4.2 * (c + d), 2.0**-10), "tp": (rain, 2.0**-20)}
            yield (
                START + timedelta(hours=hour),
                {name: np.rint(values / unit) * unit for name, (values, unit) in fields.items()},
            )

    def _axes(self, file: netCDF4.Dataset) -> None:
        for name, values, units in (
            ("latitude", self.latitude, "degrees_north"),
            ("longitude", self.longitude, "degrees_east"),
        ):
            file.createDimension(name, values.size)
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].units = units

    def write_surface(self, path: Path) -> None:
        with netCDF4.Dataset(path, "w") as file:
            self._axes(file)
            for name, values in (("slt", self.soil), ("lsm", self.land), ("green_fraction", self.green)):
                file.createVariable(name, "f4", ("latitude", "longitude"), compression="zlib")[:] = values

    def write_old_cds(self, path: Path, day: int) -> None:
        """Classic netCDF, packed to 16 bits."""
        with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
            self._time_and_axes(file, "time", day)
            for name, scale, offset in (
                ("u10", 2.0**-9, 0.0),
                ("v10", 2.0**-9, 0.0),
                ("tp", 2.0**-19, 2.0**-19 * 32766),
            ):
                variable = file.createVariable(name, "i2", ("time", "latitude", "longitude"), fill_value=-32767)
                variable.setncatts({"units": _UNITS[name], "scale_factor": scale, "add_offset": offset})
            for index, (_, fields) in enumerate(self.frames(day)):
                for name, values in fields.items():
                    file[name][index] = values

    def write_new_cds(self, path: Path, day: int) -> None:
        """Compressed floats, in chunks of half a day and a ninth of the globe."""
        frames = [fields for _, fields in self.frames(day)]
        chunks = (STEPS_PER_FILE // 2, -(-self.shape[0] // 3), self.shape[1] // 3)
        with netCDF4.Dataset(path, "w") as file:
            self._time_and_axes(file, "valid_time", day)
            for name, units in _UNITS.items():
                dims = ("valid_time", "latitude", "longitude")
                variable = file.createVariable(
                    name, "f4", dims, compression="zlib", complevel=1, chunksizes=chunks, fill_value=np.nan
                )
                variable.setncatts({"units": units, "GRIB_paramId": _IDS[name]})
                variable[:] = np.array([fields[name] for fields in frames])

    def _time_and_axes(self, file: netCDF4.Dataset, name: str, day: int) -> None:
        self._axes(file)
        file.createDimension(name, STEPS_PER_FILE)
        file.createVariable(name, "i4", (name,))[:] = day * STEPS_PER_FILE + np.arange(STEPS_PER_FILE)
        file[name].units = f"hours since {START}"

    def write_grib(self, path: Path, day: int) -> None:
        """GRIB 1, simply packed to 16 bits."""
        step = 360 / self.shape[1]
        grid = {
            "Ni": self.shape[1],
            "Nj": self.shape[0],
            "latitudeOfFirstGridPointInDegrees": 90,
            "latitudeOfLastGridPointInDegrees": -90,
        }
        grid |= {"longitudeOfFirstGridPointInDegrees": 0, "longitudeOfLastGridPointInDegrees": 360 - step}
        grid |= {"iDirectionIncrementInDegrees": step, "jDirectionIncrementInDegrees": step, "bitsPerValue": 16}
        with path.open("wb") as stream:
            for time, fields in self.frames(day):
                for name, values in fields.items():
                    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
                    keys = {
                        "class": "ea",
                        "paramId": _IDS[name],
                        "dataDate": int(f"{time:%Y%m%d}"),
                        "dataTime": 100 * time.hour,
                    }
                    for key, value in (keys | grid).items():
                        eccodes.codes_set(message, key, value)
                    eccodes.codes_set_values(message, values.astype(float).ravel())
                    eccodes.codes_write(message, stream)
                    eccodes.codes_release(message)

    def write_wrfout(self, path: Path, day: int) -> None:
        """Classic netCDF in which every field is repeated in every frame. Each day is a run of its own."""
        latitude, longitude = np.meshgrid(self.latitude.clip(-89.9, 89.9), self.longitude, indexing="ij")
        constant = {"XLAT": latitude, "XLONG": longitude, "VEGFRA": 100 * self.green, "LANDMASK": self.land > 0.5}
        constant["ISLTYP"] = np.array([14, 1, 6, 6, 12])[self.soil]
        with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
            file.set_fill_off()
            start = START + timedelta(hours=day * STEPS_PER_FILE - 1)
            file.setncatts(
                {
                    "TITLE": " OUTPUT FROM WRF V4.5 MODEL",
                    "SIMULATION_START_DATE": f"{start:%Y-%m-%d_%H:%M:%S}",
                    "MAP_PROJ": 6,
                }
            )
            for dim, size in (
                ("Time", None),
                ("DateStrLen", 19),
                ("south_north", self.shape[0]),
                ("west_east", self.shape[1]),
            ):
                file.createDimension(dim, size)
            file.createVariable("Times", "S1", ("Time", "DateStrLen"))
            for name in (*constant, "U10", "V10", "RAINC", "RAINNC"):
                file.createVariable(name, "i4" if name == "ISLTYP" else "f4", ("Time", "south_north", "west_east"))
            total = np.zeros(self.shape, np.float32)
            for index, (time, fields) in enumerate(self.frames(day)):
                total += 1000 * fields["tp"]
                file["Times"][index] = np.frombuffer(f"{time:%Y-%m-%d_%H:%M:%S}".encode(), "S1")
                changing = {"U10": fields["u10"], "V10": fields["v10"], "RAINC": 0.25 * total, "RAINNC": 0.75 * total}
                for name, values in (constant | changing).items():
                    file[name][index] = values

    def writers(self) -> dict[str, Callable[[Path, int], None]]:
        """Return each format's writer of one day."""
        return {
            "old-cds": self.write_old_cds,
            "new-cds": self.write_new_cds,
            "grib": self.write_grib,
            "wrfout": self.write_wrfout,
        }
