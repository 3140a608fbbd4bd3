"""Readers, writers, replay over MPI tiles, plots and the command line."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dustflux_drivers.couplers.session import Session
    from dustflux_drivers.jobs.emit import emit
    from dustflux_drivers.jobs.replay.run import run

__all__ = ["Session", "emit", "run"]


def __getattr__(name: str) -> object:
    """Import the numerical libraries only once they are needed, so that --help is quick."""
    if name == "run":
        from dustflux_drivers.jobs.replay.run import run

        return run
    if name == "emit":
        from dustflux_drivers.jobs.emit import emit

        return emit
    if name == "Session":
        from dustflux_drivers.couplers.session import Session

        return Session
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
