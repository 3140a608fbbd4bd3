"""Threads that take turns at reading blocks of steps, while the run computes the block before."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import cycle, islice

import numpy as np

from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.processes import cores_for
from dustflux_drivers.storage import handles
from dustflux_drivers.weather.stepping import Weather

_SMALLEST_RUN = 2**23  # cell-steps; below this, start-up takes longer than the run

Block = tuple[list[dict[str, np.ndarray]], Findings]


def threads_for(asked: int | None, weather: Weather, ranks: int) -> int:
    """Return how many threads share a run. Under MPI, the ranks do that instead."""
    if ranks > 1 or (asked is None and weather.grid.size * len(weather.steps) < _SMALLEST_RUN):
        return 1
    return cores_for(asked)


def read_block(weather: Weather, steps: range) -> Block:
    """Return the fields of some steps, and what was found in them."""
    findings = Findings()
    return [weather.read(step, findings) for step in steps], findings


def read_ahead(copies: list[Weather], blocks: list[range]) -> Iterator[Block]:
    """Yield the blocks in order, with a thread for each copy of the weather. Each is at most one block ahead."""
    readers = [(ThreadPoolExecutor(1, "dustflux-reader"), weather) for weather in copies]
    tasks = (pool.submit(read_block, own, block) for (pool, own), block in zip(cycle(readers), blocks))
    pending: deque[Future[Block]] = deque(islice(tasks, len(readers)))
    try:
        while pending:
            block = pending.popleft().result()
            pending.extend(islice(tasks, 1))
            yield block
            del block
    finally:
        for pool, _ in readers:
            pool.submit(handles.close_all)
            pool.shutdown()
