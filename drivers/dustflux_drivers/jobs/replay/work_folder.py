"""The folder beside the output in which a run works, and from which it can be resumed."""

import fcntl
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Self

from dustflux import InputError


class WorkFolder:
    """Locked while in use. It is kept after a failure only if it holds a checkpoint."""

    def __init__(self, output: Path) -> None:
        self.path = Path(f"{output}.partial")
        self.records, self.checkpoint, self.unfinished, self._lock = (
            self.path / name for name in ("records", "checkpoint", "output", "lock")
        )
        self._output = output

    def __enter__(self) -> Self:
        if self.path.exists() and not self._lock.exists() and (not self.path.is_dir() or any(self.path.iterdir())):
            raise InputError(f"{self.path} is in the way, and is not from a run. Move it, or choose another output.")
        self.path.mkdir(exist_ok=True)
        self._held = self._lock.open("a")
        try:
            fcntl.flock(self._held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._held.close()
            raise InputError(f"Another run is writing {self._output}.") from None
        except OSError:
            pass  # some cluster file systems have no locks
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        with self._held, suppress(OSError):
            self.unfinished.unlink(missing_ok=True)
            if failure is None or not self.checkpoint.exists():
                for path in (self.checkpoint, self.records, self._lock):
                    path.unlink(missing_ok=True)
                for interrupted in self.path.glob(".checkpoint.*.partial"):
                    shutil.rmtree(interrupted)
                os.rmdir(self.path)
