"""Quenches over many ranks: SLEPc's Krylov exponential, or Taylor series if driven.

SLEPc's method is that of Eiermann and Ernst, SIAM J. Numer. Anal. 44, 2481 (2006).
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from rydscar.distributed.collective import SharedPlan
from rydscar.distributed.libraries import WORLD, PETSc, SLEPc
from rydscar.distributed.rows import as_reals, assembled, gathered, own_matrix, own_part, summed
from rydscar.dynamics.driver import Interval, Stepper, drive
from rydscar.dynamics.exact import ExactEvolution, exact_evolution
from rydscar.dynamics.meter import Meter
from rydscar.dynamics.methods import Method, Options
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.readers import VectorReader
from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.steppers.taylor import DrivenMatrix, Taylor
from rydscar.errors import ConvergenceError
from rydscar.hilbert.basis import BYTES_PER_STATE, Basis
from rydscar.hilbert.observables import Observable, observables_cost
from rydscar.linalg.arrays import as_real_matrix
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.linalg.maps.base import Sums
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import parts
from rydscar.runtime.cost import Cost, Plan, together

_PHASE_PER_STEP = 12.0
_KRYLOV_TOLERANCE = 1e-13
_WHOLE_VECTORS = 5  # Which each rank holds to measure a state.


def plan_shared_quench(quench: Quench, options: Options, method: Method) -> Plan[ExactEvolution]:
    """Matrices are shared out. The state is gathered at each of the times, to be measured."""
    basis = quench.basis
    cost = Cost(
        method=method.value,
        memory=len(basis) * (BYTES_PER_STATE + 16 * _WHOLE_VECTORS),
        seconds=math.nan,  # It depends on the machines.
        work=f"Holding the {len(basis):,} states of {basis.sector} on each rank",
    )
    observing = observables_cost(quench.observe.values(), basis.sector, fraction=1 / WORLD.size)

    def start() -> ExactEvolution:
        reader = _SharedReader(basis, quench.coordinates())
        meter, own = Meter.of(quench, reader), own_part(reader.start).astype(complex)
        matrices = [_SharedMatrix(part, basis) for part in parts(quench.generator)]
        settings: dict[str, Any] = {"engine": "slepc", "ranks": WORLD.size}
        if method is Method.SHARED_KRYLOV:
            recorder = Recorder[np.ndarray](quench.elapsed, meter, fill_in=quench.fill_in())
            drive(_Krylov(matrices[0], own), recorder)
            return exact_evolution(quench, method, recorder, recorder.trace(), **settings)
        stepper = Taylor(
            quench,
            DrivenMatrix(matrices, [Bounds(0.0, matrix.norm) for matrix in matrices]),
            start=own,
            overlap=lambda part: summed(np.vdot(own, part)),
            tolerance=options.tolerance,
        )
        stepper.breakpoints = WORLD.bcast(quench.breakpoints)
        drive(stepper, recorder := Recorder[np.ndarray](quench.elapsed, meter))
        settings |= stepper.settings()
        return exact_evolution(quench, method, recorder, stepper.tracer.trace(), **settings)

    return SharedPlan(together(cost, observing, quench.recording_cost()), start)


class _SharedObservable(Observable):
    """An observable of whose matrix each rank holds its own rows."""

    def _matrix(self, operator: Operator, basis: Basis) -> sp.csr_array:
        return own_matrix(operator, basis)

    def _mean(self, vectors: np.ndarray) -> np.ndarray:
        return summed(np.vdot(own_part(vectors), self.matrix @ vectors))


class _SharedReader(VectorReader):
    observable = _SharedObservable


class _SharedMatrix:
    """An operator whose rows are shared out. PETSc holds its generator −iH, in real numbers."""

    def __init__(self, operator: Operator, basis: Basis) -> None:
        self.generator = assembled(as_real_matrix(-1j * own_matrix(operator, basis)))
        self.norm = self.generator.norm(PETSc.NormType.INFINITY)
        self.vector, self.product = self.generator.createVecs()

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        return gathered(as_reals(packed)).view(complex)

    def apply(
        self,
        x: np.ndarray,
        out: np.ndarray,
        *,
        scale: complex,
        shift: float,
        add: np.ndarray,
        add_factor: float,
    ) -> Sums:
        self.vector.array[:] = as_reals(x)
        self.generator.mult(self.vector, self.product)
        out[:] = scale * (1j * self.product.array_r.view(complex) - shift * x) + add_factor * add
        return Sums(*summed(np.array([np.vdot(out, out), np.vdot(x, out)]).real))


class _Krylov(Stepper[np.ndarray]):
    """SLEPc's restarted Krylov exponential, from one of the times to the next."""

    most_times = 1

    def __init__(self, matrix: _SharedMatrix, start: np.ndarray) -> None:
        self.matrix, self.start = matrix, start
        self.vector, self.scratch = matrix.vector, matrix.product
        self.solvers: dict[int, Any] = {}

    def begin(self, end: float) -> None:
        n_terms(self.matrix.norm * end)  # Refuses a time that is out of reach.
        self.vector.array[:] = as_reals(self.start)

    def cross(self, interval: Interval) -> Iterator[np.ndarray]:
        self._advance(interval)
        if len(interval.times):
            yield self.matrix.unpack(self.vector.array_r)

    def _advance(self, interval: Interval) -> None:
        length = interval.stop - interval.start
        phase = self.matrix.norm * abs(length)
        steps = math.ceil(phase / _PHASE_PER_STEP)
        for _ in range(steps):
            solver = self._solver(n_terms(phase / steps) // 2 + 1)
            solver.getFN().setScale(length / steps)
            solver.solve(self.vector, self.scratch)
            if solver.getConvergedReason() <= 0:
                raise ConvergenceError(
                    f"SLEPc's exponential did not converge after t = {interval.start:g}. Check "
                    "that the coefficients of H are of ordinary size."
                )
            self.scratch.copy(self.vector)

    def _solver(self, size: int) -> Any:
        """SLEPc fills its whole Krylov space at least twice, so short steps get a small one."""
        if size not in self.solvers:
            self.solvers[size] = solver = SLEPc.MFN().create(WORLD)
            solver.setOperator(self.matrix.generator)
            solver.getFN().setType(SLEPc.FN.Type.EXP)
            solver.setDimensions(size)
            solver.setTolerances(_KRYLOV_TOLERANCE, 100)
        return self.solvers[size]
