"""What every scheme provides, and the masks that schemes share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dustflux.fields import Need
from dustflux.parameters import Parameters, number, switch
from dustflux.rain_clock import LONGEST_DRYING_TIME, RainClock
from dustflux.sizes import SizeBins
from dustflux.surface import Surface
from dustflux_kernels.cells import Cells
from dustflux_kernels.masks import Masks
from dustflux_kernels.outputs import Outputs

LAND_MASK = Need(("land_fraction",), optional=True, without="no land mask: every cell counts as land")
GREENNESS = Need(("green_fraction",))

# A rate meant to equal the threshold must count as rain however it was rounded on its way here.
_ROUNDING_MARGIN = 1 - 1e-6


class Step(NamedTuple):
    """One step's work, as flat arrays in the model's order."""

    weather: Mapping[str, Cells]
    outputs: Outputs
    clock: RainClock
    ticks: int  # the step's length on that clock


class Scheme(ABC):
    """A dust emission formula on one surface. Whatever does not change in time is computed in `__init__`."""

    parameter_class: ClassVar[type[Parameters]]
    diagnostics: ClassVar[tuple[str, ...]] = ("limiting_factor",)
    own_bins: ClassVar[SizeBins | None] = None  # without them, sizes follow Kok (2011)

    can_emit: np.ndarray  # flat; True where some weather could raise dust
    bin_shares: np.ndarray  # of the flux in each of its own bins: a row per bin, and one column or one per cell

    @abstractmethod
    def __init__(self, surface: Surface, parameters: Any) -> None: ...

    @classmethod
    @abstractmethod
    def surface_needs(cls, parameters: Any) -> list[Need]:
        """Declare the surface fields that these parameters call for."""

    @classmethod
    @abstractmethod
    def weather_needs(cls, parameters: Any, surface: Surface | None) -> list[Need]:
        """Declare the weather fields, the one that sets the time steps first. `surface` may be unknown."""

    @classmethod
    def cautions(cls, parameters: Any) -> list[str]:
        """Return what a user of these parameters should be told."""
        return []

    @abstractmethod
    def emit(self, step: Step) -> bool:
        """Fill the step's outputs and next clock; return whether any weather value was impossible."""


@dataclass(frozen=True, kw_only=True)
class MaskParameters(Parameters):
    """Settings of the rain, snow and frost masks."""

    rain_threshold: float = number(0.1 / 3600, "kg m-2 s-1", "rate that wets the soil (EMEP)", 1e-9, 1e-2)
    drying_time: float = number(48 * 3600.0, "s", "time after rain without emission (EMEP)", 1.0, LONGEST_DRYING_TIME)
    covering_snow_depth: float = number(0.05, "m", "depth at which snow covers a cell", 1e-4, 10.0)
    frozen_soil: bool = switch("no emission from soil below 273.15 K")

    def mask_needs(self) -> list[Need]:
        """Declare the weather that the masks read, apart from greenness."""
        snow = Need(("snow_cover", "snow_depth"), optional=True, without="no snow field: the ground is snow-free")
        return [
            Need(("precipitation_rate",)),
            snow,
            *([Need(("soil_temperature",))] if self.frozen_soil else []),
        ]

    def masks(self, step: Step, green_limit: float | None) -> Masks:
        """Gather the kernel's mask inputs. Without a `green_limit`, vegetation is left to the formula."""
        weather = step.weather
        return Masks(
            weather["precipitation_rate"],
            None if green_limit is None else weather["green_fraction"],
            weather.get("snow_cover"),
            weather.get("snow_depth"),
            weather.get("soil_temperature"),
            step.clock.ticks,
            step.clock.next_ticks,
            step.ticks,
            step.clock.drying_ticks,
            self.rain_threshold * _ROUNDING_MARGIN,
            green_limit or 1.0,
            self.covering_snow_depth,
        )
