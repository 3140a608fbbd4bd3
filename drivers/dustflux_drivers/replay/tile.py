"""One rank's part of a run: the online model on its tile, and what is counted along the way."""

from dataclasses import dataclass

import numpy as np

from dustflux import EmissionModel, LimitingFactor, Surface
from dustflux_drivers.inputs.plan import Share
from dustflux_drivers.replay.periods import Periods
from dustflux_drivers.replay.stream import Fields
from dustflux_drivers.settings import Settings
from dustflux_drivers.timeaxis import Steps
from dustflux_kernels.tally import add_mass, count_codes


@dataclass(eq=False)
class Tally:
    """Totals that come out the same for any tiling: sums stay per cell until the end, and counts are whole."""

    mass: np.ndarray  # kg m-2
    counts: np.ndarray  # cell-steps by limiting factor
    peak: tuple[float, int, int] = (
        0.0,
        0,
        0,
    )  # flux, then step and cell negated, so that the earliest wins a tie

    @classmethod
    def joined(cls, tiles: list["Tally"]) -> "Tally":
        """Return the tally of the whole grid."""
        mass = np.concatenate([tile.mass for tile in tiles])
        return cls(mass, np.sum([tile.counts for tile in tiles], axis=0), max(tile.peak for tile in tiles))


class TileRun:
    """Steps the model, and turns its fluxes into output records."""

    def __init__(self, settings: Settings, share: Share, tile: slice, steps: Steps, periods: Periods) -> None:
        size = tile.stop - tile.start
        self._settings, self._share, self._tile = settings, share, tile
        self._steps, self._periods = steps, periods
        self.model = EmissionModel(
            Surface(shape=(size,), **share.surface),
            settings.scheme,
            bins=settings.size_bins(),
            diagnostics=settings.diagnostics or ["limiting_factor"],
            **settings.param,
        )
        self.tally = Tally(np.zeros(size), np.zeros(len(LimitingFactor), np.int64))
        self._sums: Fields = {}

    def advance(self, step: int, fields: Fields) -> Fields | None:
        """Take one step; return the output record that it completes, if any."""
        times, duration = self._steps.times, float(self._steps.durations[step])
        dt = float(times[step] - times[step - 1] if step else self._steps.nominal)  # a gap is dry time
        weather = {name: fields[name] for name in self._share.changing_weather}
        flux = self.model.step(dt, **weather, **self._share.fixed_weather)
        diagnostics = self.model.diagnostics

        count_codes(self.tally.counts, diagnostics["limiting_factor"])
        if (cell := add_mass(self.tally.mass, flux, duration)) >= 0:
            self.tally.peak = max(self.tally.peak, (float(flux[cell]), -step, -(self._tile.start + cell)))

        record = {"dust_emission": flux}
        if self.model.bins:
            record["dust_emission_by_size"] = self.model.by_size(flux)
        if self._periods.are_means:
            return self._add_to_mean(record, step, duration)
        if self._settings.diagnostics:
            for name, values in diagnostics.items():
                record[name] = values.copy() if values.dtype.kind == "i" else np.where(np.isinf(values), np.nan, values)
        return record

    def _add_to_mean(self, record: Fields, step: int, duration: float) -> Fields | None:
        record["valid_time_fraction"] = np.isfinite(record["dust_emission"]).astype(np.float32)
        for name, values in record.items():
            if name not in self._sums:
                self._sums[name] = np.zeros(values.shape)
            add_mass(self._sums[name].ravel(), values.ravel(), duration)
        if not (seconds := self._periods.seconds_ending_with(step)):
            return None
        means, self._sums = (
            {name: (total / seconds).astype(np.float32) for name, total in self._sums.items()},
            {},
        )
        for name in means.keys() - {"valid_time_fraction"}:
            means[name][..., means["valid_time_fraction"] == 0] = np.nan
        return means
