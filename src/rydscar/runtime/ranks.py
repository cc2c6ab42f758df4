"""The processes of an MPI job: which one speaks, and how an error ends them all.

Nothing here starts MPI. Until something else has, this process is the only rank.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any

from rydscar.errors import InputError

# Most errors strike every rank. The others leave the first this many seconds to report it.
_GRACE = 5.0
# How many processes a launcher started. The first that is set counts, since mpiexec may itself run
# under a scheduler. SLURM_NTASKS would not do: a batch script has it without any launcher.
LAUNCHER_SIZES = (
    "OMPI_COMM_WORLD_SIZE",  # Open MPI
    "MV2_COMM_WORLD_SIZE",  # MVAPICH
    "PMI_SIZE",  # MPICH, Intel MPI and Microsoft MPI
    "JSM_NAMESPACE_SIZE",  # jsrun
    "FLUX_JOB_SIZE",  # flux run
    "SLURM_STEP_NUM_TASKS",  # srun
)


def require_joined(size: int) -> None:
    """Refuse a world smaller than the launcher's: each process would do all the work, and save."""
    name = next((name for name in LAUNCHER_SIZES if os.environ.get(name, "").isdecimal()), None)
    if name is not None and size < (started := int(os.environ[name])):
        raise InputError(
            f"The launcher started {started} processes ({name}={started}), but MPI has joined only "
            f"{size} of them, so the others would repeat the whole job. Use the mpiexec of the MPI "
            "that mpi4py was built with, or srun --mpi=pmix or --mpi=pmi2 (srun --mpi=list shows "
            f"which there are). If this process is meant to work alone, unset {name}."
        )


def is_first() -> bool:
    """Whether this is the rank that prints and writes."""
    world = _world()
    return world is None or world.rank == 0


@contextmanager
def failing(code: int) -> Iterator[str]:
    """Let one rank report an error, then end the others, which would wait for it for ever.

    Yields words that name the rank, if the error is its own.
    """
    if not is_first():
        time.sleep(_GRACE)
    yield "" if is_first() else f" on rank {_world().rank}"
    if (world := _world()) is not None:
        world.Abort(code)


def abort_on_uncaught_errors() -> None:
    if _world() is not None:
        sys.excepthook = _abort


def _abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    try:
        sys.__excepthook__(kind, error, trace)
        sys.stderr.flush()
    finally:
        _world().Abort(1)


def _world() -> Any:
    """The communicator of a running job with several ranks, or None."""
    mpi = sys.modules.get("mpi4py.MPI")
    running = mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()
    return mpi.COMM_WORLD if mpi and running and mpi.COMM_WORLD.size > 1 else None
