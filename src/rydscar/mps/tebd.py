"""Time-evolving block decimation: a stepper of matrix product states.

See Vidal, Phys. Rev. Lett. 93, 040502 (2004), and for infinite chains 98, 070201 (2007).
"""

import cmath
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from functools import cache, lru_cache
from typing import Any

import numpy as np

from rydscar.dynamics.driver import Interval
from rydscar.mps.blocks import LabelledMPS
from rydscar.mps.gates import Gate, GateUnitary
from rydscar.mps.method import step_budget, step_of
from rydscar.mps.stepper import TensorStepper, Truncated, with_phase
from rydscar.mps.steps import StepControl
from rydscar.mps.tracing import FidelitySampler
from rydscar.mps.trotter import Stage
from rydscar.operators.algebra import terms_of
from rydscar.runtime.threads import blas_threads, map_threads

THREADED_BOND = 48  # Below this a gate spends most of its time in the interpreter.

_FEWEST_STEPS = 3  # Between breakpoints, so that the fidelity there is at least a cubic.


class TEBD(TensorStepper):
    """Runs the layers of gates. A `sampler` needs a product state as the start."""

    algorithm, most_times = "TEBD", 1

    def __init__(
        self,
        layers: list[dict[int, Gate]],
        start: LabelledMPS,
        control: StepControl,
        breakpoints: Sequence[float],
        sampler: FidelitySampler | None,
    ) -> None:
        self.layers, self.start, self.control = layers, start, control
        self.breakpoints, self.sampler, self.method = breakpoints, sampler, control.method
        self.trusted_time = np.inf if start.discarded_weight <= self.method.error_budget else 0.0
        self.initial = with_phase(start.snapshot(), start.phase)
        self.waiting: Stage | None = None
        self.propagators = lru_cache(maxsize=32)(self._propagators)

    def begin(self, end: float) -> None:
        self.blocks = deepcopy(self.start, {id(self.start.chain): self.start.chain})
        self.control.begin(end)
        self.edges = sorted({0.0, end, *(t for t in self.breakpoints if t * end > 0)}, key=abs)

    def cross(self, interval: Interval) -> Iterator[Truncated]:
        if interval.stop != interval.start:
            self._advance(interval)
        if len(interval.times):
            blocks, step_error = self.blocks, self.control.error
            self.is_spent = self.method.stop_when_full and (
                blocks.bond_dimension >= self.method.max_bond
            )
            yield Truncated(blocks.snapshot(), blocks.phase, blocks.discarded_weight, step_error)

    def saved(self) -> dict[str, Any]:
        """The state of a run forwards in time without drives, which is one smooth piece."""
        numbers = [self.control.length, self.control.error, self.trusted_time]
        samples = {"samples": self.sampler.tracer.latest_piece} if self.sampler else {}
        return self.blocks.arrays() | {"numbers": numbers} | samples

    def resume(self, saved: Mapping[str, np.ndarray]) -> None:
        self.blocks.restore(saved)
        self.control.length, self.control.error, self.trusted_time = saved["numbers"].tolist()
        if self.sampler:
            self.sampler.resume(saved["samples"], self.edges[-1])

    def _advance(self, interval: Interval) -> None:
        near, far = self._smooth_around(interval)
        longest = step_of(self.method)
        if self.control.drives:
            longest = min(longest, abs(far - near) / _FEWEST_STEPS)
        if self.sampler and interval.start == near:
            self.sampler.begin_piece(near, far, self._fidelity())
        for step in self.control.steps(interval, longest):
            with blas_threads():
                for stage in self.control.stages(step, interval):
                    self._queue(stage)
            self._check_budgets(step.start)
            if self.sampler:
                self.sampler.offer(step.stop, self.control.length, self._fidelity)
            interval.reached(step.stop)
        with blas_threads():
            self._flush()
        self._check_budgets(step.start)
        if self.sampler and interval.stop == far:
            self.sampler.end_piece(self._fidelity())

    def _smooth_around(self, interval: Interval) -> tuple[float, float]:
        """The breakpoints or ends of the run that an interval lies between."""
        index = bisect_right(self.edges, abs(interval.start), key=abs)
        return self.edges[index - 1], self.edges[index]

    def _queue(self, stage: Stage) -> None:
        """Each stage waits for the next, so that the last of a step joins the next one's first."""
        if self.waiting and (self.waiting.layer, self.waiting.time) == (stage.layer, stage.time):
            stage = stage._replace(duration=self.waiting.duration + stage.duration)
        else:
            self._flush()
        self.waiting = stage

    def _flush(self) -> None:
        stage, self.waiting = self.waiting, None
        if stage is None:
            return
        self._apply(self._layer_of(stage))
        if stage.layer == 0:  # The gates leave out the constants of drives.
            energy = sum(
                constant * drive.strength(stage.time)
                for drive in self.control.drives
                if (constant := terms_of(drive.operator).get(()))
            )
            self.blocks.phase *= cmath.exp(-1j * energy * stage.duration)

    def _check_budgets(self, accurate_until: float) -> None:
        truncated = self.blocks.discarded_weight > self.method.error_budget
        if truncated or self.control.error > step_budget(self.method):
            self.trusted_time = min(self.trusted_time, abs(accurate_until))

    def _fidelity(self) -> float:
        return self.blocks.fidelity(self._layer_of(self.waiting) if self.waiting else {})

    def _layer_of(self, stage: Stage) -> dict[int, GateUnitary]:
        return self.propagators(stage.layer, stage.duration, self.control.strengths(stage.time))

    def _apply(self, layer: dict[int, GateUnitary]) -> None:
        """LAPACK gains little from threads at these sizes, so each thread takes whole gates."""
        if self.blocks.bond_dimension >= THREADED_BOND:
            map_threads(lambda item: self.blocks.apply(*item), list(layer.items()), label=None)
        else:
            for start, propagator in layer.items():
                self.blocks.apply(start, propagator)

    def _propagators(
        self, layer: int, duration: float, strengths: tuple[float, ...]
    ) -> dict[int, GateUnitary]:
        made, gates = cache(Gate.propagator), self.layers[layer]  # Windows share gates.
        return {start: made(gate, duration, strengths) for start, gate in gates.items()}
