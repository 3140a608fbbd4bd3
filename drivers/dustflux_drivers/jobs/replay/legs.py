"""Dividing a run's time among workers.

The rain clock forgets after its drying time. So a leg that reads the rain from that much earlier is exact, and needs
nothing from the other legs. A leg begins where a record of the output does.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

WARM_UP_COST = 0.25  # of a step; only its rain is read
# What it costs workers to share the cells of every step instead, through messages or one computing thread.
_SHARING_COST = 1.25


class Leg(NamedTuple):
    """The steps from `first` up to `stop`. Those before `next_step` are in its checkpoint."""

    first: int
    next_step: int
    stop: int

    @property
    def steps_left(self) -> range:
        """The steps that are still to be taken."""
        return range(self.next_step, self.stop)


def divide(count: int, saved: list[range], cuts: np.ndarray, workers: int, warm_up: int) -> list[list[Leg]]:
    """Return each worker's legs of a run of `count` steps, of which some runs are `saved`.

    A new leg may begin only at one of the `cuts`, and must go through `warm_up` steps before it.
    """
    is_left = np.ones(count, bool)
    for steps in saved:
        is_left[steps.start : steps.stop] = False
    work_before = np.r_[0, np.cumsum(is_left)]
    first_of = {steps.stop: steps.start for steps in saved}
    gaps = [step for step in (0, *first_of) if step < count and is_left[step]]

    candidates = np.union1d(cuts[is_left[cuts]], [*gaps, count])
    head_start = min(WARM_UP_COST * warm_up, work_before[-1] / workers)  # the first worker has no warm-up
    targets = np.linspace(head_start, work_before[-1], workers + 1)[1:-1]
    nearest = np.rint(np.interp(targets, work_before[candidates], np.arange(candidates.size))).astype(int)
    borders = candidates[nearest]

    legs: list[list[Leg]] = [[] for _ in range(workers)]
    starts = {*gaps, *borders.tolist()} - {count}
    for start, stop in pairwise(sorted({*starts, *first_of.values(), count})):
        if start in starts:
            legs[int(np.searchsorted(borders, start, "right"))].append(Leg(first_of.pop(start, start), start, stop))
    for index, (stop, first) in enumerate(first_of.items()):  # finished; only their totals are to be read
        legs[index % workers].insert(0, Leg(first, stop, stop))
    return legs


def is_faster_than_sharing(legs: list[list[Leg]], chunk_starts: np.ndarray, count: int, warm_up: int) -> bool:
    """Tell whether these legs end sooner than if all workers took every step together.

    They do not in a run that is short beside its warm-up, or that has fewer records than there are workers.
    """

    def cost(leg: Leg) -> float:
        return len(leg.steps_left) + (WARM_UP_COST * min(warm_up, leg.first) if leg.next_step == leg.first else 0)

    left = sum(len(leg.steps_left) for own in legs for leg in own)
    chunk = count / chunk_starts.size
    turns = np.ceil(left / chunk / len(legs))
    return bool(max(sum(map(cost, own)) for own in legs) <= _SHARING_COST * turns * chunk)
