"""Gillette and Passi (1988) with the soil classes and masks of Carmichael et al. (1998)."""

from dataclasses import dataclass

import numpy as np

from dustflux import thresholds
from dustflux.fields import WEATHER_FIELDS, Need
from dustflux.parameters import choice, number, switch
from dustflux.schemes.base import GREENNESS, LAND_MASK, MaskParameters, Scheme, Step
from dustflux.soil_water import moisture_constants
from dustflux.subgrid_wind import weibull_table
from dustflux.surface import Surface
from dustflux_kernels import gillette_passi as kernel
from dustflux_kernels.cells import compact
from dustflux_kernels.fecan import Moisture


@dataclass(frozen=True, kw_only=True)
class GillettePassiParameters(MaskParameters):
    """Settings of the Gillette-Passi scheme."""

    constant: float = number(1e-5, "kg m-6 s3", "C, as in WRF-Chem and HYSPLIT", 0.0, 1.0)
    friction_velocity: str = choice(("surface", "model"), "u* from the wind and the soil's z0, or as given")
    green_limit: float = number(0.4, "1", "green fraction that stops emission", 0.01, 1.0)
    soil_moisture: bool = switch("soil water raises the threshold (Fecan et al. 1999)")
    weibull_shape: float | None = number(None, "1", "shape k of a sub-grid wind distribution", 1.0, 20.0)

    @property
    def speed_field(self) -> str:
        """The weather field that drives the flux."""
        return "wind_speed" if self.friction_velocity == "surface" else "friction_velocity"


class GillettePassi(Scheme):
    """F = C u*^4 (1 - u*t/u*) on the land that is erodible, bare, snow-free and dry."""

    parameter_class = GillettePassiParameters
    diagnostics = ("limiting_factor", "friction_velocity", "threshold_friction_velocity")

    def __init__(self, surface: Surface, parameters: GillettePassiParameters) -> None:
        self._parameters = parameters
        roughness, threshold = thresholds.roughness_and_threshold(surface)
        from_wind = parameters.friction_velocity == "surface"
        drag = thresholds.log_law_drag(roughness) if from_wind else np.ones(surface.size)
        usable_drag = np.where(np.isinf(threshold), 1.0, drag)  # class `none` has no z0
        coefficient = parameters.constant * thresholds.erodible_share(surface) * usable_drag**4
        self._drag = drag.astype(np.float32)
        self._onset = compact(threshold / usable_drag)
        self._coefficient = coefficient.astype(np.float32)
        self._moisture = moisture_constants(surface) if parameters.soil_moisture else (None, None)
        self._weibull = weibull_table(parameters.weibull_shape) if parameters.weibull_shape else (None, 1.0)
        self._speed_field = WEATHER_FIELDS[parameters.speed_field]
        self.can_emit = self._coefficient > 0

    @classmethod
    def surface_needs(cls, parameters: GillettePassiParameters) -> list[Need]:
        soil = ("soil_class", "roughness_length", "threshold_friction_velocity")
        needs = [Need(soil), LAND_MASK]
        needs += [Need((name,), optional=True) for name in (*soil[1:], "land_use", "erodible_fraction")]
        return needs + ([Need(("clay_fraction",)), Need(("porosity",))] if parameters.soil_moisture else [])

    @classmethod
    def weather_needs(cls, parameters: GillettePassiParameters, surface: Surface | None) -> list[Need]:
        needs = [Need((parameters.speed_field,)), GREENNESS, *parameters.mask_needs()]
        return needs + ([Need(("soil_moisture",))] if parameters.soil_moisture else [])

    @classmethod
    def cautions(cls, parameters: GillettePassiParameters) -> list[str]:
        if parameters.friction_velocity == "surface":
            return []
        return [
            "the weather model's u* includes drag on plants and terrain, so it needs a far smaller constant: "
            "the default one gives over 100 times too much dust in a desert test case"
        ]

    def emit(self, step: Step) -> bool:
        return kernel.emit(
            step.outputs,
            self._parameters.masks(step, self._parameters.green_limit),
            Moisture(step.weather.get("soil_moisture"), *self._moisture),
            step.weather[self._speed_field.name],
            self._speed_field.allowed,
            self._onset,
            self._coefficient,
            self._drag,
            *self._weibull,
        )
