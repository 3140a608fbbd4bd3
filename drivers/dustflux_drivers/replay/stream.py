"""Weather to tiles. Ranks take turns at reading whole steps, so each stored value is decoded once."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from dustflux_drivers.findings import Findings
from dustflux_drivers.inputs.weather import Weather
from dustflux_drivers.team import Team

Fields = dict[str, np.ndarray]

_BLOCK_VALUES = 2**20  # per field; small grids go many steps at a time, to spread the cost of messages
_MOST_STEPS = 256


def split_cells(cells: int, ranks: int) -> list[slice]:
    """Return a tile for each rank: a run of cells, row by row, so that any number of ranks fits any grid."""
    return [slice(first, stop) for first, stop in pairwise(cells * rank // ranks for rank in range(ranks + 1))]


def on_tile(fields: Fields, tile: slice) -> Fields:
    """Return the part of each field that lies in a tile. Single values hold everywhere."""
    return {name: values[..., tile] if values.ndim else values for name, values in fields.items()}


def rounds(
    weather: Weather, team: Team, tiles: list[slice], findings: Findings, first_step: int = 0
) -> Iterator[list[tuple[int, Fields]]]:
    """Yield successive batches of steps, each with its fields on this rank's tile."""
    count = len(weather.steps)
    length = max(min(_BLOCK_VALUES // weather.grid.size, _MOST_STEPS, -(-count // team.size)), 1)
    for first in range(first_step, count, length * team.size):
        own = range(min(first + team.rank * length, count), min(first + (team.rank + 1) * length, count))
        whole = team.together(lambda own=own: [weather.read(step, findings) for step in own])  # type: ignore[misc]
        received = team.exchange([[on_tile(fields, tile) for fields in whole] for tile in tiles])
        yield list(enumerate(chain.from_iterable(received), start=first))
