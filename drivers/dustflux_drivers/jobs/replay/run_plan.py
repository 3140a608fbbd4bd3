"""What passes between the first rank and the others, before and after the steps of a run."""

from dataclasses import dataclass, field

import numpy as np

from dustflux_drivers.basics.documents import Document
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.jobs.delivery.delivery import Delivery
from dustflux_drivers.jobs.replay.counts import Counts
from dustflux_drivers.jobs.replay.work_folder import WorkFolder
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.storage.stored_state import StoredState
from dustflux_drivers.weather.plan import Plan


@dataclass(frozen=True, eq=False)
class RunPlan:
    """All that a rank needs to take its part in a run."""

    settings: Settings
    plan: Plan
    delivery: Delivery
    folder: WorkFolder
    identity: Document | None
    overwrite: bool  # whether the run, or the one that it resumes, may replace its output
    drying_time: float  # s
    saved: list[range]  # the steps in each checkpoint

    @property
    def periods(self) -> Periods:
        """The records of the run."""
        return self.delivery.writer.periods

    def state_after(self, step: int, time_since_rain: np.ndarray) -> StoredState:
        """Return the state to store after a step."""
        steps = self.plan.weather.steps
        return StoredState(int(steps.times[step]), steps.calendar, steps.nominal, self.drying_time, time_since_rain)


@dataclass(frozen=True, eq=False)
class Totals:
    """What some legs have come to. In whatever order they are joined, the bits are the same."""

    mass: np.ndarray | float = 0.0  # kg m-2 by cell, in exact parts
    counts: Counts = field(default_factory=Counts)
    findings: Findings = field(default_factory=Findings)
    time_since_rain: np.ndarray | None = None  # at the end of the run, if that is among them

    def joined(self, other: "Totals") -> "Totals":
        """Return the totals of both."""
        return Totals(
            self.mass + other.mass,
            Counts.joined([self.counts, other.counts]),
            Findings.joined([self.findings, other.findings]),
            other.time_since_rain if self.time_since_rain is None else self.time_since_rain,
        )
