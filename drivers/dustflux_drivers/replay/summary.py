"""What a run tells its user at the end."""

import math
from dataclasses import dataclass

import numpy as np

from dustflux import LimitingFactor
from dustflux_drivers.findings import Findings
from dustflux_drivers.inputs.plan import Plan
from dustflux_drivers.replay.tile import Counts

_REASONS = {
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
            grid.place(-cell) if flux else "",
            steps.label(-step) if flux else "",
            {factor.label: counts.cell_steps[factor] for factor in LimitingFactor},
            plan.readings,
            plan.notes + findings.notes(),
        )

    def __str__(self) -> str:
        total = sum(self.cell_steps.values())
        peak = f"{self.peak_flux:.3e} kg m-2 s-1 at {self.peak_place} on {self.peak_time}" if self.peak_flux else "none"
        lines = [
            f"Scheme      {self.scheme}",
            f"Grid        {self.grid}",
            f"Period      {self.period}",
            f"Total mass  {self.total_mass:.4e} kg",
            f"Peak flux   {peak}",
            "Cell-steps",
        ]
        for name, reason in {"emitting": "emitting", **_REASONS}.items():
            if self.cell_steps[name] or name == "emitting":
                lines.append(f"  {self.cell_steps[name]:>13,}  {self.cell_steps[name] / total:6.1%}  {reason}")
        lines += ["Fields", *(f"  {name}: {reading}" for name, reading in self.readings.items())]
        lines += ["Assumed", *(f"  {note}" for note in self.notes)] if self.notes else []
        return "\n".join(lines + (["", self.advice] if self.advice else []))
