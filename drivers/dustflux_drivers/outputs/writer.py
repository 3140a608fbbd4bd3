"""What every output format provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import ClassVar, TypeAlias

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.spool import Record

Attributes: TypeAlias = Mapping[str, object]


class Writer(ABC):
    """Made before the run, when it refuses what its format cannot hold; writes the file after it."""

    def __init__(self, grid: Grid, periods: Periods) -> None:
        self.grid, self.periods = grid, periods
        self.notes: list[str] = []

    @abstractmethod
    def write(self, path: Path, records: Iterable[Record], attributes: Attributes) -> None:
        """Write a record for each period, and the global attributes that tell of the run."""

    def advice(self, path: Path) -> str:
        """Return what the user must tell a transport model about the file at this path."""
        return ""


class ModelFileWriter(Writer):
    """A file for a transport model, which holds each record until the next and knows no missing values."""

    format: ClassVar[str]

    def __init__(self, grid: Grid, periods: Periods) -> None:
        super().__init__(grid, periods)
        if periods.calendar != "standard":
            raise self.refusal(f"it needs the standard calendar, not {periods.calendar}")
        if (gaps := np.flatnonzero(periods.bounds[1:, 0] != periods.bounds[:-1, 1])).size:
            when = timeaxis.label(periods.bounds[gaps[0], 1], periods.calendar)
            raise self.refusal(f"the model would fill the gap in the input on {when} with dust. Run each part alone")
        self.dates = timeaxis.dates(periods.bounds[:, 0], periods.calendar)
        self.notes.append(f"cells with missing input are zero in a {self.format} file")

    def refusal(self, reason: str) -> InputError:
        """Return the error for a run that the format cannot hold."""
        return InputError(f"--format {self.format} cannot hold this run: {reason}.")

    def even_step(self) -> int:
        """Return the length of the records in seconds, which must be the same for all."""
        lengths = np.unique(np.ptp(self.periods.bounds, axis=1))
        if lengths.size > 1:
            raise self.refusal(f"it needs even steps, and these are {lengths[0]} s to {lengths[-1]} s long")
        return int(lengths[0])
