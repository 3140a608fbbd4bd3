"""What a run was made from: for the output's attributes, and to know a run again when it is resumed."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dustflux import __version__
from dustflux.schemes import scheme_named
from dustflux_drivers.basics.settings import PATH_KEYS, Settings, split_surface
from dustflux_drivers.jobs.replay.summary import Summary
from dustflux_drivers.storage.marks import OWN_OUTPUT_MARK
from dustflux_drivers.weather.catalog import Catalog

_NO_EFFECT_ON_VALUES = ("output", "save_state", "overwrite", "resume", "checkpoint_every")


def side_inputs(settings: Settings) -> list[Path]:
    """Return the files that a run reads besides weather and surface."""
    paths = [getattr(settings, name) for name in PATH_KEYS if name not in _NO_EFFECT_ON_VALUES]
    return [Path(path) for path in paths if path]


def recorded_settings(settings: Settings, catalog: Catalog) -> dict[str, Any]:
    """Return every setting that bears on the result, defaults included, as JSON can hold it."""
    recorded = {name: value for name, value in vars(settings).items() if name not in _NO_EFFECT_ON_VALUES}
    recorded["param"] = scheme_named(settings.scheme).parameter_class.from_mapping(settings.param).as_dict()
    for name, files in (("inputs", catalog.inputs), ("surface", catalog.surfaces)):
        recorded[name] = list(dict.fromkeys(str(contents.path) for contents in files if contents.path))
    recorded["surface_holds"] = [split_surface(entry)[0] for entry in settings.surface]
    return dict(json.loads(json.dumps(recorded, default=str)))


def identity(settings: Settings, catalog: Catalog) -> dict[str, Any] | None:
    """Return all that must be unchanged to resume a run; None if it reads from memory, which cannot be told again."""
    if any(contents.path is None for contents in (*catalog.inputs, *catalog.surfaces)):
        return None
    recorded = recorded_settings(settings, catalog)
    known = {
        f"the setting {name}": value
        for name, value in recorded.items()
        if name not in ("inputs", "surface", *PATH_KEYS)
    }
    known["the order of the surface files"] = [str(Path(name).resolve()) for name in recorded["surface"]]
    for path in (*catalog.paths, *side_inputs(settings)):
        parts = [part.stat() for part in (sorted(path.rglob("*")) if path.is_dir() else [path]) if part.is_file()]
        known[str(path.resolve())] = [
            sum(part.st_size for part in parts),
            max((part.st_mtime_ns for part in parts), default=0),
        ]
    return known | {"the version of dustflux": __version__}


def digest(known: dict[str, Any] | None) -> str:
    """Return a short stand-in for an identity."""
    return "none" if known is None else hashlib.sha256(json.dumps(known, sort_keys=True).encode()).hexdigest()


def attributes(settings: Settings, catalog: Catalog, summary: Summary, known: dict[str, Any] | None) -> dict[str, Any]:
    """Return the global attributes that record a run."""
    return {
        OWN_OUTPUT_MARK: __version__,
        "dustflux_scheme": settings.scheme,
        "dustflux_settings": json.dumps(recorded_settings(settings, catalog)),
        "dustflux_assumptions": json.dumps(summary.notes),
        "dustflux_total_mass_kg": summary.total_mass,
        "dustflux_summary": json.dumps(asdict(summary) | {"advice": ""}),
        "dustflux_run_id": digest(known),
    }
