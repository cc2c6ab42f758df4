"""Quenches over many ranks: SLEPc's Krylov exponential, or PETSc's Runge–Kutta if driven."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from rydscar.distributed.collective import SharedPlan, callback
from rydscar.distributed.libraries import WORLD, PETSc, SLEPc
from rydscar.distributed.rows import as_reals, assembled, gathered, own_matrix, own_part, summed
from rydscar.dynamics.driver import Stepper, Stretch, drive
from rydscar.dynamics.exact import ExactEvolution, exact_evolution
from rydscar.dynamics.meter import Meter
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.steppers.runge_kutta import FEWEST_STEPS, LEAST_TOLERANCE, require_reachable
from rydscar.errors import ConvergenceError
from rydscar.hilbert.basis import BYTES_PER_STATE, Basis, require_few_sites
from rydscar.hilbert.observables import Observable, observables_cost
from rydscar.hilbert.starts import basis_for, shared_sector
from rydscar.hilbert.state import checked_state
from rydscar.linalg.arrays import as_real_matrix
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import DrivenOperator, parts
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime.cost import Cost, Plan, together

_PHASE_PER_STEP = 12.0
_KRYLOV_TOLERANCE = 1e-13
_WHOLE_VECTORS = 5  # Which each rank holds to measure a state.


def plan_shared_quench(quench: Quench, tolerance: float) -> Plan[ExactEvolution]:
    """Matrices are shared out. The state is gathered at each of the times, to be measured."""
    hamiltonian, state = quench.generator, checked_state(quench.state)
    require_few_sites(state.lattice)
    basis = basis_for(
        state, shared_sector(state, kept_symmetries(parts(hamiltonian), state.lattice))
    )
    cost = Cost(
        method="Runge-Kutta" if isinstance(hamiltonian, DrivenOperator) else "Krylov",
        memory=len(basis) * (BYTES_PER_STATE + 16 * _WHOLE_VECTORS),
        seconds=math.nan,  # It depends on the machines.
        work=f"Holding the {len(basis):,} states of {basis.sector} on each rank",
    )

    observing = observables_cost(quench.observe.values(), basis.sector, share=1 / WORLD.size)

    def start() -> ExactEvolution:
        settings: dict[str, Any] = {"method": cost.method}
        meter = Meter(quench, basis, _SharedObservable)
        rows = (own_matrix(part, basis) for part in parts(hamiltonian))
        generators = [assembled(as_real_matrix(-1j * own)) for own in rows]
        stepper: _Shared
        if isinstance(hamiltonian, DrivenOperator):
            settings["tolerance"] = tolerance
            require_reachable(hamiltonian, quench.elapsed)
            stepper = _RungeKutta(generators, meter.start, hamiltonian, tolerance)
            stepper.breakpoints = WORLD.bcast(quench.breakpoints)
        else:
            stepper = _Exponential(generators, meter.start)
        recorder = Recorder(quench.elapsed, meter, fill_in=quench.fill_in())
        drive(stepper, recorder)
        settings |= {"engine": "slepc", "ranks": WORLD.size}
        return exact_evolution(quench, meter, recorder, recorder.trace(), settings)

    return SharedPlan(together(cost, observing, quench.recording_cost()), start)


class _SharedObservable(Observable):
    """Of a matrix, each rank holds its own rows."""

    def _matrix(self, operator: Operator, basis: Basis) -> sp.csr_array:
        return own_matrix(operator, basis)

    def _mean(self, vectors: np.ndarray) -> np.ndarray:
        return summed(np.vdot(own_part(vectors), self.matrix @ vectors))


class _Shared(Stepper[np.ndarray]):
    """dψ/dt = (G₀ + Σ f_i(t) G_i) ψ, with G = −iH, from one of the times to the next."""

    most_times = 1

    def __init__(self, generators: list[Any], start: np.ndarray) -> None:
        self.generators, self.start = generators, start
        self.vector, self.scratch = generators[0].createVecs()

    def begin(self, end: float) -> None:
        self.vector.array[:] = as_reals(own_part(self.start).astype(complex))

    def cross(self, stretch: Stretch) -> Iterator[np.ndarray]:
        if stretch.stop != stretch.start:
            self._advance(stretch)
        if len(stretch.times):
            yield gathered(self.vector.array_r).view(complex)

    @abstractmethod
    def _advance(self, stretch: Stretch) -> None: ...


class _Exponential(_Shared):
    def __init__(self, generators: list[Any], start: np.ndarray) -> None:
        super().__init__(generators, start)
        self.norm = generators[0].norm(PETSc.NormType.INFINITY)
        self.solvers: dict[int, Any] = {}

    def begin(self, end: float) -> None:
        n_terms(self.norm * end)  # Refuses a time that is out of reach.
        super().begin(end)

    def _advance(self, stretch: Stretch) -> None:
        length = stretch.stop - stretch.start
        phase = self.norm * abs(length)
        steps = math.ceil(phase / _PHASE_PER_STEP)
        for _ in range(steps):
            solver = self._solver(n_terms(phase / steps) // 2 + 1)
            solver.getFN().setScale(length / steps)
            solver.solve(self.vector, self.scratch)
            if solver.getConvergedReason() <= 0:
                raise ConvergenceError(
                    f"SLEPc's exponential did not converge after t = {stretch.start:g}. Check that "
                    "the coefficients of H are of ordinary size."
                )
            self.scratch.copy(self.vector)

    def _solver(self, size: int) -> Any:
        """SLEPc fills its whole Krylov space at least twice, so short steps get a small one."""
        if size not in self.solvers:
            self.solvers[size] = solver = SLEPc.MFN().create(WORLD)
            solver.setOperator(self.generators[0])
            solver.getFN().setType(SLEPc.FN.Type.EXP)
            solver.setDimensions(size)
            solver.setTolerances(_KRYLOV_TOLERANCE, 100)
        return self.solvers[size]


class _RungeKutta(_Shared):
    """Verner's adaptive method of order eight."""

    def __init__(
        self,
        generators: list[Any],
        start: np.ndarray,
        hamiltonian: DrivenOperator,
        tolerance: float,
    ) -> None:
        super().__init__(generators, start)
        self.hamiltonian = hamiltonian
        self.tolerance = max(tolerance, LEAST_TOLERANCE)

    def begin(self, end: float) -> None:
        self.longest_step = abs(end) / FEWEST_STEPS
        super().begin(end)

    def _advance(self, stretch: Stretch) -> None:
        """PETSc integrates over the share of the stretch, from 0 to 1, whichever way time runs."""
        length = stretch.stop - stretch.start

        def slope(_: Any, share: float, psi: Any, out: Any) -> None:
            time = stretch.inside(stretch.start + length * share)
            self.generators[0].mult(psi, out)
            for pulse, generator in zip(self.hamiltonian.drives, self.generators[1:], strict=True):
                generator.mult(psi, self.scratch)
                out.axpy(pulse.strength(time), self.scratch)
            out.scale(length)

        solver = PETSc.TS().create(WORLD)
        solver.setType(PETSc.TS.Type.RK)
        solver.setRKType("8vr")
        solver.setTolerances(self.tolerance, self.tolerance / math.sqrt(self.vector.getSize()))
        solver.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
        solver.setMaxStepRejections(-1)
        solver.setMaxSteps(2**31 - 1)
        pieces = math.ceil(abs(length) / self.longest_step)
        solver.setTimeStep(1 / pieces)
        with callback(slope) as function:
            solver.setRHSFunction(function, self.vector.duplicate())
            for piece in range(1, pieces + 1):
                solver.setMaxTime(piece / pieces)
                solver.solve(self.vector)
        solver.destroy()
