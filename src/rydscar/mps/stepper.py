"""What every algorithm for a quench of a matrix product state gives, and how that is read."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rydscar.dynamics.driver import Stepper
from rydscar.dynamics.meter import Measurement, Reader
from rydscar.dynamics.quench import Quench
from rydscar.hilbert.wave_function import WaveFunction
from rydscar.lattices.any_state import Ket
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import Sites, is_infinite
from rydscar.mps.reading import Reading
from rydscar.mps.state import MatrixProductState
from rydscar.mps.tracing import FidelitySampler
from rydscar.operators.algebra import Operator

CUTOFF = 1e-14
"""By default, the weight that one truncation may discard."""


class Truncated(NamedTuple):
    """A state, its global phase, and the errors on the way to it: per site on an infinite chain."""

    state: MatrixProductState
    phase: complex
    discarded: float
    step_error: float


class TensorStepper(Stepper[Truncated]):
    """An algorithm such as TEBD.

    Attributes:
        algorithm: Its name.
        initial: The state at t = 0, as it was compressed.
        trusted_time: The |t| at which the discarded weight or the steps' error passed its budget.
        sampler: What takes the fidelity between the times that were asked for, if anything does.
    """

    algorithm: str
    initial: MatrixProductState
    trusted_time: float
    sampler: FidelitySampler | None


class TensorReader(Reader):
    def __init__(self, quench: Quench, initial: MatrixProductState | ProductState) -> None:
        self.quench, self.initial, period = quench, initial, period_of(quench.state)
        # One sweep over the tensors gives both.
        self._densities_and_walls = lru_cache(1)(lambda state: state._densities_and_walls(period))
        if not is_infinite(quench.lattice):
            self.amplitude = lambda view: view.phase * initial.inner(view.state)

    def fidelity(self, view: Truncated) -> float:
        return view.state.overlap(self.initial)

    def overlap(self, state: Ket) -> Measurement:
        return lambda view: view.state.overlap(state)

    def wave_function(
        self, view: Truncated, phase: complex, until: float | None
    ) -> MatrixProductState:
        return replace(
            with_phase(view.state, view.phase * phase), _driven_until=until, _is_own=True
        )

    def densities(self, view: Truncated) -> np.ndarray:
        return self._densities_and_walls(view.state)[0]

    def domain_walls(self, lattice: Lattice) -> Measurement:
        return lambda view: self._densities_and_walls(view.state)[1]

    def expectation(self, operator: Operator) -> Measurement:
        reading = Reading(operator, self.quench.lattice, self.quench.hamiltonian)
        return lambda view: reading.value(view.state._expectation, len(view.state.tensors))

    def entropy(self, sites: Sites) -> Measurement:
        return lambda view: view.state.entropy(sites)


def with_phase(state: MatrixProductState, phase: complex) -> MatrixProductState:
    """The state times a global phase, which an infinite chain does not have."""
    first, *others = state.tensors
    if not is_infinite(state.lattice):
        first = np.real_if_close(phase) * first
    return replace(state, tensors=[first, *others], _is_own=True)


def period_of(state: WaveFunction | ProductState) -> int:
    """After how many sites the state repeats; on a finite chain, the length."""
    if isinstance(state, MatrixProductState):
        return len(state.tensors)
    return len(state.bits) if isinstance(state, ProductState) else state.lattice.n_sites
