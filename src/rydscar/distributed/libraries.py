"""The optional libraries. Importing this module starts MPI, or says what to install."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from rydscar.errors import ConvergenceError, InputError
from rydscar.runtime import ranks
from rydscar.runtime.threads import thread_count

_INSTALL = """On Debian or Ubuntu:
  apt-get install python3-slepc4py-real python3-petsc4py-real python3-slepc4py \\
      python3-petsc4py python3-mpi4py openmpi-bin libopenblas0-pthread python3-venv
  /usr/bin/python3 -m venv --system-site-packages env
  env/bin/pip install "numpy<2" PATH-TO-RYDSCAR
  export PETSC_DIR=$(echo /usr/lib/petscdir/petsc*/*-real)
  export SLEPC_DIR=$(echo /usr/lib/slepcdir/slepc*/*-real)
Or leave the engine out, to work on one machine."""

try:
    from mpi4py import MPI
    from petsc4py import PETSc
    from slepc4py import SLEPc
except (ImportError, ValueError) as error:  # The wrong NumPy shows as a ValueError.
    raise InputError(
        f"The engine 'slepc' needs mpi4py, petsc4py and slepc4py ({error}). {_INSTALL}"
    ) from error

if np.dtype(PETSc.ScalarType) != np.float64:
    raise InputError(
        "The engine 'slepc' needs PETSc built for real numbers in double precision, which serves "
        f"complex models too, not for {np.dtype(PETSc.ScalarType)}. {_INSTALL}"
    )

__all__ = ["MPI", "WORLD", "PETSc", "SLEPc", "collective", "ranks_on_machine"]

WORLD = MPI.COMM_WORLD
ranks.abort_on_uncaught_errors()


def ranks_on_machine() -> int:
    machine = WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    count = int(machine.size)
    machine.Free()
    return count


@contextmanager
def collective() -> Iterator[None]:
    """Work of all ranks: those on one machine share its cores, and PETSc's errors become ours."""
    ranks.abort_on_uncaught_errors()  # Again, since Typer and others replace the hook.
    before = thread_count()
    threads = max(1, min(before, (os.cpu_count() or 1) // ranks_on_machine()))
    numba.set_num_threads(threads)
    try:
        with threadpool_limits(threads):
            yield
    except PETSc.Error as error:
        raise ConvergenceError(
            f"PETSc stopped. If it lacks memory, use more machines or fewer sites.\n{error}"
        ) from error
    finally:
        numba.set_num_threads(before)
