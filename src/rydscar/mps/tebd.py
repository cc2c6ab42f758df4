"""Time-evolving block decimation: the stepper of matrix product states."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from rydscar.dynamics.driver import Stepper, Stretch
from rydscar.dynamics.trace import Tracer
from rydscar.mps import gates
from rydscar.mps.blocks import Blocks
from rydscar.mps.method import step_budget
from rydscar.mps.state import MatrixProductState
from rydscar.mps.steps import StepControl
from rydscar.mps.trotter import Stage
from rydscar.runtime.threads import thread_count

THREADED_BOND = 48  # Below this a gate spends most of its time in the interpreter.

_FEWEST_STEPS = 3  # Between breakpoints, so that the fidelity there is at least a cubic.
_CLOSEST_SAMPLES = 0.4  # Of a step. Between closer ones, truncation would bend the spline.


class Truncated(NamedTuple):
    """A state, and the errors on the way to it: per site on an infinite chain."""

    state: MatrixProductState
    discarded: float
    step_error: float


class TEBD(Stepper[Truncated]):
    """Runs the layers of gates. `bits` are those of a product state whose fidelity to trace.

    Attributes:
        trusted_time: The |t| at which the discarded weight or the steps' error passed its budget.
        tracer: The fidelity after the steps.
    """

    most_times = 1

    def __init__(
        self,
        layers: list[list[gates.Gate]],
        start: Blocks,
        control: StepControl,
        breakpoints: Sequence[float],
        bits: str | None,
    ) -> None:
        self.layers, self.start, self.control = layers, start, control
        self.breakpoints, self.bits, self.method = breakpoints, bits, control.method
        self.trusted_time = np.inf if start.discarded_weight <= self.method.error_budget else 0.0
        self.blas, self.tracer = ThreadpoolController(), Tracer()
        self.propagators = lru_cache(maxsize=32)(self._propagators)

    def begin(self, end: float) -> None:
        self.blocks = deepcopy(self.start, {id(self.start.chain): self.start.chain})
        self.control.begin(end)
        self.edges = sorted({0.0, abs(end), *(abs(t) for t in self.breakpoints if t * end > 0)})

    def cross(self, stretch: Stretch) -> Iterator[Truncated]:
        if stretch.stop != stretch.start:
            self._advance(stretch)
        if len(stretch.times):
            blocks = self.blocks
            yield Truncated(blocks.snapshot(), blocks.discarded_weight, self.control.error)

    def _advance(self, stretch: Stretch) -> None:
        place = bisect_right(self.edges, abs(stretch.start))
        near, far = self.edges[place - 1 : place + 1]
        if abs(stretch.start) == near:
            self.tracer.begin_piece()
            self._trace(stretch.start)
        longest = self.method.step
        if self.control.drives:
            longest = min(longest, (far - near) / _FEWEST_STEPS)
        held: Stage | None = None  # The last stage of a step waits, to join the next one's first.
        for step in self.control.steps(stretch, longest):
            for stage in self.control.stages(step, stretch):
                if held and (held.layer, held.time) == (stage.layer, stage.time):
                    held = held._replace(duration=held.duration + stage.duration)
                else:
                    self._act(held)
                    held = stage
            self._check_budgets(step.start)
            room = min(abs(step.stop - self.traced), far - abs(step.stop))
            if room >= _CLOSEST_SAMPLES * min(self.control.length, (far - near) / _FEWEST_STEPS):
                self._trace(step.stop, held)
            stretch.reached(step.stop)
        self._act(held)
        self._check_budgets(step.start)
        if abs(stretch.stop) == far:
            self._trace(stretch.stop)

    def _check_budgets(self, accurate_until: float) -> None:
        truncated = self.blocks.discarded_weight > self.method.error_budget
        if truncated or self.control.error > step_budget(self.method):
            self.trusted_time = min(self.trusted_time, abs(accurate_until))

    def _trace(self, time: float, held: Stage | None = None) -> None:
        self.traced = time
        if self.bits is not None:
            self.tracer.note(time, self.blocks.fidelity(self.bits, *self._gates_of(held)))

    def _gates_of(self, stage: Stage | None) -> tuple[list[gates.Gate], list[Any]]:
        if stage is None:
            return [], []
        strengths = self.control.strengths(stage.time)
        return self.layers[stage.layer], self.propagators(stage.layer, stage.duration, strengths)

    def _act(self, stage: Stage | None) -> None:
        if stage:
            self._apply(self.blocks, *self._gates_of(stage))

    def _apply(self, blocks: Blocks, layer: list[gates.Gate], propagators: list[Any]) -> None:
        """LAPACK gains little from threads at these sizes, so each thread takes whole gates."""
        workers = min(thread_count(), len(layer))
        if workers == 1 or blocks.bond_dimension < THREADED_BOND:
            for gate, propagator in zip(layer, propagators, strict=True):
                blocks.apply(gate, propagator)
            return
        with self.blas.limit(limits=thread_count() // workers, user_api="blas"):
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
