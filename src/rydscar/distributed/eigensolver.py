"""SLEPc's Krylov–Schur method, set up for the lowest levels or for shift-invert with MUMPS.

See Hernandez, Roman and Vidal, ACM Trans. Math. Softw. 31, 351 (2005).
"""

from typing import Any

import numpy as np

from rydscar.distributed.libraries import MPI, WORLD, PETSc, SLEPc
from rydscar.distributed.rows import SymmetricMatrix
from rydscar.errors import ConvergenceError, InputError, TooLargeError
from rydscar.runtime import memory, progress

_TOLERANCE = 1e-13
# Indices in MUMPS's list of controls.
_ORDERING, _REFINEMENT, _EXTRA_WORKSPACE, _MEGABYTES = 7, 10, 14, 23
# PORD is the quickest ordering for these matrices, but is not made for small, full ones.
_PORD, _PORD_ABOVE = 4, 2000
# Percent beyond MUMPS's estimate. A vanishing diagonal delays pivots, which it cannot foresee.
_WORKSPACES = (60, 300, 1500)
_WORKSPACE_TOO_SMALL = (-8, -9, -14, -15, -17, -20)
_OUT_OF_MEMORY = (-5, -7, -13, -19)


class Eigensolver:
    """Finds the levels nearest to `shift`, or without one the lowest. It factorises only once."""

    def __init__(self, hamiltonian: SymmetricMatrix, shift: float | None) -> None:
        self.hamiltonian = hamiltonian
        self.random = np.random.default_rng(WORLD.rank)
        self.inverse = None if shift is None else _Inverse(hamiltonian.matrix, shift)

    def more(self, wanted: int, known: np.ndarray) -> np.ndarray:
        """This rank's rows of some `wanted` eigenvectors that are orthogonal to those known."""
        hamiltonian, solver = self.hamiltonian, SLEPc.EPS().create(WORLD)
        columns = [*known.T, *(1j * known.T if hamiltonian.dtype.kind == "c" else ())]
        left = hamiltonian.matrix.getSize()[0] - len(columns)
        solver.setOperators(hamiltonian.matrix if self.inverse is None else self.inverse.matrix())
        solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
        if self.inverse is None:
            solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
            # A test relative to the level could never be met at E = 0.
            solver.setConvergenceTest(SLEPc.EPS.Conv.NORM)
        solver.setDimensions(min(wanted, left), min(2 * wanted + 24, left))
        solver.setTolerances(_TOLERANCE, 2000)
        solver.setFromOptions()
        vector = hamiltonian.vector(self.random.standard_normal(hamiltonian.matrix.local_size[0]))
        solver.setInitialSpace(vector)
        if columns:
            solver.setDeflationSpace([hamiltonian.vector(column) for column in columns])
        solver.solve()
        if solver.getConvergedReason() <= 0:
            raise ConvergenceError(
                f"SLEPc converged on only {solver.getConverged()} of {wanted} levels. Ask for "
                "more of them, so that the last does not lie in a tight cluster."
            )
        found = np.empty((len(known), solver.getConverged()), hamiltonian.dtype)
        for index in range(found.shape[1]):
            solver.getEigenvector(index, vector)
            found[:, index] = vector.array_r.view(hamiltonian.dtype)
        solver.destroy()
        return found

    def refine(self) -> None:
        """Make the solves more accurate from now on."""
        if self.inverse is not None:
            self.inverse.factors.setMumpsIcntl(_REFINEMENT, -2)

    def close(self) -> None:
        """Free the factors on all ranks together, which garbage collection would not."""
        if self.inverse is not None:
            self.inverse.close()


class _Inverse:
    """(H − shift)⁻¹, from the factors LDLᵀ."""

    def __init__(self, matrix: Any, shift: float) -> None:
        if not PETSc.Sys.hasExternalPackage("mumps"):
            raise InputError(
                "Shift-invert needs a PETSc with MUMPS. Configure it with --download-mumps, or "
                "use Debian's python3-petsc4py-real."
            )
        self.shifted = matrix.copy()
        self.shifted.shift(-shift)
        self.shifted.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        for workspace in _WORKSPACES:
            if (status := self._factorise(workspace)) not in _WORKSPACE_TOO_SMALL:
                break
        if status in _OUT_OF_MEMORY + _WORKSPACE_TOO_SMALL:
            raise TooLargeError(
                f"MUMPS has too little memory for the factors of H − E (its status is {status}). "
                "Use more machines, or leave the engine out: filtering needs no factors."
            )
        if status < 0:
            raise ConvergenceError(
                f"MUMPS could not factorise H − {shift:g} (its status is {status}). "
                "Move the energy a little."
            )

    def matrix(self) -> Any:
        return PETSc.Mat().createPython(self.shifted.getSizes(), self, WORLD).setUp()

    def mult(self, _: Any, vector: Any, solution: Any) -> None:
        """The product, under the name that PETSc calls."""
        self.factors.solve(vector, solution)

    def close(self) -> None:
        for item in (self.factors, self.solver, self.shifted):
            item.destroy()

    def _factorise(self, workspace: int) -> int:
        """Factorise, and return the status of MUMPS, which is negative on failure."""
        self.solver = PETSc.PC().create(WORLD)
        self.solver.setOperators(self.shifted)
        self.solver.setType(PETSc.PC.Type.CHOLESKY)
        self.solver.setFactorSolverType("mumps")
        self.solver.setFactorSetUpSolverType()
        self.factors = self.solver.getFactorMatrix()
        if self.shifted.getSize()[0] > _PORD_ABOVE:
            self.factors.setMumpsIcntl(_ORDERING, _PORD)
        self.factors.setMumpsIcntl(_EXTRA_WORKSPACE, workspace)
        self.factors.setMumpsIcntl(_MEGABYTES, _megabytes_for_each_rank())
        with progress.task("Factorising"):
            self.solver.setUp()
        if (status := int(self.factors.getMumpsInfog(1))) < 0:
            self.factors.destroy()
            self.solver.destroy()
        return status


def _megabytes_for_each_rank() -> int:
    """The limit under which MUMPS refuses, after its analysis and before it allocates."""
    return max(1, int(WORLD.allreduce(memory.available(), MPI.MIN) / 1e6))
