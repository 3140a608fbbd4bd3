"""The ranks that share a run. Without a launcher there is one, and MPI is never loaded."""

import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Generic, NoReturn, TypeAlias, TypeVar, cast

from dustflux import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

Communicator: TypeAlias = "MPI.Intracomm | None"
Result = TypeVar("Result")
Held = TypeVar("Held")

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


class RankFailure(RuntimeError):
    """An unforeseen error on one rank, raised on all of them."""


class Team:
    """Collective operations on Python objects. Arrays travel without being pickled."""

    def __init__(self, communicator: Communicator = None) -> None:
        self.rank = 0 if communicator is None else communicator.Get_rank()
        self.size = 1 if communicator is None else communicator.Get_size()
        self.is_root = self.rank == 0
        self._agreed: BaseException | None = None
        if communicator is not None and self.size > 1:
            from mpi4py.util import pkl5

            self._ranks = pkl5.Intracomm(communicator)

    def together(self, work: Callable[[], Result]) -> Result:
        """Do each rank's own work. If it fails on any rank, raise that error on all, so that none waits for ever."""
        if self.size == 1:
            return work()
        failure: Exception | None = None
        try:
            result = work()
        except (InputError, OSError) as error:
            failure = error
        except Exception:
            failure = RankFailure(f"Rank {self.rank} failed:\n{traceback.format_exc()}")
        if failure := next(filter(None, self.all_gather(failure)), None):
            self._agreed = failure
            raise failure
        return result

    def on_root(self, work: Callable[[], Result]) -> Result | None:
        """Do work on the first rank alone; a failure reaches all."""
        return self.together(lambda: work() if self.is_root else None)

    def from_root(self, work: Callable[[], Result]) -> Result:
        """Do work on the first rank alone, and return its result on all."""
        result = self.on_root(work)
        return cast(Result, result if self.size == 1 else self._ranks.bcast(result))

    def root_first(self, work: Callable[[], Result]) -> Result:
        """Do work on the first rank and then on the others, so that only one fills the compiler's cache."""
        result = self.on_root(work)
        return self.together(lambda: cast(Result, result) if self.is_root else work())

    def fail(self, error: BaseException, cause: BaseException | None = None) -> NoReturn:
        """Raise an error that every rank raises at this same point, or one that restates `cause`."""
        if cause is None or cause is self._agreed:
            self._agreed = error
        raise error from cause

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """End the whole job on an error that the other ranks know nothing of."""
        try:
            yield
        except BaseException as error:
            if self.size > 1 and error is not self._agreed:
                print(f"Rank {self.rank} failed:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
                self._ranks.Abort(1)
            raise

    def gather(self, value: Result) -> list[Result]:
        """Return every rank's value on the first rank, and nothing on the others."""
        return [value] if self.size == 1 else self._ranks.gather(value) or []

    def all_gather(self, value: Result) -> list[Result]:
        """Return every rank's value on every rank."""
        return [value] if self.size == 1 else list(self._ranks.allgather(value))

    def reduce(self, value: Result, join: Callable[[Result, Result], Result]) -> Result:
        """Join all ranks' values pair by pair. Only on the first rank is the result of them all."""
        if self.size == 1:
            return value
        joined = self._ranks.reduce(value, join)
        return cast(Result, joined) if self.is_root else value

    def spread(self, work: Callable[[list[Held]], list[Result]], items: list[Held]) -> list[Result]:
        """Give each rank a run of the items, which all hold. Return the results in order, on the first rank."""
        own = items[len(items) * self.rank // self.size : len(items) * (self.rank + 1) // self.size]
        return [result for results in self.gather(self.together(lambda: work(own))) for result in results]

    def exchange(self, values: list[Result]) -> list[Result]:
        """Send item n to rank n, and return what each rank sent here."""
        if self.size == 1:
            return values
        own = values[self.rank]  # kept back, so that it is not copied
        received = self._ranks.alltoall([None if rank == self.rank else value for rank, value in enumerate(values)])
        received[self.rank] = own
        return list(received)


class OnRoot(Generic[Held]):
    """An object that only the first rank holds, such as open files. All ranks must make the same calls."""

    def __init__(self, team: Team, make: Callable[[], Held]) -> None:
        self._team = team
        self._held = cast(Held, team.on_root(make))

    def do(self, work: Callable[[Held], Result]) -> Result | None:
        """Work with the object. The other ranks get None."""
        return self._team.on_root(lambda: work(self._held))

    def ask(self, work: Callable[[Held], Result]) -> Result:
        """Work with the object, and give every rank the result."""
        return self._team.from_root(lambda: work(self._held))


def launched_size() -> int:
    """Return the number of ranks that a launcher says it started."""
    return next((int(os.environ[name]) for name in _SIZE_VARIABLES if os.environ.get(name, "").isdigit()), 1)


def launched_communicator() -> Communicator:
    """Return MPI's world if a launcher started several ranks, else None."""
    expected = launched_size()
    if expected == 1 and not {"PMIX_RANK", "PMI_PORT"} & os.environ.keys():
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"Started by an MPI launcher, but no MPI library can be loaded ({str(error).splitlines()[0]}).\n"
            "Load your cluster's MPI module, or run pip install '.[mpich]' in your dustflux checkout."
        ) from None
    if expected > 1 and MPI.COMM_WORLD.Get_size() != expected:
        raise InputError(
            f"The launcher started {expected} ranks, but MPI sees {MPI.COMM_WORLD.Get_size()}: the launcher and the "
            "library that mpi4py loaded belong to different MPIs.\nUse the matching mpiexec, or set MPI4PY_LIBMPI."
        )
    return MPI.COMM_WORLD
