"""What a run tells its user at the end."""

import math
from dataclasses import dataclass

import numpy as np

from dustflux import LimitingFactor
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.notes import worded
from dustflux_drivers.grids.land import unlikely_sources
from dustflux_drivers.jobs.replay.counts import Counts
from dustflux_drivers.weather.plan import Plan

_REASONS = {
    "emitting": "emitting",
    "not_erodible": "not erodible",
    "weak_wind": "wind below the threshold",
    "moist_soil": "held by soil moisture",
    "vegetation": "masked by vegetation",
    "snow": "masked by snow",
    "rain": "masked by recent rain",
    "frozen_soil": "masked by frozen soil",
    "missing_input": "missing input",
}


@dataclass(frozen=True)
class Summary:
    """The outcome of a run. Printing it gives the report of the command line."""

    scheme: str
    grid: str
    period: str
    total_mass: float  # kg
    peak_flux: float  # kg m-2 s-1
    peak_place: str
    peak_time: str
    cell_steps: dict[str, int]  # by limiting factor
    readings: dict[str, str]  # how each field was read
    notes: list[str]  # what was assumed or found
    advice: str = ""  # on using the file in a transport model

    @classmethod
    def of(cls, scheme: str, plan: Plan, mass: np.ndarray, counts: Counts, findings: Findings) -> "Summary":
        """Sum up a run, given each cell's mass in kg m-2."""
        grid, steps = plan.weather.grid, plan.weather.steps
        assert grid.area is not None
        flux, step, cell = counts.peak
        emitted = mass > 0
        return cls(
            scheme,
            grid.describe(),
            steps.describe(),
            math.fsum(mass[emitted] * grid.area.ravel()[emitted]),
            flux,
            grid.place(cell) if flux else "",
            steps.label(step) if flux else "",
            {factor.label: int(counts.cell_steps[factor]) for factor in LimitingFactor},
            plan.readings,
            worded([*plan.notes, *findings.notes(), *unlikely_sources(grid, mass * grid.area.ravel())]),
        )

    def facts(self) -> list[tuple[str, str]]:
        """Return the headline facts, each with its label."""
        peak = f"{self.peak_flux:.3e} kg m-2 s-1 at {self.peak_place} on {self.peak_time}" if self.peak_flux else "none"
        facts = {"Scheme": self.scheme, "Grid": self.grid, "Period": self.period}
        return list((facts | {"Total mass": f"{self.total_mass:.4e} kg", "Peak flux": peak}).items())

    def reasons(self) -> list[tuple[str, str, str]]:
        """Return what became of the cell-steps: each outcome with its count and share."""
        total = sum(self.cell_steps.values())
        counts = {reason: self.cell_steps[name] for name, reason in _REASONS.items()}
        return [
            (reason, f"{count:,}", f"{count / total:.1%}")
            for reason, count in counts.items()
            if count or reason == "emitting"
        ]

    def __str__(self) -> str:
        lines = [f"{label:12}{fact}" for label, fact in self.facts()]
        lines += ["Cell-steps", *(f"  {count:>13}  {share:>6}  {reason}" for reason, count, share in self.reasons())]
        lines += ["Fields", *(f"  {name}: {reading}" for name, reading in self.readings.items())]
        lines += ["Assumed", *(f"  {note}" for note in self.notes)] if self.notes else []
        return "\n".join(lines + (["", self.advice] if self.advice else []))
