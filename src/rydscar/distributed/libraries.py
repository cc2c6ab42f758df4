"""The optional libraries. Importing this module starts MPI, or says what to install."""

import numpy as np

from rydscar.errors import InputError
from rydscar.runtime import ranks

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
# The wrong NumPy shows as a ValueError, and mpi4py without an MPI library as a RuntimeError.
except (ImportError, OSError, RuntimeError, ValueError) as error:
    reason = str(error).partition("\n")[0]
    raise InputError(
        "The engine 'slepc' needs an MPI library, mpi4py, petsc4py and slepc4py "
        f"({reason}). {_INSTALL}"
    ) from error

if np.dtype(PETSc.ScalarType) != np.float64:
    raise InputError(
        "The engine 'slepc' needs PETSc built for real numbers in double precision, which serves "
        f"complex models too, not for {np.dtype(PETSc.ScalarType)}. {_INSTALL}"
    )

__all__ = ["MPI", "WORLD", "PETSc", "SLEPc"]

WORLD = MPI.COMM_WORLD
ranks.require_joined(WORLD.size)
ranks.abort_on_uncaught_errors()
