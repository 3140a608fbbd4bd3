"""Readers, writers, replay over MPI tiles, plots and the command line."""

import os
from typing import TYPE_CHECKING

from dustflux_drivers.basics.late_imports import when_imported

if TYPE_CHECKING:
    import xarray

    from dustflux_drivers.couplers.session import Session
    from dustflux_drivers.jobs.emit import emit
    from dustflux_drivers.jobs.replay.run import run

__all__ = ["DustfluxAccessor", "Session", "emit", "run"]


class DustfluxAccessor:
    """`dataset.dustflux`, which every xarray Dataset has once this package is imported."""

    def __init__(self, dataset: "xarray.Dataset") -> None:
        self._dataset = dataset

    def emit(self, *, config: str | os.PathLike[str] | None = None, **settings: object) -> "xarray.Dataset":
        """Return the dust that this weather raises, on its own dimensions and coordinates; lazily on dask.

        It takes the settings of `dustflux_drivers.emit`, and does each member of an ensemble. A DataArray may be a map,
        as in ``surface={"green_fraction": array}``, or stand for any field under `set`.
        """
        from dustflux_drivers.jobs.accessor import emit_like

        return emit_like(self._dataset, config, settings)


when_imported("xarray", lambda xarray: xarray.register_dataset_accessor("dustflux")(DustfluxAccessor))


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
