"""The step after a run's end, which closes a file for CMAQ but is no part of the run."""

from dataclasses import replace

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.basics.team import Team
from dustflux_drivers.jobs.replay.stream import Stream
from dustflux_drivers.jobs.replay.tile import TileRun, scheme_demand
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.spool import Record, planes_of
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import make_plan


def following_record(catalog: Catalog, settings: Settings, steps: Steps, time_since_rain: np.ndarray) -> Record | None:
    """Return the record that a longer run would have written next, or None if the weather ends with the run."""
    if not settings.end or settings.mean:
        return None
    start = int(steps.bounds[-1, 1])
    period = [timeaxis.label(time, steps.calendar) for time in (start, start + steps.nominal - 1)]
    next_settings = replace(settings, start=period[0], end=period[1], initial_state=None)
    try:
        plan = make_plan(catalog, next_settings, [scheme_demand(next_settings)])
        if plan.weather.steps.starts[0] != start:
            return None
        stream = Stream(Team(None), plan)
        tile = TileRun(next_settings, stream, Periods.of(stream.steps, None))
        stream.watch_for_spikes(tile.model.can_emit)
        tile.restore({"time_since_rain": time_since_rain})
        record = next(stream.rounds(tile.advance))[1][0]
    except InputError:  # such as wind without its rain
        return None
    assert record is not None
    return planes_of(record)
