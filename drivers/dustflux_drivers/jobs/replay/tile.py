"""One rank's part of a run: the online model on its tile, and what is counted along the way."""

from dataclasses import replace
from functools import partial

import numpy as np

from dustflux import EmissionModel, LimitingFactor, ModelState, Surface, atlas, elements
from dustflux.fields import Need
from dustflux.rain_clock import rain_memory
from dustflux.schemes import DEFAULT_SCHEME, scheme_named
from dustflux.sizes import LARGEST_DIAMETER, WHOLE, transfer_matrix
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.jobs.replay.counts import Counts, Peak, highest, no_mass
from dustflux_drivers.jobs.replay.stream import Fields, Stream
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.weather.plan import Demand, Share
from dustflux_drivers.weather.stepping import Weather
from dustflux_kernels.outputs import clear_missing
from dustflux_kernels.tally import add_mass, add_mass_exactly, count_codes

_VALID, _RAIN = "valid_time_fraction", "precipitation_rate"


def scheme_demand(settings: Settings) -> Demand:
    """Return what the settings' scheme and elements want from the files."""
    scheme = scheme_named(settings.scheme)
    parameters = scheme.parameter_class.from_mapping(settings.all_param())
    surface = [
        *scheme.surface_needs(parameters),
        *elements.needs(settings.elements),
        Need(("scale_factor",), optional=True),
    ]
    cautions = scheme.cautions(parameters) + [
        f"the flux is scaled by {value:.6g} in {name}" for name, value in list(settings.scale.items())[:10]
    ]
    if (largest := scheme.largest_diameter()) < LARGEST_DIAMETER:
        cautions.append(f"{settings.scheme} holds only the dust below {largest:g} um, and adds none to coarser bins")
    if settings.preset and settings.scheme != DEFAULT_SCHEME:
        cautions.append(f"--preset {settings.preset} gives {settings.scheme} its maps, but no fitted parameters")
    if settings.uses_atlas and settings.edition < atlas.NEWEST:
        cautions.append(
            f"edition {settings.edition} of the atlas and the preset is used, as it was named, or as a calibrated "
            f"config or a resumed run had it; edition {atlas.NEWEST} has seasons"
        )
    scale = partial(_scale_by_region, settings) if settings.scale else None
    weather = partial(scheme.weather_needs, parameters)
    return Demand(settings.scheme, surface, weather, cautions, scale, follows_seasons=remembers_only_rain(settings))


def _scale_by_region(settings: Settings, grid: Grid) -> np.ndarray:
    from dustflux_drivers.places.regions import scale_factors

    return scale_factors(settings, grid)


def fixed_shares(settings: Settings) -> np.ndarray | None:
    """Return each bin's share of the flux, if a model's file can be made from the total alone."""
    bins = settings.size_bins()
    if settings.format == "cf" or settings.mean or bins is None or scheme_named(settings.scheme).own_bins:
        return None
    return transfer_matrix(WHOLE, bins)[:, 0].astype(np.float32)


def remembers_only_rain(settings: Settings) -> bool:
    """Tell whether the scheme is known to carry nothing but the rain clock from step to step, as all of ours do."""
    scheme = scheme_named(settings.scheme)
    return scheme.is_stateless or scheme.__module__.startswith("dustflux.")


def memory_of(settings: Settings) -> float:
    """Return the seconds for which the scheme remembers rain."""
    return rain_memory(scheme_named(settings.scheme).parameter_class.from_mapping(settings.all_param()))


def warm_up_steps(steps: Steps, first: int, memory: float) -> range:
    """Return the steps whose rain is still remembered at step `first`."""
    return range(int(np.searchsorted(steps.times, steps.times[first] - memory)), first)


class TileModel:
    """Steps the model. Sums stay per cell until the end, so that no result depends on the tiling."""

    def __init__(self, settings: Settings, share: Share, stream: Stream) -> None:
        self._share, self._first_cell, self._steps = share, stream.tile.start, stream.steps
        self.model = EmissionModel(
            Surface(shape=(stream.tile.stop - stream.tile.start,), **share.surface),
            settings.scheme,
            bins=settings.size_bins(),
            elements=settings.elements,
            diagnostics=settings.diagnostics or ["limiting_factor"],
            threads=1,
            **settings.all_param(),
        )
        self.mass = no_mass(self.model.surface.size)
        self.counts = Counts()
        self._surface_day: int | None = None
        self._cleared = 0  # cells of the latest step whose missing flux became zero

    def flux(self, step: int, fields: Fields) -> np.ndarray:
        """Take one step and count it."""
        if self._share.changing_surface and self._surface_day != self._steps.days[step]:
            self.model.update_surface(**self._share.surface_in(fields))
            self._surface_day = self._steps.days[step]
        flux = self._step(step, fields)
        cell_steps, factors = self.counts.cell_steps, self.model.diagnostics["limiting_factor"]
        missing_before, self._cleared = cell_steps[LimitingFactor.MISSING_INPUT], 0
        count_codes(cell_steps, factors)
        if cell_steps[LimitingFactor.MISSING_INPUT] > missing_before:  # land models have no weather at sea
            self._cleared = clear_missing(flux, factors, self.model.never_emits)
            cell_steps[LimitingFactor.MISSING_INPUT] -= self._cleared
            cell_steps[LimitingFactor.NOT_ERODIBLE] += self._cleared
        if (cell := add_mass_exactly(self.mass, flux, float(self._steps.durations[step]))) >= 0:
            self.counts.peak = highest(self.counts.peak, Peak(float(flux[cell]), step, self._first_cell + cell))
        return flux

    def warm_up(self, weather: Weather, steps: range) -> None:
        """Bring the rain clock through some steps, and count nothing. The weather must be of this tile."""
        unknown = np.full(self.model.surface.size, np.nan, np.float32)
        feeds = {name: feed for name, feed in weather.feeds.items() if name == _RAIN}
        needed = replace(weather, feeds=feeds)
        for step in steps:
            self._step(step, dict.fromkeys(weather.feeds, unknown) | needed.read(step, Findings()))

    def _step(self, step: int, fields: Fields) -> np.ndarray:
        dt = float(self._steps.times[step] - self._steps.before(step))  # a gap is dry time
        weather = {name: fields[name] for name in self._share.changing_weather}
        return self.model.step(dt, **weather, **self._share.fixed_weather)


class TileRun(TileModel):
    """Also turns the fluxes into output records."""

    def __init__(self, settings: Settings, stream: Stream, periods: Periods) -> None:
        super().__init__(settings, stream.shares[0], stream)
        self._periods, self._writes_diagnostics = periods, settings.diagnostics
        self._holds_sizes = fixed_shares(settings) is None
        self._sums: Fields = {}

    def advance(self, step: int, fields: Fields) -> Fields | None:
        """Take one step; return the output record that it completes, if any."""
        model, flux = self.model, self.flux(step, fields)
        record = {"dust_emission": flux}
        if model.bins and self._holds_sizes:
            record["dust_emission_by_size"] = model.by_size(flux)
            if self._cleared:  # their shares may be missing too
                np.copyto(record["dust_emission_by_size"], 0, where=model.never_emits)
        if model.elements:
            record |= {
                f"dust_emission_{name}": part for name, part in zip(model.elements, model.by_element(flux), strict=True)
            }
        if self._periods.are_means:
            return self._add_to_mean(record, step)
        if self._writes_diagnostics:
            for name, values in model.diagnostics.items():
                record[name] = values.copy() if values.dtype.kind == "i" else np.where(np.isinf(values), np.nan, values)
        return record

    def snapshot(self) -> Fields:
        """Return all that each cell remembers."""
        return {"time_since_rain": self.model.get_state().time_since_rain, "mass": self.mass, **self._sums}

    def restore(self, snapshot: Fields) -> None:
        """Continue from a snapshot, or from the time since rain alone."""
        self._sums = {name: np.array(values, order="C") for name, values in snapshot.items()}
        self.model.set_state(ModelState(self._sums.pop("time_since_rain")))
        self.mass = self._sums.pop("mass", self.mass)

    def _add_to_mean(self, record: Fields, step: int) -> Fields | None:
        valid = np.isfinite(record["dust_emission"])
        for name, values in (record | {_VALID: valid.astype(np.float32)}).items():
            if name not in self._sums:
                self._sums[name] = np.zeros(values.shape)
            add_mass(self._sums[name].ravel(), values.ravel(), float(self._steps.durations[step]))
            if name.removeprefix("dust_emission_") in self.model.elements:
                self._sums[name][valid & np.isnan(values)] = np.nan  # dust from soil of unknown composition
        if not (seconds := self._periods.seconds_ending_with(step)):
            return None
        means, self._sums = {name: (total / seconds).astype(np.float32) for name, total in self._sums.items()}, {}
        for name in means.keys() - {_VALID}:
            means[name][..., means[_VALID] == 0] = np.nan
        return means
