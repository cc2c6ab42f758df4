"""Time-evolving block decimation: the stepper of matrix product states."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rydscar.dynamics.driver import Stepper, Stretch
from rydscar.mps import gates, trotter
from rydscar.mps.blocks import Blocks
from rydscar.mps.method import MPS
from rydscar.mps.state import MatrixProductState
from rydscar.operators.drives import DrivenOperator, Hamiltonian
from rydscar.runtime.threads import blas_threads, thread_count

THREADED_BOND = 48  # Below this a gate spends most of its time in the interpreter.


class Truncated(NamedTuple):
    """A state, and the weight dropped on the way to it: per site on an infinite chain."""

    state: MatrixProductState
    discarded: float


class TEBD(Stepper[Truncated]):
    """Runs the layers of gates.

    Attributes:
        trusted_time: The |t| at which the discarded weight first passed the budget.
    """

    most_times = 1

    def __init__(
        self, hamiltonian: Hamiltonian, layers: list[list[gates.Gate]], start: Blocks, method: MPS
    ) -> None:
        self.layers, self.start, self.method = layers, start, method
        self.drives = hamiltonian.drives if isinstance(hamiltonian, DrivenOperator) else ()
        self.trusted_time = np.inf if start.discarded_weight <= method.error_budget else 0.0
        self.propagators = lru_cache(maxsize=32)(self._propagators)

    def begin(self, end: float) -> None:
        self.blocks = deepcopy(self.start, {id(self.start.chain): self.start.chain})

    def cross(self, stretch: Stretch) -> Iterator[Truncated]:
        blocks, now = self.blocks, stretch.start
        stages = trotter.stages(stretch, self.method, len(self.layers), driven=bool(self.drives))
        for layer, duration, time in stages:
            strengths = (1.0, *(drive.strength(time) for drive in self.drives))
            self._apply(blocks, self.layers[layer], self.propagators(layer, duration, strengths))
            if blocks.discarded_weight > self.method.error_budget:
                self.trusted_time = min(self.trusted_time, abs(now))
            if layer == 0:
                now += duration
                stretch.reached(now)
        if len(stretch.times):
            yield Truncated(blocks.snapshot(), blocks.discarded_weight)

    def _apply(self, blocks: Blocks, layer: list[gates.Gate], propagators: list[Any]) -> None:
        """LAPACK gains little from threads at these sizes, so each thread takes whole gates."""
        workers = min(thread_count(), len(layer))
        if workers == 1 or blocks.bond_dimension < THREADED_BOND:
            with blas_threads():
                for gate, propagator in zip(layer, propagators, strict=True):
                    blocks.apply(gate, propagator)
            return
        with blas_threads(most=thread_count() // workers):
            pool = ThreadPoolExecutor(workers)
            try:
                list(pool.map(blocks.apply, layer, propagators))
            finally:
                pool.shutdown(cancel_futures=True)

    def _propagators(
        self, layer: int, duration: float, strengths: tuple[float, ...]
    ) -> list[dict[gates.Ends, np.ndarray]]:
        alike = {id(gate.parts): gate for gate in self.layers[layer]}
        made = {key: gate.propagator(duration, strengths) for key, gate in alike.items()}
        return [made[id(gate.parts)] for gate in self.layers[layer]]
