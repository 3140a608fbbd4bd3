"""Several schemes or settings in one pass over the weather, keeping only their totals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dustflux import ModelState
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.basics.team import Team
from dustflux_drivers.jobs.replay.counts import Counts
from dustflux_drivers.jobs.replay.stream import Fields, Stream
from dustflux_drivers.jobs.replay.summary import Summary
from dustflux_drivers.jobs.replay.tile import TileModel
from dustflux_drivers.weather.plan import Plan
from dustflux_kernels.tally import weighted_sum


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one case emitted."""

    summary: Summary
    mass: np.ndarray  # kg m-2, by cell
    ever_valid: np.ndarray  # by cell: whether any step had all its input
    rates: np.ndarray  # kg s-1 from the whole domain, by step


def run_cases(team: Team, plan: Plan, cases: Sequence[Settings]) -> list[Outcome]:
    """Return an outcome for each case on the first rank, and none on the others."""
    stream = Stream(team, plan, cases[0].threads)
    tiles = team.together(
        lambda: [TileModel(case, share, stream) for case, share in zip(cases, stream.shares, strict=True)]
    )
    if plan.initial_state:
        for tile in tiles:
            team.together(partial(tile.model.set_state, ModelState(plan.initial_state.time_since_rain[stream.tile])))
    stream.watch_for_spikes(np.any([tile.model.can_emit for tile in tiles], axis=0))
    area, rates = np.asarray(stream.weather.grid.area).ravel()[stream.tile], np.zeros((len(cases), len(stream.steps)))
    ever_valid = np.zeros((len(cases), area.size), bool)

    def advance(step: int, fields: Fields) -> None:
        for case, tile in enumerate(tiles):
            flux = tile.flux(step, fields)
            rates[case, step] = weighted_sum(flux, area)
            ever_valid[case] |= ~np.isnan(flux)

    for _ in stream.rounds(advance, progress=True):
        pass
    cells = stream.gather({"mass": np.array([tile.mass.sum(axis=0) for tile in tiles]), "ever_valid": ever_valid})
    counts = [Counts.joined(team.all_gather(tile.counts)) for tile in tiles]
    all_rates, findings = team.gather(rates), stream.all_findings()
    if not team.is_root:
        return []
    parts = zip(cases, counts, cells["mass"], cells["ever_valid"], np.sum(all_rates, axis=0), strict=True)
    return [
        Outcome(Summary.of(case.scheme, plan, mass, own, findings), mass, valid, rate)
        for case, own, mass, valid, rate in parts
    ]
