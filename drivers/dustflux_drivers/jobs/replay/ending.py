"""From the legs' spools to a run's files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dustflux_drivers.basics.crew import Crew
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.jobs.delivery.delivery import Workshop
from dustflux_drivers.jobs.replay.run_plan import RunPlan
from dustflux_drivers.jobs.replay.summary import Summary
from dustflux_drivers.jobs.replay.tile import fixed_shares
from dustflux_drivers.outputs.spool import Record, Spooled
from dustflux_drivers.outputs.writer import Records
from dustflux_drivers.storage.stored_state import StoredState
from dustflux_drivers.storage.target import put_in_place


@dataclass(frozen=True, eq=False)
class Ending:
    """What is known once every step is taken."""

    summary: Summary
    attributes: Document
    mass: np.ndarray  # kg m-2, by cell
    following: Record | None
    final_state: StoredState | None
    finished: dict[Path, Document]  # by an earlier attempt


def write_outputs(run_plan: RunPlan, ending: Ending, first_steps: list[int], crew: Crew) -> str:
    """Write the output and the final state, given each leg's first step. Return the advice on using them."""
    folder, last = run_plan.folder, list(run_plan.delivery.files)[-1]

    @contextmanager
    def whole_output(path: Path, worker: int) -> Iterator[Path]:
        yield (unfinished := folder.file("output", worker))
        if ending.final_state and path == last:  # the last file marks the run as finished
            ending.final_state.write(Path(run_plan.settings.save_state or ""), run_plan.plan.weather.grid)
        path.parent.mkdir(parents=True, exist_ok=True)
        put_in_place(unfinished, path)

    first_records = np.searchsorted(run_plan.periods.first_steps, first_steps).tolist()
    paths = {record: folder.file("records", step) for record, step in zip(first_records, first_steps, strict=True)}
    spools = Spooled(paths, len(run_plan.periods))
    return run_plan.delivery.write(
        Records(spools.read, ending.following, fixed_shares(run_plan.settings)),
        ending.attributes,
        ending.mass,
        {path: found for path, found in ending.finished.items() if path != last},
        Workshop(crew, whole_output, lambda worker: folder.file("prepared", worker)),
    )
