"""The files of --split. Each tells what it was made from, so that a later run can keep it and go on."""

import json
from enum import Enum
from pathlib import Path

import numpy as np

from dustflux_drivers.basics.documents import Document
from dustflux_drivers.basics.notes import worded
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.jobs import provenance
from dustflux_drivers.jobs.delivery.delivery import Delivery
from dustflux_drivers.readers.quantities import Pace
from dustflux_drivers.storage.stamps import Stamp
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Plan

_MARK = "dustflux_made_from"


class Standing(Enum):
    """What to make of a file that is there already."""

    OURS = "written by an earlier attempt at this very run"
    KEPT = "written by an earlier run, and still right"
    OUTGROWN = "to be written again, as there is now more weather for it"
    FOREIGN = "made from other settings or weather"


class Archive:
    """Knows which inputs each file depends on."""

    def __init__(
        self, settings: Settings, catalog: Catalog, plan: Plan, delivery: Delivery, identity: Document | None
    ) -> None:
        self._settings, self._delivery, self._stamps, self._identity = settings, delivery, plan.stamps, identity
        self._reach = plan.memory + plan.weather.steps.nominal  # s before a file's start
        spans: dict[Path, list[int]] = {}
        for contents in catalog.inputs:
            for own in contents.variables:
                if contents.path and own.times is not None and own.times.size and own.quantity.pace is Pace.FAST:
                    spans.setdefault(contents.path.absolute(), []).extend([own.times.min(), own.times.max()])
        self._weather_files, self._other_files = list(spans), [path for path in plan.stamps if path not in spans]
        self._spans = np.array([[min(own), max(own)] for own in spans.values()]).reshape(-1, 2)
        self._names = {own.path.absolute(): str(own.path.resolve()) for own in catalog.inputs if own.path}
        self._fixed = self.without_inputs(identity or {})
        self._attributes = provenance.settings_attributes(settings, catalog, worded(plan.notes))
        self._attributes["dustflux_run_id"] = provenance.digest(identity)

    def without_inputs(self, identity: Document) -> Document:
        """Return what must stay the same while an archive grows."""
        growing = {*self._names.values(), *provenance.PERIOD}
        return {name: value for name, value in identity.items() if name not in growing}

    def sources(self, path: Path) -> dict[Path, Stamp]:
        """Return the files that one of ours is made from."""
        start, end = self._period(path)
        overlapping = np.flatnonzero((self._spans[:, 0] < end) & (self._spans[:, 1] >= start - self._reach))
        return {own: self._stamps[own] for own in (*(self._weather_files[n] for n in overlapping), *self._other_files)}

    def attributes(self, path: Path) -> Document:
        """Return the global attributes of a file that need not wait for the end of the run."""
        made_from = {"settings": self._fixed, "period": self._period(path), "inputs": self._inputs(path)}
        return self._attributes | {_MARK: json.dumps(made_from)} if self._settings.split else {}

    def standing(self, path: Path, attributes: Document) -> Standing:
        """Judge a file by its global attributes."""
        if self._identity is None:
            return Standing.FOREIGN
        if _MARK not in attributes:  # from 0.2.0
            is_ours = provenance.is_output_of(attributes, self._settings, self._identity)
            return Standing.OURS if is_ours else Standing.FOREIGN
        if attributes["dustflux_run_id"] == self._attributes["dustflux_run_id"]:
            return Standing.OURS
        then = json.loads(attributes[_MARK])
        if provenance.first_change(then["settings"], self._settings, self._fixed):
            return Standing.FOREIGN
        (start, end), (start_then, end_then) = self._period(path), then["period"]
        changed = {name: now for name, now in self._inputs(path).items() if then["inputs"].get(name) != now}
        if not changed and start_then <= start and end <= end_then:
            return Standing.KEPT
        have_grown = all(size > then["inputs"].get(name, [0])[0] for name, (size, _) in changed.items())
        covers_as_much = start <= start_then and end_then <= end
        return Standing.OUTGROWN if covers_as_much and (have_grown or end_then < end) else Standing.FOREIGN

    def _period(self, path: Path) -> list[int]:
        writer = self._delivery.writer
        records = writer.records_for(self._delivery.files[path])
        return [int(writer.periods.bounds[records[0], 0]), int(writer.periods.bounds[records[-1], 1])]

    def _inputs(self, path: Path) -> dict[str, list[int]]:
        return {self._names[own]: list(stamp[:2]) for own, stamp in self.sources(path).items() if own in self._names}
