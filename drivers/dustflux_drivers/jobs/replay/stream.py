"""Weather to tiles. Ranks take turns at reading whole steps, so each stored value is decoded once."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.team import Team
from dustflux_drivers.jobs.replay.read_ahead import Block, read_ahead, read_block, threads_for
from dustflux_drivers.weather.feeds import on_cells
from dustflux_drivers.weather.plan import Plan, Share

Fields = dict[str, np.ndarray]
Result = TypeVar("Result")

_BLOCK_VALUES = 2**20  # per field; small grids go many steps at a time, to spread the cost of messages
_MOST_STEPS = 256
_SHARED_BLOCK_VALUES = 2**22  # longer turns even out the ranks' pace, and a running total's start is read less often


def split_cells(cells: slice, ranks: int) -> list[slice]:
    """Return a tile for each rank: a run of cells, row by row, so that any number of ranks fits any grid.

    The kernels do the same work for every cell, land or sea, so equal tiles are balanced ones.
    """
    edges = (cells.start + (cells.stop - cells.start) * rank // ranks for rank in range(ranks + 1))
    return [slice(first, stop) for first, stop in pairwise(edges)]


def on_tile(fields: Fields, tile: slice) -> Fields:
    """Return the part of each field that lies in a tile."""
    return {name: on_cells(values, tile) for name, values in fields.items()}


def joined(tiles: list[Fields]) -> Fields:
    """Return the whole grid's fields from those of its tiles."""
    if len(tiles) == 1:
        return tiles[0]
    return {name: np.concatenate([tile[name] for tile in tiles], axis=-1) for name in tiles[0]}


class Stream:
    """One rank's end of a plan, on the whole grid or on one band of it. All ranks must make the same calls."""

    def __init__(self, team: Team, plan: Plan, threads: int | None = 1, band: slice | None = None) -> None:
        if band is None and threads is None and len(plan.weather.bands()) > 1:
            threads = 1  # each would hold long chunks of the whole grid
        band = band or slice(0, plan.weather.grid.size)
        self._copies = [plan.weather.on_band(band) for _ in range(threads_for(threads, plan.weather, team.size))]
        self.team, self.weather, self.steps = team, self._copies[0], plan.weather.steps
        self._size, self._has_compiled = band.stop - band.start, False
        self._tiles_in_band = split_cells(slice(0, self._size), team.size)
        self.tile = split_cells(band, team.size)[team.rank]
        self.shares = [_share_on(share, self.tile) for share in plan.shares]
        self.findings = Findings()

    def gather(self, fields: Fields) -> Fields:
        """Return the fields of all tiles on the first rank, and none on the others."""
        return joined(self.team.gather(fields) or [{}])

    def watch_for_spikes(self, erodible: np.ndarray) -> None:
        """Tell the readers on which of this tile's cells an absurd wind would matter."""
        everywhere = np.concatenate(self.team.all_gather(erodible))
        for weather in self._copies:
            weather.erodible = everywhere

    def all_findings(self) -> Findings:
        """Return what all ranks have found, on the first."""
        return Findings.joined(self.team.gather(self.findings))

    def rounds(
        self, advance: Callable[[int, Fields], Result], steps: range | None = None, *, progress: bool = False
    ) -> Generator[tuple[int, list[Result]], None, None]:
        """Call `advance` for each step on this tile. After each batch, yield the next step and the results."""
        steps = range(len(self.steps)) if steps is None else steps
        team, blocks = self.team, self._blocks(steps)
        with (
            progress_bar(len(steps), shown=progress and team.is_root) as bar,
            closing(self._own_blocks(blocks)) as own_blocks,
        ):
            for turn in range(0, len(blocks), team.size):
                first, whole = blocks[turn].start, team.together(partial(self._next_block, own_blocks))
                received = team.exchange([[on_tile(fields, tile) for fields in whole] for tile in self._tiles_in_band])
                share_work = team.together if self._has_compiled else team.root_first
                results, self._has_compiled = share_work(partial(_advance_all, advance, first, received)), True
                del whole, received  # before the next turn is read
                bar.update(len(results))
                yield first + len(results), results

    def turns(self, steps: range) -> list[range]:
        """Return runs of steps that hold a chunk for each reader."""
        inside = [step for step in self._chunk_starts if steps.start < step < steps.stop]
        starts = [steps.start, *inside][:: self.team.size * len(self._copies)]
        return [range(first, stop) for first, stop in pairwise([*starts, steps.stop]) if first < stop]

    @cached_property
    def _chunk_starts(self) -> list[int]:
        return list(self.weather.chunk_starts().tolist())

    def _blocks(self, steps: range) -> list[range]:
        """Return the runs of steps that one rank reads in its turn. No chunk is split between two ranks."""
        readers = self.team.size * len(self._copies)
        values = _BLOCK_VALUES if readers == 1 else _SHARED_BLOCK_VALUES
        least = max(min(values // self._size, _MOST_STEPS, -(-len(self.steps) // readers)), 1)
        edges = [steps.start]
        for step in self._chunk_starts if readers > 1 else steps:
            if step - edges[-1] >= least and step < steps.stop:
                edges.append(step)
        return [range(first, stop) for first, stop in pairwise([*edges, steps.stop]) if first < stop]

    def _own_blocks(self, blocks: list[range]) -> Generator[Block, None, None]:
        if len(self._copies) > 1:
            yield from read_ahead(self._copies, blocks)
        else:
            yield from (read_block(self.weather, block) for block in blocks[self.team.rank :: self.team.size])

    def _next_block(self, own_blocks: Iterator[Block]) -> list[Fields]:
        fields, findings = next(own_blocks, (list[Fields](), Findings()))
        self.findings.merge(findings)
        return fields


def progress_bar(steps: int, *, shown: bool, done: int = 0) -> tqdm:
    """Return a bar, which shows only on a terminal."""
    return tqdm(total=steps, initial=done, unit="step", leave=False, disable=None if shown else True)


def _advance_all(advance: Callable[[int, Fields], Result], first: int, received: list[list[Fields]]) -> list[Result]:
    return [advance(step, fields) for step, fields in enumerate(chain.from_iterable(received), first)]


def _share_on(share: Share, tile: slice) -> Share:
    surface, weather, factors = (on_tile(own, tile) for own in (share.surface, share.fixed_weather, share.factors))
    return replace(share, surface=surface, fixed_weather=weather, factors=factors)
