"""Telling whether an MPI launcher has started this command."""

import os

from dustflux import InputError
from dustflux_drivers.engine.workers import Communicator

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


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
