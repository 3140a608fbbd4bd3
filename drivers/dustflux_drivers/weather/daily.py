"""Maps that change from day to day."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from dustflux.atlas import Atlas
from dustflux.atlas.months import blend, months_around
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.basics.timeaxis import DAY
from dustflux_drivers.grids.placement import Cells
from dustflux_drivers.weather.series import Series


@dataclass(eq=False)
class Daily:
    """Works a series out once a day."""

    series: Series
    days: np.ndarray  # of each step
    _latest: dict[int, np.ndarray] = field(default_factory=dict)

    def at(self, step: int, findings: Findings) -> np.ndarray:
        if (day := int(self.days[step])) not in self._latest:
            self._latest = {day: self.series.at(step, findings)}
        return self._latest[day]

    def on_tile(self, cells: Cells) -> "Daily":
        return Daily(self.series.on_tile(cells), self.days)


def at_noon(steps: Steps) -> Steps:
    """Return the steps, each moved to the noon of its day."""
    return replace(steps, times=steps.days * DAY + DAY // 2, windows=None)


@dataclass(frozen=True, eq=False)
class AtlasMonths:
    """A field of the atlas, in the months that a run needs."""

    months: dict[int, np.ndarray]
    steps: Steps

    @classmethod
    def of(cls, maps: Atlas, name: str, steps: Steps) -> Self:
        dates = timeaxis.dates(np.unique(steps.days) * DAY, steps.calendar)
        needed = {month for date in dates for month in months_around(date)[:2]}
        return cls({month: maps.in_month(name, month).ravel() for month in needed}, steps)

    def at(self, step: int, findings: Findings) -> np.ndarray:
        earlier, later, weight = months_around(timeaxis.date(int(self.steps.days[step]) * DAY, self.steps.calendar))
        return blend(self.months[earlier], self.months[later], weight)

    def on_tile(self, cells: Cells) -> Self:
        return replace(self, months={month: values[cells] for month, values in self.months.items()})
