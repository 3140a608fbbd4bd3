"""One quantity in one file, whatever the format."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.readers import units as unit_strings
from dustflux_drivers.readers.quantities import Quantity
from dustflux_kernels.decoding import add_weighted

_CLASS_ROUNDING = 0.05  # packing moves a class code by far less; more means that codes were interpolated


class RecordReader(Protocol):
    """Reads a variable's records. It holds no open file, so it can be sent to other ranks."""

    def read(self, record: int, rows: slice, columns: slice) -> np.ndarray:
        """Return a window of floats in the file's units, NaN where missing. Callers must not change it."""


@dataclass(slots=True, eq=False)
class Variable:
    """Where a quantity is stored, and what its records mean."""

    quantity: Quantity
    name: str
    file: str
    grid: Grid
    reader: RecordReader
    units: str
    times: np.ndarray | None = None  # None if it does not change
    calendar: str = "standard"
    runs: np.ndarray | int = 0  # of two records for one time, the lower number wins: the older run, expver 1
    starts: np.ndarray | None = None  # when each record's accumulation began, where the file tells
    bounds: np.ndarray | None = None  # CF time bounds
    has_forecast_axes: bool = False  # `starts` are forecast starts, which ERA5's amounts do not count from
    is_climatology: bool = False  # twelve records, January first
    layers: int = 0  # if its records are categories, how many
    is_monthly_mean: bool = False
    is_by_hour: bool = False  # monthly means of each hour of the day
    is_analysis: bool = False
    is_ensemble: bool = False
    grid_relative: bool = False  # wind components follow the grid's axes
    precision: float = 0.0  # the packing step, in the file's units
    stored_together: int = 1  # records that are decoded at once
    class_names: tuple[tuple[int, str], ...] = ()  # from CF flags
    remark: str = ""  # an assumption to report if it is used
    problem: str = ""  # why it cannot be used; an error only if it is needed

    def __str__(self) -> str:
        return f"{self.name} in {self.file}"

    def conversion(self) -> tuple[float, float]:
        """Return the scale and offset to SI, or raise the reason why the variable cannot be used."""
        if self.problem:
            raise InputError(f"{self} {self.problem}")
        if self.quantity.is_class:
            return 1.0, 0.0
        try:
            return unit_strings.conversion(self.units, self.quantity.unit, water=self.quantity.is_water)
        except ValueError:
            found = f"has units {self.units!r}" if self.units else "has no units"
            raise InputError(
                f"{self} {found}, but {self.quantity.name} needs units that convert to {self.quantity.unit}.\n"
                f"If you know them, put this in the config file under [variables]: "
                f'{self.quantity.name} = {{ name = "{self.name}", units = "..." }}'
            ) from None

    def read(self, record: int, rows: slice, columns: slice) -> np.ndarray:
        """Return a window in SI units, checked against the quantity's range."""
        scale, offset = self.conversion()
        values = self.reader.read(record, rows, columns)
        if scale != 1:
            values = values * scale
        if offset:
            values = values + offset
        low, high = self.quantity.low, self.quantity.high
        lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if lowest < low or highest > high:
            slack = max(self.quantity.slack, self.precision * abs(scale), 1e-6 * abs(low))
            if lowest < low - slack or highest > high + slack:
                unit = "" if self.quantity.unit == "1" else f" {self.quantity.unit}"
                cause = f"but {self.quantity.name} must lie between {low:g} and {high:g}{unit}. Check its units"
                raise self._refusal(
                    values, (values < low - slack) | (values > high + slack), record, rows, columns, cause
                )
            values = np.clip(values, low, high)
        if self.quantity.is_class:
            stored, values = values, np.rint(values)
            if (fractional := np.abs(stored - values) > _CLASS_ROUNDING).any():
                cause = "but classes are whole numbers. Regrid class maps by nearest neighbour"
                raise self._refusal(stored, fractional, record, rows, columns, cause)
        return values

    def _refusal(
        self, values: np.ndarray, wrong: np.ndarray, record: int, rows: slice, columns: slice, cause: str
    ) -> InputError:
        row, column = np.unravel_index(np.argmax(wrong), wrong.shape)
        where = ""
        if self.grid.latitude is not None and not self.grid.crs:
            where = " at " + self.grid.place(int((rows.start + row) * self.grid.shape[1] + columns.start + column))
        when = "" if self.times is None else " on " + timeaxis.label(self.times[record], self.calendar)
        return InputError(f"{self} gives {values[row, column]:g}{where}{when}, {cause}.")


@dataclass(frozen=True)
class Held:
    """Reads records that are in memory."""

    records: np.ndarray

    def read(self, record: int, rows: slice, columns: slice) -> np.ndarray:
        return self.records[record, rows, columns]


@dataclass(frozen=True)
class WeightedSum:
    """Reads the sum of several variables, in float64: a long run's totals outgrow float32."""

    terms: tuple[tuple[float, RecordReader], ...]
    constant: float = 0.0

    def read(self, record: int, rows: slice, columns: slice) -> np.ndarray:
        total = np.full((rows.stop - rows.start, columns.stop - columns.start), self.constant, np.float64)
        for weight, reader in self.terms:
            add_weighted(total.ravel(), reader.read(record, rows, columns).ravel(), float(weight))
        return total


@dataclass(frozen=True)
class FirstValid:
    """Reads, for each cell, the first of several versions that has a value."""

    versions: tuple[RecordReader, ...]

    def read(self, record: int, rows: slice, columns: slice) -> np.ndarray:
        values = self.versions[0].read(record, rows, columns)
        for reader in self.versions[1:]:
            if (missing := np.isnan(values)).any():
                values = np.where(missing, reader.read(record, rows, columns), values)
        return values


@dataclass(frozen=True)
class Recoded:
    """Reads a map with some values replaced."""

    reader: RecordReader
    replacements: tuple[tuple[float, float], ...]

    def read(self, record: int, rows: slice, columns: slice) -> np.ndarray:
        stored = values = self.reader.read(record, rows, columns)
        for old, new in self.replacements:
            values = np.where(np.isnan(stored) if np.isnan(old) else stored == old, new, values)
        return values


@dataclass(frozen=True)
class Contents:
    """What one file holds."""

    file: str
    kind: str
    variables: list[Variable]
    grid: Grid | None = None  # also of a file that holds only coordinates
    maps: list[str] = field(default_factory=list)  # the names of all its maps, of use or not
    path: Path | None = None

    @property
    def is_wrf(self) -> bool:
        """Whether WRF or its preprocessors wrote the file."""
        return bool(self.grid and self.grid.wrf_header)
