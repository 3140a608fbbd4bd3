"""The folder beside the output in which a run works, and from which it can be resumed."""

import fcntl
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from dustflux import InputError

# What a run may leave in its folder: a leg's records and checkpoint, a worker's scratch files, and the call to stop.
_OWN_FILE = re.compile(r"(records|checkpoint|bands|prepared|output|stop)(\.\d+)?")


@dataclass(frozen=True)
class WorkFolder:
    """The names of a run's working files."""

    path: Path

    @classmethod
    def beside(cls, output: Path) -> Self:
        """Return the folder for an output."""
        return cls(Path(f"{output}.partial"))

    @property
    def lock(self) -> Path:
        """The file that marks the folder as a run's."""
        return self.path / "lock"

    def file(self, kind: str, number: int = 0) -> Path:
        """Return a file of the leg with this first step, or of the worker with this number."""
        path = self.path / (f"{kind}.{number}" if number else kind)
        assert _OWN_FILE.fullmatch(path.name)
        return path

    def checkpoints(self) -> dict[int, Path]:
        """Return the checkpoints, by their legs' first steps."""
        return {int(path.suffix[1:] or 0): path for path in self._files() if path.stem == "checkpoint"}

    def clear(self, keeping: Collection[int] = ()) -> None:
        """Remove all but the records and checkpoints of some legs. A checkpoint goes before its records."""
        kept = {self.file(kind, first) for first in keeping for kind in ("records", "checkpoint")}
        for path in sorted(set(self._files()) - kept):
            path.unlink()
        for interrupted in self.path.glob(".checkpoint.*.partial"):
            shutil.rmtree(interrupted)

    @contextmanager
    def taken(self) -> Iterator[None]:
        """Lock the folder. After the block it is removed, unless that fails and there is a checkpoint."""
        if self.path.exists() and not self.lock.exists() and (not self.path.is_dir() or any(self.path.iterdir())):
            raise InputError(f"{self.path} is in the way, and is not from a run. Move it, or choose another output.")
        self.path.mkdir(exist_ok=True)
        with self.lock.open("a") as held:
            try:
                fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"Another run is writing {self.path.with_suffix('')}.") from None
            except OSError:
                pass  # some cluster file systems have no locks
            has_failed = True
            try:
                yield
                has_failed = False
            finally:
                with suppress(OSError):
                    self.clear(keeping := self.checkpoints() if has_failed else {})
                    if not keeping:
                        self.lock.unlink()
                        self.path.rmdir()

    def _files(self) -> list[Path]:
        return [path for path in self.path.glob("*") if _OWN_FILE.fullmatch(path.name)]
