"""The short way to a scheme of your own: one NumPy function. See docs/extending.md."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from dustflux import thresholds
from dustflux.errors import InputError
from dustflux.fields import SURFACE_FIELDS, WEATHER_FIELDS, Need
from dustflux.schemes.base import Scheme, Step
from dustflux.schemes.shared import ERODIBLE_LAND, MaskParameters
from dustflux.surface import Surface
from dustflux_kernels.masks import apply_masks


class FormulaScheme(Scheme[MaskParameters]):
    """Gives `flux` the checked `fields`, and applies the land, greenness, rain and snow masks to its result."""

    parameter_class: ClassVar[type[MaskParameters]] = MaskParameters
    fields: ClassVar[tuple[str, ...]]  # weather and surface fields; the first weather field sets the time steps

    def __init__(self, surface: Surface, parameters: MaskParameters) -> None:
        self.parameters = parameters
        self._surface = {name: surface.cells(name) for name in self.fields if name in SURFACE_FIELDS}
        self._erodible = thresholds.erodible_share(surface).astype(np.float32)
        self.can_emit = self._erodible > 0

    @abstractmethod
    def flux(self, *arguments: Any, **fields: Any) -> ArrayLike:
        """Return the flux below 20 um from bare, dry land in kg m-2 s-1, given flat arrays of `fields` by name."""

    @classmethod
    def surface_needs(cls, parameters: MaskParameters) -> list[Need]:
        return [Need((name,)) for name in cls.fields if name in SURFACE_FIELDS] + ERODIBLE_LAND

    @classmethod
    def weather_needs(cls, parameters: MaskParameters, surface: Surface | None) -> list[Need]:
        for name in cls.fields:
            if name not in WEATHER_FIELDS and name not in SURFACE_FIELDS:
                raise InputError(f"The scheme {cls.__name__} asks for {name!r}, which is not a field of dustflux.")
        return [Need((name,)) for name in cls.fields if name in WEATHER_FIELDS] + parameters.mask_needs()

    def emit(self, step: Step) -> bool:
        try:
            for name, values in step.weather.items():
                WEATHER_FIELDS[name].check(np.asarray(values))
        except InputError:
            return True  # the model names the value, with its place in the caller's array
        size = self._erodible.size
        weather = {
            name: np.broadcast_to(np.asarray(step.weather[name], np.float32), size)
            for name in self.fields
            if name in WEATHER_FIELDS
        }
        flux = np.array(np.broadcast_to(self.flux(**weather, **self._surface), size), np.float32)
        for values in (*weather.values(), *self._surface.values()):
            flux[np.isnan(values)] = np.nan
        if (flux < 0).any() or np.isinf(flux).any():
            raise InputError(f"The scheme {type(self).__name__} returned a negative or infinite flux.")
        apply_masks(step.outputs, self.parameters.masks(step), flux, self._erodible)
        return False
