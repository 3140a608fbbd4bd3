"""Stopping every worker of a run, on a signal or a failure, though they exchange no messages."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_LOOK_EVERY = 1.0  # s; a thousand ranks must not crowd the file system


class Stop:
    """Whether this process was told to stop. Other ranks learn of it from a file."""

    def __init__(self, mark: Path | None) -> None:
        self._mark, self._looked_at = mark, time.monotonic()
        self.is_asked = False

    def ask(self) -> None:
        """Tell all to stop."""
        self.is_asked = True
        if self._mark:
            with suppress(OSError):  # on a full disk the others fail by themselves
                self._mark.touch()

    def is_due(self) -> bool:
        """Tell whether any rank has asked for it."""
        if self._mark and not self.is_asked and time.monotonic() - self._looked_at >= _LOOK_EVERY:
            self._looked_at = time.monotonic()
            if self._mark.exists():
                self.is_asked = True
        return self.is_asked

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """Let SIGINT and SIGTERM stop the run at a checkpoint. A second SIGINT stops it at once."""
        received: list[int] = []

        def note(number: int, frame: object) -> None:
            if number == signal.SIGINT and received:
                raise KeyboardInterrupt
            received.append(number)
            self.ask()

        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        previous = {number: signal.signal(number, note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
