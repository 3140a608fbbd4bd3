"""What several schemes have in common: masks, the friction velocity and the air's density."""

from dataclasses import dataclass

import numpy as np

from dustflux import thresholds
from dustflux.covers import COVERING_SNOW_DEPTH
from dustflux.fields import WEATHER_FIELDS, Field, Need
from dustflux.parameters import Parameters, choice, number, switch
from dustflux.rain_clock import LONGEST_DRYING_TIME, UNITS_PER_SECOND, rain_memory
from dustflux.schemes.base import Step
from dustflux.surface import Surface
from dustflux_kernels.cells import Cells
from dustflux_kernels.kok import STANDARD_AIR_DENSITY
from dustflux_kernels.masks import Masks

LAND_MASK = Need(("land_fraction",), optional=True, without="no land mask: every cell counts as land")
ERODIBLE_LAND = [LAND_MASK, *(Need((name,), optional=True) for name in ("soil_class", "land_use", "erodible_fraction"))]
GREENNESS = Need(("green_fraction",))
SOIL_WATER = [Need(("clay_fraction",)), Need(("porosity",))]
NO_SNOW = "no snow field: the ground is snow-free"
AIR_DENSITY = Need(
    ("air_density",), True, f"no air density, nor pressure and temperature: {STANDARD_AIR_DENSITY} kg m-3"
)

# A rate meant to equal the threshold must count as rain however it was rounded on its way here.
_ROUNDING_MARGIN = 1 - 1e-6
_STANDARD_AIR = np.float32(STANDARD_AIR_DENSITY)


def air_density(step: Step) -> Cells:
    """Return the step's air density, or the standard one."""
    return step.weather.get("air_density", _STANDARD_AIR)


@dataclass(frozen=True, kw_only=True)
class WetnessParameters(Parameters):
    """Settings of the rain, snow and frost masks."""

    rain_threshold: float = number(0.1 / 3600, "kg m-2 s-1", "rate that wets the soil (EMEP)", 1e-9, 1e-2)
    drying_time: float = number(48 * 3600.0, "s", "time after rain without emission (EMEP)", 1.0, LONGEST_DRYING_TIME)
    recovery_time: float = number(
        0.0, "s", "time after that in which the flux returns gradually", 0.0, LONGEST_DRYING_TIME
    )
    covering_snow_depth: float = number(COVERING_SNOW_DEPTH, "m", "depth at which snow covers a cell", 1e-4, 10.0)
    frozen_soil: bool = switch("no emission from soil below 273.15 K")

    def mask_needs(self) -> list[Need]:
        """Declare the weather that the masks read."""
        needs = [Need(("precipitation_rate",)), Need(("snow_cover", "snow_depth"), optional=True, without=NO_SNOW)]
        if self.frozen_soil:
            needs.append(Need(("soil_temperature",)))
        return needs

    def masks(self, step: Step, green_limit: float = 0.0) -> Masks:
        """Gather the kernel's mask inputs. Without a `green_limit`, vegetation is left to the formula."""
        weather = step.weather
        return Masks(
            weather["precipitation_rate"],
            weather["green_fraction"] if green_limit else None,
            weather.get("snow_cover"),
            weather.get("snow_depth"),
            weather.get("soil_temperature"),
            step.dry_ticks,
            step.next_dry_ticks,
            step.step_ticks,
            step.drying_ticks,
            self.rain_threshold * _ROUNDING_MARGIN,
            green_limit,
            self.covering_snow_depth,
            np.float32(1 / (UNITS_PER_SECOND * self.recovery_time)) if self.recovery_time else None,
            round(rain_memory(self) * UNITS_PER_SECOND) // step.drying_ticks if self.recovery_time else 0,
        )


@dataclass(frozen=True, kw_only=True)
class MaskParameters(WetnessParameters):
    """Settings of those masks and of the one for greenness."""

    green_limit: float = number(0.4, "1", "green fraction that stops emission", 0.01, 1.0)

    def mask_needs(self) -> list[Need]:
        return [GREENNESS, *super().mask_needs()]

    def masks(self, step: Step, green_limit: float = 0.0) -> Masks:
        return WetnessParameters.masks(self, step, green_limit or self.green_limit)


@dataclass(frozen=True, kw_only=True)
class FrictionParameters(MaskParameters):
    """Settings of the masks, and where the friction velocity comes from."""

    friction_velocity: str = choice(("surface", "model"), "u* from the wind and the soil's z0, or as given")

    @property
    def speed_field(self) -> Field:
        """The weather field that drives the flux."""
        return WEATHER_FIELDS["wind_speed" if self.friction_velocity == "surface" else "friction_velocity"]

    def weather_needs(self) -> list[Need]:
        """Declare that field and the masks' fields."""
        return [Need((self.speed_field.name,)), *self.mask_needs()]

    def surface_needs(self) -> list[Need]:
        """Declare the erodible land and, for u* from the wind, its roughness."""
        if self.friction_velocity == "model":
            return list(ERODIBLE_LAND)
        return [Need(("soil_class", "roughness_length")), Need(("roughness_length",), optional=True), *ERODIBLE_LAND]

    def drag(self, surface: Surface) -> np.ndarray:
        """Return u* per unit of `speed_field`; zero for class `none`, which has no z0."""
        if self.friction_velocity == "model":
            return np.ones(surface.size)
        roughness, threshold = thresholds.roughness_and_threshold(surface)
        return np.where(np.isinf(threshold), 0.0, thresholds.log_law_drag(roughness))

    def cautions(self) -> list[str]:
        """Warn of the weather model's u*."""
        if self.friction_velocity != "model":
            return []
        return [
            "the weather model's u* includes drag on plants and terrain, so it needs a far smaller constant: "
            "with the default one, gillette-passi gives over 100 times too much dust in a desert test case"
        ]
