"""The rain that fell before a run's first step, as far as the input holds it."""

from collections.abc import Callable
from dataclasses import replace

from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.basics.timeaxis import length_label
from dustflux_drivers.storage.stored_state import StoredState
from dustflux_drivers.weather.series import LackingRecords
from dustflux_drivers.weather.stepping import Weather


def lead_in(
    earlier: Steps, memory: float, state: StoredState | None, rain_at: Callable[[Steps], Weather]
) -> Weather | None:
    """Return the rain at those of the earlier steps that are still remembered after the last of them."""
    steps = earlier.part(earlier.times >= earlier.times[-1] - memory) if earlier else earlier
    while steps:
        try:
            return rain_at(replace(steps, previous=state.time if state else None))
        except LackingRecords as error:
            steps = steps.part(slice(error.last_step + 1, None))
    return None


def note_on(rain: Weather | None, steps: Steps, memory: float) -> str:
    """Say how much of the earlier rain a run without an initial state knows."""
    known, drying = int(steps.times[0] - rain.steps.times[0]) if rain else 0, length_label(round(memory))
    if rain and known + steps.nominal >= memory:
        return f"the rain of the {drying} before the first step is remembered"
    held = f"only {length_label(known)} of rain" if rain else "no rain"
    return f"the run starts dry: the input has {held} before it, and rain holds dust back for {drying}"
