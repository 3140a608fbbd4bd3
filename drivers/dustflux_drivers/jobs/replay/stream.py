"""Weather to tiles. Ranks take turns at reading whole steps, so each stored value is decoded once."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.team import Team
from dustflux_drivers.jobs.replay.read_ahead import Block, read_ahead, read_block, threads_for
from dustflux_drivers.weather.plan import Plan, Share

Fields = dict[str, np.ndarray]
Result = TypeVar("Result")

_BLOCK_VALUES = 2**20  # per field; small grids go many steps at a time, to spread the cost of messages
_MOST_STEPS = 256
_SHARED_BLOCK_VALUES = 2**22  # longer turns even out the ranks' pace, and a running total's start is read less often


def split_cells(cells: int, ranks: int) -> list[slice]:
    """Return a tile for each rank: a run of cells, row by row, so that any number of ranks fits any grid.

    The kernels do the same work for every cell, land or sea, so equal tiles are balanced ones.
    """
    return [slice(first, stop) for first, stop in pairwise(cells * rank // ranks for rank in range(ranks + 1))]


def on_tile(fields: Fields, tile: slice) -> Fields:
    """Return the part of each field that lies in a tile. Single values hold everywhere."""
    return {name: values[..., tile] if values.ndim else values for name, values in fields.items()}


def joined(tiles: list[Fields]) -> Fields:
    """Return the whole grid's fields from those of its tiles."""
    if len(tiles) == 1:
        return tiles[0]
    return {name: np.concatenate([tile[name] for tile in tiles], axis=-1) for name in tiles[0]}


class Stream:
    """One rank's end of a plan. All ranks must make the same calls."""

    def __init__(self, team: Team, plan: Plan, threads: int | None = 1) -> None:
        self._threads = threads_for(threads, plan.weather, team.size)
        self.team, self.weather, self.steps = team, plan.weather, plan.weather.steps
        self.tiles = split_cells(self.weather.grid.size, team.size)
        self.tile = self.tiles[team.rank]
        self.shares = [_share_on(share, self.tile) for share in plan.shares]
        self.findings = Findings()

    def gather(self, fields: Fields) -> Fields:
        """Return the whole grid's fields on the first rank, and none on the others."""
        return joined(self.team.gather(fields) or [{}])

    def watch_for_spikes(self, erodible: np.ndarray) -> None:
        """Tell the readers on which of this tile's cells an absurd wind would matter."""
        self.weather.erodible = np.concatenate(self.team.all_gather(erodible))

    def all_findings(self) -> Findings:
        """Return what all ranks have found, on the first."""
        merged = Findings()
        for findings in self.team.gather(self.findings):
            merged.merge(findings)
        return merged

    def rounds(
        self, advance: Callable[[int, Fields], Result], first_step: int = 0, *, progress: bool = False
    ) -> Generator[tuple[int, list[Result]], None, None]:
        """Call `advance` for each step on this tile. After each batch, yield the next step and the results."""
        team, count = self.team, len(self.steps)
        blocks = self._blocks(first_step)
        hidden = None if progress and team.is_root else True  # None: unless it is a terminal
        with (
            tqdm(total=count, initial=first_step, unit="step", leave=False, disable=hidden) as bar,
            closing(self._own_blocks(blocks)) as own_blocks,
        ):
            for turn in range(0, len(blocks), team.size):
                first, whole = blocks[turn].start, team.together(partial(self._next_block, own_blocks))
                received = team.exchange([[on_tile(fields, tile) for fields in whole] for tile in self.tiles])
                share_work = team.root_first if first == first_step else team.together
                results = share_work(partial(_advance_all, advance, first, received))
                del whole, received  # before the next turn is read
                bar.update(len(results))
                yield first + len(results), results

    def _blocks(self, first_step: int) -> list[range]:
        """Return the runs of steps that one rank reads in its turn. No chunk is split between two ranks."""
        count, ranks = len(self.steps), self.team.size * self._threads
        values = _BLOCK_VALUES if ranks == 1 else _SHARED_BLOCK_VALUES
        least = max(min(values // self.weather.grid.size, _MOST_STEPS, -(-count // ranks)), 1)
        edges = [first_step]
        for step in self.weather.chunk_starts().tolist() if ranks > 1 else range(count):
            if step - edges[-1] >= least:
                edges.append(step)
        return [range(first, stop) for first, stop in pairwise([*edges, count]) if first < stop]

    def _own_blocks(self, blocks: list[range]) -> Generator[Block, None, None]:
        if self._threads > 1:
            yield from read_ahead(self.weather, blocks, self._threads)
        else:
            yield from (read_block(self.weather, block) for block in blocks[self.team.rank :: self.team.size])

    def _next_block(self, own_blocks: Iterator[Block]) -> list[Fields]:
        fields, findings = next(own_blocks, (list[Fields](), Findings()))
        self.findings.merge(findings)
        return fields


def _advance_all(advance: Callable[[int, Fields], Result], first: int, received: list[list[Fields]]) -> list[Result]:
    return [advance(step, fields) for step, fields in enumerate(chain.from_iterable(received), first)]


def _share_on(share: Share, tile: slice) -> Share:
    return replace(share, surface=on_tile(share.surface, tile), fixed_weather=on_tile(share.fixed_weather, tile))
