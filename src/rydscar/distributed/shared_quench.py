"""Quenches over many ranks, by the Taylor series of `dynamics/steppers/taylor.py`."""

import math

import numpy as np
import scipy.sparse as sp

from rydscar.distributed.collective import SharedPlan
from rydscar.distributed.libraries import WORLD, PETSc
from rydscar.distributed.rows import as_reals, assembled, gathered, own_matrix, own_part, summed
from rydscar.dynamics.costs import TAYLOR_BYTES
from rydscar.dynamics.exact import ExactEvolution, by_steps
from rydscar.dynamics.methods import Method, Options
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.readers import VectorReader
from rydscar.dynamics.steppers.taylor import Taylor
from rydscar.hilbert.basis import BYTES_PER_STATE, Basis
from rydscar.hilbert.observables import Observable, observables_cost
from rydscar.linalg.arrays import as_real_matrix
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.maps.base import Sums, Update
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import parts
from rydscar.runtime.cost import Cost, Plan, together

_STATIC_TOLERANCE = 1e-13  # Without drives a quench is exact, whatever the user's tolerance.
_WHOLE_VECTORS = 5  # Which each rank holds to measure a state.


def plan_shared_quench(quench: Quench, options: Options) -> Plan[ExactEvolution]:
    """Matrices are shared out. The state is gathered at each of the times, to be measured."""
    basis = quench.basis
    cost = Cost(
        method=Method.SHARED_TAYLOR.value,
        memory=len(basis) * (BYTES_PER_STATE + 16 * _WHOLE_VECTORS + TAYLOR_BYTES / WORLD.size),
        seconds=math.nan,  # It depends on the machines.
        work=f"Holding the {len(basis):,} states of {basis.sector} on each rank",
    )
    observing = observables_cost(quench.observables.values(), basis.sector, fraction=1 / WORLD.size)

    def start() -> ExactEvolution:
        reader = _SharedReader(basis, quench.coordinates())
        own = own_part(reader.start).astype(complex)
        matrices = [_SharedMatrix(part, basis) for part in parts(quench.generator)]
        stepper = Taylor(
            quench,
            [(matrix, Bounds(0.0, matrix.norm)) for matrix in matrices],
            start=own,
            overlap=lambda part: summed(np.vdot(own, part)),
            tolerance=options.tolerance if len(matrices) > 1 else _STATIC_TOLERANCE,
        )
        stepper.breakpoints = WORLD.bcast(quench.breakpoints)
        settings = {"engine": "slepc", "ranks": WORLD.size}
        return by_steps(quench, Method.SHARED_TAYLOR, stepper, reader, **settings)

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

    def apply_update(self, update: Update, parity: None) -> Sums:
        x, out, add, scale, shift, add_factor = update
        self.vector.array[:] = as_reals(x)
        self.generator.mult(self.vector, self.product)
        out[:] = scale * (1j * self.product.array_r.view(complex) - shift * x) + add_factor * add
        return Sums(*summed(np.array([np.vdot(out, out), np.vdot(x, out)]).real))
