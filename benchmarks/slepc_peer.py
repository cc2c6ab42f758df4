"""Interior levels of the PXP ring by SLEPc with MUMPS, set up to be as fast as they allow.

    seconds, energies = slepc_peer.nearest_levels(28)

The solver runs in a subprocess, on Debian's own Python and its packages (see docs/clusters.md). It
is handed the finished matrix, so the time is only that of the factorisation and the eigenvectors.
`python benchmarks/slepc_peer.py 28` prints both as JSON.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

PYTHON = os.environ.get("SLEPC_PYTHON", "/usr/bin/python3")
# LDLᵀ in the PORD ordering beats LU and the other orderings, and two threads beat two ranks.
OPTIONS = "-st_pc_type cholesky -st_mat_mumps_icntl_7 4 -st_mat_mumps_icntl_14 60"


def is_installed() -> bool:
    probe = [PYTHON, "-c", "import petsc4py, slepc4py"]
    return bool(shutil.which("mpiexec") and shutil.which(PYTHON)) and not (
        subprocess.run(probe, env=_environment(1), capture_output=True).returncode
    )


def nearest_levels(
    length: int,
    near: float = 2.67,
    count: int = 50,
    *,
    ranks: int = 1,
    threads: int = 2,
    options: str = OPTIONS,
) -> tuple[float, np.ndarray]:
    """The seconds taken, and the ascending energies at momentum 0 and inversion +1."""
    import rydscar as rs

    chain = rs.Chain(length)
    matrix = rs.models.pxp(chain).matrix(chain.sector(momentum=0, inversion=1))
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder, "H.npz"), indptr=matrix.indptr, indices=matrix.indices, data=matrix.data
        )
        launch = ["mpiexec", "-n", str(ranks), "--oversubscribe", "--bind-to", "none"]
        subprocess.run(
            [*launch, PYTHON, __file__, "--solve", folder, str(near), str(count)],
            env=_environment(threads) | {"PETSC_OPTIONS": options},
            stdin=subprocess.DEVNULL,
            check=True,
        )
        seconds, energies = json.loads(Path(folder, "answer.json").read_text())
    return seconds, np.array(energies)


def _environment(threads: int) -> dict[str, str]:
    settings = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_btl": "self,vader",
        "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
        "OMPI_MCA_oob_tcp_if_include": "lo",
    }
    for name in ("petsc", "slepc"):
        for home in sorted(Path("/usr/lib").glob(f"{name}dir/{name}*/*-real")):
            settings[f"{name.upper()}_DIR"] = str(home)
    limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    return {**settings, **os.environ, **limits}


def _solve(folder: Path, near: float, count: int) -> None:
    from petsc4py import PETSc
    from slepc4py import SLEPc

    world, stored = PETSc.COMM_WORLD, np.load(folder / "H.npz")
    size = len(stored["indptr"]) - 1
    first, stop = (size * rank // world.size for rank in (world.rank, world.rank + 1))
    pointers = stored["indptr"][first : stop + 1]
    own = slice(pointers[0], pointers[-1])
    entries = pointers - pointers[0], stored["indices"][own], stored["data"][own]
    matrix = PETSc.Mat().createAIJ([(stop - first, size)] * 2, csr=entries)
    # Adding a zero matrix stores the diagonal, which a shift would otherwise insert entry by entry.
    places = np.arange(first, stop + 1, dtype=PETSc.IntType)
    zeros = places - first, places[:-1], np.zeros(stop - first)
    matrix.axpy(1.0, PETSc.Mat().createAIJ([(stop - first, size)] * 2, csr=zeros))
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    world.barrier()

    start = time.perf_counter()
    solver = SLEPc.EPS().create()
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
    solver.setDimensions(count)
    solver.setTarget(near)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    solver.setTolerances(1e-10)
    solver.getST().setType(SLEPc.ST.Type.SINVERT)
    solver.getST().getKSP().setType(PETSc.KSP.Type.PREONLY)
    PETSc.Options()["st_pc_factor_mat_solver_type"] = "mumps"
    solver.setFromOptions()
    solver.solve()
    vector = matrix.createVecRight()
    energies = sorted(solver.getEigenpair(index, vector).real for index in range(count))
    seconds = time.perf_counter() - start
    if world.rank == 0:
        (folder / "answer.json").write_text(json.dumps([seconds, energies]))


if __name__ == "__main__":
    if sys.argv[1] == "--solve":
        _solve(Path(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4]))
    else:
        seconds, energies = nearest_levels(int(sys.argv[1]))
        print(json.dumps({"seconds": seconds, "energies": energies.tolist()}))
