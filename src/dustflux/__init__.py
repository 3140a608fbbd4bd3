"""Wind-blown dust emission from weather fields: the science, with no files and no MPI."""

from dustflux.classes import LandUse, LimitingFactor, SoilClass, SourceArea
from dustflux.errors import InputError
from dustflux.model import EmissionModel
from dustflux.state import ModelState
from dustflux.surface import Surface
from dustflux.tracers import add_to_tracers
from dustflux.version import __version__

__all__ = [
    "EmissionModel",
    "InputError",
    "LandUse",
    "LimitingFactor",
    "ModelState",
    "SoilClass",
    "SourceArea",
    "Surface",
    "__version__",
    "add_to_tracers",
]
