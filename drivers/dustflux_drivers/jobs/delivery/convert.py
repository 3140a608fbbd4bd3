"""An existing output into another format, grid or set of files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from dustflux import InputError, __version__
from dustflux.schemes import scheme_named
from dustflux.sizes import WHOLE, SizeBins, transfer_matrix
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.jobs.delivery.delivery import Delivery, Dust
from dustflux_drivers.jobs.provenance import digest, side_inputs
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.spool import Record, plane_of
from dustflux_drivers.outputs.writer import Records
from dustflux_drivers.readers.own_output import RunOutput, read_output
from dustflux_drivers.storage.marks import FILE_MASS_MARK, OUTPUT_VERSION_MARK, OWN_OUTPUT_MARK
from dustflux_drivers.storage.target import check_targets, whole_file
from dustflux_drivers.tables.writing import show_notes

_TOTAL, _BY_SIZE = "dust_emission", "dust_emission_by_size"
_ID = "dustflux_conversion_id"


def convert(path: Path, settings: Settings) -> str:
    """Write what the settings ask for, and return the report."""
    with read_output(path) as output:
        names = [
            name for name, stored in output.dataset.variables.items() if "time" in stored.dimensions and stored.ndim > 2
        ]
        symbols = [
            name.removeprefix(f"{_TOTAL}_") for name in names if name.startswith(f"{_TOTAL}_") and name != _BY_SIZE
        ]
        settings = replace(
            settings,
            scheme=str(output.attributes.get("dustflux_scheme", settings.scheme)),
            elements=symbols if settings.format in ("cf", "hemco") else (),
        )
        bins = output.bins if settings.format == "cf" and settings.bins is None else settings.size_bins()
        sizes = _Sizes(output, settings.scheme, bins) if bins else None
        kept = [name for name in names if name != _BY_SIZE]
        if settings.onto or settings.format != "cf":
            kept = [name for name in kept if name.startswith((_TOTAL, "valid_time"))]

        periods = Periods(
            output.bounds, output.stamps, np.arange(len(output.bounds)), output.calendar, output.are_means
        )
        land = output.read("land_fraction") if "land_fraction" in output.dataset.variables else None
        delivery = Delivery(settings, Dust(output.grid, periods, bins, land))
        attributes = _attributes(output, settings)
        existing = delivery.existing() if settings.resume else []
        masses = {own: found.get(FILE_MASS_MARK, 0.0) for own, found in existing if found.get(_ID) == attributes[_ID]}
        targets = [target for target in delivery.files if target not in masses]
        check_targets(
            targets, [path, *side_inputs(settings)], overwrite=settings.overwrite, new_folders=bool(settings.split)
        )

        def read(record: int) -> Record:
            planes = [plane_of(name, 0, _stored(output, name, record)) for name in kept]
            return planes + [plane_of(_BY_SIZE, *layer) for layer in enumerate(sizes.at(record) if sizes else [])]

        prepared = delivery.prepared(Records(read))
        for target in targets:
            with whole_file(target) as temporary:
                masses[target] = delivery.write_file(target, temporary, prepared, attributes)
        report = delivery.advice(masses.values(), output.mass_per_area(), None)
    lost = [name for name in names if name not in (*kept, _BY_SIZE)]
    notes = delivery.notes + ([f"{', '.join(lost)} have no mass, and are left out"] if lost else [])
    written = f"Wrote {targets[0]}" if len(targets) == 1 else f"Wrote {len(targets):,} files"
    return "\n".join(filter(None, [written, show_notes(notes), report and f"\n{report}"]))


def _stored(output: RunOutput, name: str, record: int) -> np.ndarray:
    if name == "limiting_factor":
        return np.asarray(output.dataset[name][record], np.int8)
    return output.record(name, record).astype(np.float32, copy=False)


def _attributes(output: RunOutput, settings: Settings) -> Document:
    """Return the run's own attributes, and one that tells this conversion from any other."""
    dropped = ("dustflux_run_id", OUTPUT_VERSION_MARK, FILE_MASS_MARK)
    kept = {
        name: value for name, value in output.attributes.items() if name.startswith("dustflux_") and name not in dropped
    }
    chosen = {name: value for name, value in vars(settings).items() if name not in ("resume", "overwrite", "output")}
    files = [(path.stat().st_size, path.stat().st_mtime_ns) for path in (output.path, *side_inputs(settings))]
    known = json.loads(json.dumps({"settings": chosen, "files": files}, default=str))
    return {OWN_OUTPUT_MARK: __version__} | kept | {_ID: digest(known)}


class _Sizes:
    """The dust of an output in other bins, as its run would have written them."""

    def __init__(self, output: RunOutput, scheme: str, bins: SizeBins) -> None:
        self._output, stored = output, output.bins
        self._name, self._shares = _BY_SIZE, np.eye(len(bins), dtype=np.float32)
        if stored == bins:
            return
        own = scheme_named(scheme).own_bins
        if own is None:
            self._name, stored = _TOTAL, WHOLE
        elif (
            stored is None
            or stored.overlap
            or (stored != own and not {*bins.lower, *bins.upper} <= {*stored.lower, *stored.upper})
        ):
            raise InputError(
                f"{output.path} holds neither these size bins nor {scheme}'s own, from which they follow. "
                "Run it again without --bins."
            )
        self._shares = transfer_matrix(stored, bins).astype(np.float32)

    def at(self, record: int) -> np.ndarray:
        """Return a record, with a layer for each bin."""
        stored = _stored(self._output, self._name, record).reshape(self._shares.shape[1], -1)
        return np.asarray(self._shares @ stored)
