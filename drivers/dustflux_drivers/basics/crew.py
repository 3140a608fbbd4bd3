"""Workers that need nothing from each other: the ranks of a team, or else threads."""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from dustflux_drivers.basics.team import Team

Result = TypeVar("Result")


class Crew:
    """The workers are numbered from 0, which is on the first rank. All ranks must make the same calls."""

    def __init__(self, team: Team | None = None, threads: int = 1) -> None:
        self.team = team or Team()
        self.size = self.team.size * threads
        self.own = range(self.team.rank * threads, (self.team.rank + 1) * threads)
        self._failures: list[BaseException] = []

    def each(self, work: Callable[[int], Result]) -> list[Result]:
        """Call `work` with each worker's number, and return this process's results. A failure reaches all ranks."""
        if len(self.own) == 1:
            return [self.team.together(lambda: work(self.own[0]))]
        return self.team.together(lambda: self._in_threads(work))

    def share(self, count: int, worker: int) -> range:
        """Return a worker's run of so many items."""
        return range(-(-count * worker // self.size), -(-count * (worker + 1) // self.size))

    def check(self) -> None:
        """End a thread's work if another thread has failed, or the user has interrupted."""
        if self._failures:
            raise CancelledError

    def _in_threads(self, work: Callable[[int], Result]) -> list[Result]:
        def watched(worker: int) -> Result:
            try:
                return work(worker)
            except BaseException as error:
                self._failures.append(error)
                raise

        with ThreadPoolExecutor(len(self.own), "dustflux-worker") as pool:
            try:
                return list(pool.map(watched, self.own))
            except CancelledError:
                pass
            except KeyboardInterrupt as interrupt:
                self._failures.append(interrupt)
        raise self._failures[0]
