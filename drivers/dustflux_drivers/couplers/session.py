"""The online model for hosts that hand over one named value at a time."""

from pathlib import Path

import numpy as np
from numpy.lib.format import open_memmap

from dustflux import EmissionModel, ModelState, Surface
from dustflux.errors import InputError, unknown
from dustflux.fields import FIELDS, SURFACE_FIELDS, WEATHER_FIELDS
from dustflux.schemes import scheme_named
from dustflux.state import STATE_VERSION
from dustflux.threads import thread_count
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.storage.target import check_target, whole_file

_RESULTS = ("dust_emission", "by_size", "by_element", "total_mass", "state")


class Session:
    """Collects options and fields on flat arrays, and builds the model when it is first needed."""

    def __init__(self, cells: int, scheme: str) -> None:
        scheme_named(scheme)
        self.cells, self._scheme = cells, scheme
        self._options: Document = {}
        self._surface: dict[str, np.ndarray] = {}
        self._weather: dict[str, np.ndarray] = {}
        self._model: EmissionModel | None = None
        self._flux: np.ndarray | None = None
        self._bound_results: dict[str, np.ndarray] = {}

    @property
    def model(self) -> EmissionModel:
        """The model; from here on the options and the surface are fixed."""
        if self._model is None:
            self._model = EmissionModel(Surface(shape=(self.cells,), **self._surface), self._scheme, **self._options)
        return self._model

    @property
    def is_built(self) -> bool:
        """Whether the options and the surface are fixed."""
        return self._model is not None

    def set_option(self, name: str, value: object) -> None:
        """Set a parameter of the scheme, or bins, elements, threads or diagnostics."""
        self._check_still_open(name)
        if name == "threads":
            value = thread_count(int(str(value)) if str(value).isdecimal() else str(value))
        elif name == "diagnostics":
            if str(value).lower() not in ("true", "false"):
                raise InputError(f"diagnostics is {value!r}, but must be true or false.")
            value = str(value).lower() == "true"
        elif name not in ("bins", "elements"):
            scheme_named(self._scheme).parameter_class.from_mapping({name: value})
        self._options[name] = value

    def set(self, name: str, values: np.ndarray) -> None:
        """Copy a field, of one value or one per cell, or the state. Weather holds until it is set again."""
        if name == "state":
            self._set_state(values)
            return
        if name not in FIELDS:
            raise unknown("field", name, FIELDS)
        if values.size not in (1, self.cells):
            raise InputError(f"{name} has {values.size} values, but the model has {self.cells} cells.")
        copy = values.reshape(-1 if values.size == self.cells else ()).copy()
        if name in SURFACE_FIELDS:
            self._check_still_open(name)
            FIELDS[name].check(copy)
        (self._surface if name in SURFACE_FIELDS else self._weather)[name] = copy

    def check_binding(self, name: str, count: int) -> None:
        """Refuse what cannot be bound, before the host's memory is touched."""
        if name not in WEATHER_FIELDS and name not in _RESULTS[:3]:
            raise unknown("weather field or result to bind:", name, (*WEATHER_FIELDS, *_RESULTS[:3]))
        size = self.size(name) if name in _RESULTS[1:] else self.cells
        if count != size or (self.cells and not size):
            raise InputError(f"{name} has {size} values, but the array to bind holds {count}.")

    def bind(self, name: str, values: np.ndarray) -> None:
        """Have every step read a weather field from the host's array, or write a result into it."""
        if name in WEATHER_FIELDS:
            self._weather[name] = values
        elif values.size:
            self._bound_results[name] = values if name == "dust_emission" else values.reshape(-1, self.cells)

    def step(self, dt: float) -> np.ndarray:
        """Advance the model and return the flux."""
        self._flux = None
        flux = self.model.step(dt, out=self._bound_results.get("dust_emission"), **self._weather)
        for name, rows in self._bound_results.items():
            if name != "dust_emission":
                getattr(self.model, name)(flux, out=rows)
        self._flux = flux
        return flux

    def size(self, name: str) -> int:
        """Return how many values `get` gives."""
        diagnostics = scheme_named(self._scheme).diagnostics
        if name not in (*_RESULTS, *diagnostics):
            raise unknown("result", name, (*_RESULTS, *diagnostics))
        if name in diagnostics and name not in self.model.diagnostics:
            raise InputError(f'{name} needs the option "diagnostics" set to "true" before the first step.')
        layers = {"by_size": len(self.model.bins or ()), "by_element": len(self.model.elements)}
        return {"total_mass": 1, "state": 2 + 2 * self.cells}.get(name, self.cells * layers.get(name, 1))

    def get(self, name: str) -> np.ndarray:
        """Return a result of the latest step, or the state, as a flat array."""
        self.size(name)
        if name == "total_mass":
            return np.array([self.model.total_mass()])
        if name == "state":
            state = self.model.get_state()
            mass = np.zeros(self.cells) if state.emitted_mass is None else state.emitted_mass
            # -1 stands for a dry cell, since a host may trap on infinity.
            return np.r_[STATE_VERSION, state.clock_remainder, np.nan_to_num(state.time_since_rain, posinf=-1), mass]
        if self._flux is None:
            raise InputError(f"There is no {name} before a step has succeeded.")
        if name in self.model.diagnostics:
            values = self.model.diagnostics[name]
            return np.where(np.isinf(values), -1, values)  # the threshold of a cell that cannot emit
        return self._flux if name == "dust_emission" else np.ravel(getattr(self.model, name)(self._flux))

    def save_state(self, path: Path) -> None:
        """Write the state, which holds its version, as a NumPy file."""
        state = self.get("state")
        check_target(path, [], overwrite=True)
        with whole_file(path) as temporary, temporary.open("wb") as stream:
            np.save(stream, state)

    def load_state(self, path: Path) -> None:
        """Continue from such a file."""
        try:
            values = np.array(open_memmap(path, "r"), np.float64).ravel()
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{path} is not a restart file of dustflux that can be read ({error}).") from None
        self._set_state(values)

    def _set_state(self, values: np.ndarray) -> None:
        if values.size != self.size("state"):
            raise InputError(f"The state has {values.size} values, but this model's has {self.size('state')}.")
        if values[0] != STATE_VERSION:
            raise InputError(f"The state has version {values[0]:g}; this release reads {STATE_VERSION}.")
        seconds, mass = np.split(values[2:], 2)
        self.model.set_state(ModelState(np.where(seconds == -1, np.inf, seconds), float(values[1]), mass))

    def _check_still_open(self, name: str) -> None:
        if self.is_built:
            raise InputError(f"{name} must be set before the first step, and before any result or state is asked for.")
