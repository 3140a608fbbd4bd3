"""GRIB 1 and 2, through ecCodes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.extras import require
from dustflux_drivers.grids.areas import cell_areas
from dustflux_drivers.grids.grid import Grid, check_size
from dustflux_drivers.readers.cf import BY_HOUR_STREAMS, MONTHLY_STEP_TYPES, MONTHLY_STREAMS
from dustflux_drivers.readers.quantities import BY_ECMWF_ID
from dustflux_drivers.readers.rain_windows import accumulation_starts
from dustflux_drivers.readers.variable import Contents, Variable
from dustflux_drivers.storage import handles
from dustflux_drivers.storage.files import InputFile
from dustflux_kernels.decoding import unpack

_LAYERED_IDS = (260199, 260360)  # vsw and sot, whose layer is a level
_MISSING = 3e38
_END_MARK = b"7777"


class _Message(NamedTuple):
    offset: int
    length: int
    time: int
    start: int
    run: int


class _Series(NamedTuple):
    """What the messages of one variable have in common."""

    number: int
    grid: str
    monthly: bool
    by_hour: bool
    analysis: bool


def _eccodes() -> Any:
    return require("eccodes", "grib", "Reading GRIB")


@contextmanager
def _opened(file: InputFile) -> Iterator[BinaryIO]:
    with file.on_disk() as path, path.open("rb") as stream:
        yield stream


@contextmanager
def _parsed(stream: BinaryIO, offset: int, length: int) -> Iterator[tuple["_Keys", bytes]]:
    """Give the keys and bytes of a whole message."""
    eccodes = _eccodes()
    stream.seek(offset)
    message = stream.read(length)
    handle = eccodes.codes_new_from_message(message)
    try:
        yield _Keys(eccodes, handle), message
    finally:
        eccodes.codes_release(handle)


@dataclass(frozen=True, eq=False)
class GribReader:
    """Decodes one message per record."""

    file: InputFile
    number: int
    extents: np.ndarray  # offset and length of each message
    shape: tuple[int, int]
    by_column: bool

    def read(self, record: int, rows: slice, columns: slice) -> np.ndarray:
        values = handles.slab(self.number, (self.file, int(self.extents[record, 0])), lambda: self._decode(record))
        return values[rows, columns]

    def _decode(self, record: int) -> np.ndarray:
        eccodes = _eccodes()
        stream = handles.opened(self.file, lambda: _opened(self.file), self.number)
        try:
            with _parsed(stream, *self.extents[record]) as (keys, message):
                values = _values(keys, message)
            return values.reshape(self.shape, order="F" if self.by_column else "C")
        except (eccodes.GribInternalError, ValueError) as error:
            raise InputError(
                f"{self.file} has a damaged message at byte {self.extents[record, 0]:,}: {error}."
            ) from None


def read_contents(file: InputFile) -> Contents:
    """List the variables of use, reading only the messages' headers."""
    eccodes = _eccodes()
    variables: dict[_Series, Variable] = {}
    messages: dict[_Series, list[_Message]] = {}
    members: dict[_Series, set[int]] = {}
    grids: dict[str, Grid] = {}
    end = 0
    with file.on_disk() as path, path.open("rb") as stream, path.open("rb") as whole:
        try:
            while (handle := eccodes.codes_grib_new_from_file(stream, headers_only=True)) is not None:
                try:
                    keys = _Keys(eccodes, handle)
                    start = keys.number("offset")
                    whole.seek(start + keys.number("totalLength") - len(_END_MARK))
                    if whole.read(len(_END_MARK)) != _END_MARK:
                        break
                    end = start + keys.number("totalLength")
                    if series := _series_of(keys):
                        if series.grid not in grids:
                            with _parsed(whole, start, end - start) as (all_keys, _):
                                grids[series.grid] = _grid(all_keys, str(file))
                        if series not in variables:
                            variables[series] = _variable(keys, series, file, grids[series.grid])
                        messages.setdefault(series, []).append(_message(keys, series))
                        members.setdefault(series, set()).add(keys.number("number"))
                finally:
                    eccodes.codes_release(handle)
        except eccodes.GribInternalError as error:
            raise InputError(
                f"{file} is truncated or damaged after byte {end:,} ({error}). Download it again."
            ) from None
        whole.seek(end)
        if whole.read(4096).strip(b"\x00\r\n\x03 "):
            raise InputError(f"{file} is truncated or damaged after byte {end:,}. Download it again.")
    for series, variable in variables.items():
        offsets, lengths, variable.times, variable.starts, variable.runs = np.array(messages[series]).T
        assert isinstance(variable.reader, GribReader)
        extents = np.column_stack([offsets, lengths])
        variable.reader = GribReader(file, series.number, extents, variable.grid.shape, variable.reader.by_column)
        if len(members[series]) > 1:
            variable.problem = f"has {len(members[series])} ensemble members. Select one of them first."
    return Contents(str(file), "GRIB", list(variables.values()), next(iter(grids.values()), None))


@dataclass(frozen=True)
class _Keys:
    """The keys of one message; an absent key reads as empty."""

    eccodes: Any
    handle: Any

    def text(self, key: str) -> str:
        return str(self.eccodes.codes_get(self.handle, key, str)) if self._has(key) else ""

    def number(self, key: str) -> int:
        return int(self.eccodes.codes_get(self.handle, key, int)) if self._has(key) else 0

    def degrees(self, key: str) -> float:
        return float(self.eccodes.codes_get(self.handle, key + "InDegrees", float))

    def array(self, key: str) -> np.ndarray:
        return np.asarray(self.eccodes.codes_get_array(self.handle, key))

    def time(self, prefix: str) -> int:
        day, clock = self.number(prefix + "Date"), self.number(prefix + "Time")
        return timeaxis.seconds_at("standard", day // 10000, day // 100 % 100, day % 100, clock // 100, clock % 100)

    def _has(self, key: str) -> bool:
        return bool(self.eccodes.codes_is_defined(self.handle, key))


def _values(keys: _Keys, message: bytes) -> np.ndarray:
    """Return a message's values. ERA5's plain 16-bit packing is undone here, in a fifth of ecCodes's time."""
    packing = [keys.number(key) for key in ("bitsPerValue", "bitmapPresent", "decimalScaleFactor")]
    if packing == [16, 0, 0] and keys.text("packingType") == "grid_simple":
        packed = np.frombuffer(message, ">u2", keys.number("numberOfValues"), keys.number("offsetBeforeData"))
        reference = keys.eccodes.codes_get(keys.handle, "referenceValue", float)
        return unpack(packed.astype(np.uint16), 2.0 ** keys.number("binaryScaleFactor"), reference)
    keys.eccodes.codes_set(keys.handle, "missingValue", _MISSING)
    values = keys.eccodes.codes_get_values(keys.handle).astype(np.float32)
    return np.where(values > _MISSING / 2, np.nan, values)


def _series_of(keys: _Keys) -> _Series | None:
    number = keys.number("paramId")
    if number not in BY_ECMWF_ID or (number in _LAYERED_IDS and keys.number("level") > 1):
        return None
    if number in _LAYERED_IDS and keys.text("typeOfLevel") == "soilLayer" and keys.number("bottomLevel") > 1:
        return None
    monthly = keys.text("stream") in MONTHLY_STREAMS or keys.text("stepType") in MONTHLY_STEP_TYPES
    return _Series(
        number,
        keys.text("md5GridSection"),
        monthly,
        keys.text("stream") in BY_HOUR_STREAMS,
        keys.text("dataType") == "an",
    )


def _variable(keys: _Keys, series: _Series, file: InputFile, grid: Grid) -> Variable:
    quantity, units = BY_ECMWF_ID[series.number]
    by_column = grid.layout != "points" and bool(keys.number("jPointsAreConsecutive"))
    reader = GribReader(file, series.number, np.empty((0, 2), int), grid.shape, by_column)
    variable = Variable(quantity, keys.text("shortName"), str(file), grid, reader, units)
    variable.is_monthly_mean, variable.is_analysis = series.monthly, series.analysis
    variable.is_by_hour = series.by_hour
    variable.grid_relative = grid.layout == "curvilinear" and bool(keys.number("uvRelativeToGrid"))
    return variable


def _message(keys: _Keys, series: _Series) -> _Message:
    time = start = keys.time("validity")
    reference, mars_class = keys.time("data"), keys.text("class")
    if BY_ECMWF_ID[series.number][0].name == "precipitation_amount":
        # The step range cannot be trusted: ERA5-Land's may say one hour for a total since midnight.
        if mars_class in ("ea", "l5"):
            product = (
                "era5-land" if mars_class == "l5" else "era5-ensemble" if keys.text("stream") == "enda" else "era5"
            )
            start = int(accumulation_starts(product, np.array(time), 0, 0))
        else:
            first, last = keys.number("startStep"), keys.number("endStep")
            start = reference + ((time - reference) * first // last if first < last else 0)
    if mars_class in ("ea", "l5"):
        run = int(keys.text("expver")) if keys.text("expver").isdigit() else 0
    else:
        run = -(2**60) if series.analysis else reference
    return _Message(keys.number("offset"), keys.number("totalLength"), time, start, run)


def _grid(keys: _Keys, label: str) -> Grid:
    kind = keys.text("gridType")
    if kind == "sh" or keys.number("alternativeRowScanning"):
        raise InputError(f"{label} is spectral or scanned in alternating rows. Convert it to a regular grid first.")
    check_size((keys.number("numberOfDataPoints"),), label, whole=True)
    latitude, longitude = keys.array("latitudes"), keys.array("longitudes")
    shape = keys.number("Nj"), keys.number("Ni")
    if shape[0] * shape[1] != latitude.size:
        return Grid((1, latitude.size), "points", latitude[None], longitude[None]).check(label)
    order: Any = "F" if keys.number("jPointsAreConsecutive") else "C"
    latitude, longitude = latitude.reshape(shape, order=order), longitude.reshape(shape, order=order)
    if kind in ("regular_ll", "regular_gg"):
        return Grid.regular(latitude[:, 0].copy(), longitude[0].copy()).check(label)
    area = None
    if kind == "rotated_ll":  # a rotation keeps areas
        ends = keys.degrees("latitudeOfFirstGridPoint"), keys.degrees("latitudeOfLastGridPoint")
        area = cell_areas(
            Grid.regular(np.linspace(*ends, shape[0]), np.arange(shape[1]) * keys.degrees("iDirectionIncrement"))
        )
    return Grid(shape, "curvilinear", latitude, longitude, area).check(label)
