"""Time evolution over many ranks: SLEPc's Krylov exponential, or PETSc's Runge–Kutta if driven."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from rydscar.distributed.libraries import WORLD, PETSc, SLEPc, collective
from rydscar.distributed.rows import (
    as_reals,
    assembled,
    gathered,
    own_matrix,
    own_part,
    real_blocks,
    summed,
)
from rydscar.dynamics import exact as quench
from rydscar.dynamics.exact_result import ExactEvolution
from rydscar.errors import ConvergenceError
from rydscar.hilbert.basis import Basis, require_listable
from rydscar.hilbert.state import State, shared_sector
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import DrivenOperator, Hamiltonian, parts
from rydscar.operators.properties import averaged, is_hermitian, symmetry_test
from rydscar.runtime import progress

_PHASE_PER_STEP = 12.0
_KRYLOV_TOLERANCE = 1e-13
# Where H vanishes the steps would grow without limit, and could pass over a pulse.
_FEWEST_STEPS = 100


def evolve(
    hamiltonian: Hamiltonian,
    state: State | ProductState,
    times: np.ndarray,
    observe: Mapping[str, Operator],
    sites: tuple[int, ...] | None,
    tolerance: float,
) -> ExactEvolution:
    """Matrices are shared out. The state is gathered at each of the times, to be measured."""
    if state.lattice.n_sites > 64:
        require_listable(state.lattice.sector())
    basis = Basis(shared_sector(state, symmetry_test(parts(hamiltonian), state.lattice)))
    settings: dict[str, Any] = {"method": "Krylov", "dimension": len(basis)}
    with collective():
        recorder: Any = quench._Recorder(state, basis, times, {}, sites)
        recorder.observables = {name: _Observable(item, basis) for name, item in observe.items()}
        generators = [
            assembled(real_blocks(-1j * own_matrix(part, basis))) for part in parts(hamiltonian)
        ]
        stepper: _Exponential | _RungeKutta
        if isinstance(hamiltonian, DrivenOperator):
            settings |= {"method": "Runge-Kutta", "tolerance": tolerance}
            stepper = _RungeKutta(hamiltonian, generators, tolerance, np.abs(times).max())
        else:
            stepper = _Exponential(generators[0], np.abs(times).max())

        def states(psi: np.ndarray, leg: np.ndarray) -> Iterator[np.ndarray]:
            roots, vector = basis.root_orbits(), generators[0].createVecRight()
            vector.array[:] = as_reals(own_part(psi * roots).astype(complex))
            for start, stop in progress.track(list(pairwise([0.0, *leg])), "Evolving"):
                if stop != start:
                    stepper.advance(vector, start, stop)
                yield gathered(vector.array_r).view(complex) / roots

        measured = recorder.run(states)
    settings |= {"engine": "slepc", "ranks": WORLD.size}
    return ExactEvolution(
        hamiltonian=hamiltonian, initial=state, times=times, settings=settings, **measured
    )


class _Observable:
    def __init__(self, operator: Operator, basis: Basis) -> None:
        operator = averaged(operator, basis.sector)
        self.is_hermitian = is_hermitian(operator, basis.sector.lattice)
        self.rows = own_matrix(operator, basis)

    def values(self, vector: np.ndarray, _weights: np.ndarray) -> float | complex:
        value = complex(summed(np.vdot(own_part(vector), self.rows @ vector)))
        return value.real if self.is_hermitian else value


class _Exponential:
    """ψ → exp(Gt) ψ, with G = −iH."""

    def __init__(self, generator: Any, longest: float) -> None:
        self.generator, self.result = generator, generator.createVecLeft()
        self.norm = generator.norm(PETSc.NormType.INFINITY)
        n_terms(self.norm * longest)  # Refuses a time that is out of reach.
        self.solvers: dict[int, Any] = {}

    def advance(self, vector: Any, start: float, stop: float) -> None:
        phase = self.norm * abs(stop - start)
        steps = math.ceil(phase / _PHASE_PER_STEP)
        for _ in range(steps):
            solver = self._solver(n_terms(phase / steps) // 2 + 1)
            solver.getFN().setScale((stop - start) / steps)
            solver.solve(vector, self.result)
            if solver.getConvergedReason() <= 0:
                raise ConvergenceError(
                    f"SLEPc's exponential did not converge after t = {start:g}. Check that the "
                    "coefficients of H are of ordinary size."
                )
            self.result.copy(vector)

    def _solver(self, size: int) -> Any:
        """SLEPc fills its whole Krylov space at least twice, so short steps get a small one."""
        if size not in self.solvers:
            self.solvers[size] = solver = SLEPc.MFN().create(WORLD)
            solver.setOperator(self.generator)
            solver.getFN().setType(SLEPc.FN.Type.EXP)
            solver.setDimensions(size)
            solver.setTolerances(_KRYLOV_TOLERANCE, 100)
        return self.solvers[size]


class _RungeKutta:
    """dψ/dt = (G₀ + Σ f_i(t) G_i) ψ, by Verner's adaptive method of order eight."""

    def __init__(
        self, hamiltonian: DrivenOperator, generators: list[Any], tolerance: float, longest: float
    ) -> None:
        self.hamiltonian, self.generators = hamiltonian, generators
        self.tolerance, self.longest_step = max(tolerance, 3e-14), longest / _FEWEST_STEPS
        self.scratch = generators[0].createVecLeft()

    def advance(self, vector: Any, start: float, stop: float) -> None:
        low, high = sorted((start, stop))
        inner = [time for time in self.hamiltonian.breakpoints if low < time < high]
        for first, last in pairwise([start, *sorted(inner, key=abs), stop]):
            self._stretch(vector, first, last)

    def _stretch(self, vector: Any, start: float, stop: float) -> None:
        """PETSc integrates over the share of the stretch, from 0 to 1, whichever way time runs."""
        length = stop - start
        # A drive is asked only inside the stretch, so either side of a jump gets its own value.
        margin = min(0.25, 4 * np.spacing(max(abs(start), abs(stop))) / abs(length))

        def slope(_: Any, share: float, psi: Any, out: Any) -> None:
            time = start + length * min(max(share, margin), 1 - margin)
            self.generators[0].mult(psi, out)
            for drive, generator in zip(self.hamiltonian.drives, self.generators[1:], strict=True):
                generator.mult(psi, self.scratch)
                out.axpy(drive.strength(time), self.scratch)
            out.scale(length)

        solver = PETSc.TS().create(WORLD)
        solver.setType(PETSc.TS.Type.RK)
        solver.setRKType("8vr")
        solver.setRHSFunction(slope, vector.duplicate())
        solver.setTolerances(self.tolerance, self.tolerance / math.sqrt(vector.getSize()))
        solver.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
        solver.setMaxStepRejections(-1)
        solver.setMaxSteps(2**31 - 1)
        pieces = math.ceil(abs(length) / self.longest_step)
        solver.setTimeStep(1 / pieces)
        for piece in range(1, pieces + 1):
            solver.setMaxTime(piece / pieces)
            solver.solve(vector)
        solver.destroy()
