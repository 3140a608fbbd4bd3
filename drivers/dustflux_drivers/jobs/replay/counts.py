"""What a run counts along the way. It comes out the same for any tiling."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dustflux import LimitingFactor
from dustflux_kernels.tally import QUANTA


class Peak(NamedTuple):
    """The highest flux in kg m-2 s-1, with its step and cell."""

    flux: float = 0.0
    step: int = 0
    cell: int = 0


def highest(*peaks: Peak) -> Peak:
    """Return the highest peak; of equal ones, the earliest."""
    return max(peaks, key=lambda peak: (peak.flux, -peak.step, -peak.cell))


def no_mass(cells: int) -> np.ndarray:
    """Return kg m-2 for `add_mass_exactly`. The sum of the rows is the mass."""
    return np.zeros((len(QUANTA), cells))


@dataclass(eq=False)
class Counts:
    """The cell-steps by limiting factor, and the peak."""

    cell_steps: np.ndarray = field(default_factory=lambda: np.zeros(len(LimitingFactor), np.int64))
    peak: Peak = field(default_factory=Peak)

    @classmethod
    def joined(cls, parts: list["Counts"]) -> "Counts":
        """Return the counts of several tiles or periods together."""
        return cls(np.sum([part.cell_steps for part in parts], axis=0), highest(*(part.peak for part in parts)))
