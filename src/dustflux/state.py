"""What a model remembers between steps."""

from dataclasses import dataclass

import numpy as np

STATE_VERSION = 1


@dataclass(frozen=True, eq=False)
class ModelState:
    """A snapshot that continues a run exactly.

    Attributes
    ----------
    time_since_rain : ndarray
        Seconds, in the surface's shape. Infinite for a cell that has dried, as all have at a cold start.
    clock_remainder : float
        Seconds that have passed but are below the clock's resolution of 0.01 s.
    emitted_mass : ndarray or None
        The running budget in kg m-2, if the model keeps one.
    version : int
        The layout of this class.
    period_rain : ndarray or None
        With a `rain_period`, the kg m-2 that have fallen in the current one. Without it, a new period begins.
    period_elapsed : float
        The seconds of that period that have passed.
    """

    time_since_rain: np.ndarray
    clock_remainder: float = 0.0
    emitted_mass: np.ndarray | None = None
    version: int = STATE_VERSION
    period_rain: np.ndarray | None = None
    period_elapsed: float = 0.0
