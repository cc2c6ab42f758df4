"""Lindblad's equation for the density matrix itself, which has no noise and takes D² numbers.

See Lindblad, Commun. Math. Phys. 48, 119 (1976). Each step is a Taylor series.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.driver import Interval, Stepper, drive
from rydscar.dynamics.meter import Measurement, Meter, Reader
from rydscar.dynamics.methods import Method, Options
from rydscar.dynamics.open.system import OpenSystem, Record, Workload
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.recorder import Recorder
from rydscar.hilbert.observables import Observable
from rydscar.hilbert.state import part_in
from rydscar.lattices.any_state import Ket
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.taylor.series import Block, in_blocks_of_8
from rydscar.operators.algebra import Operator
from rydscar.runtime import rates
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost

_ENTRIES_BESIDE_H = 20  # For each element of ρ, in one term.


def density_cost(quench: Quench) -> Cost:
    size, load = float(quench.lattice.dimension), Workload.of(quench, width=2)
    return Cost(
        method=Method.DENSITY_MATRIX.value,
        memory=16 * size**2 * (load.copies + 1 + len(quench.channels)) + load.matrix_bytes,
        seconds=rates.LINDBLAD_ENTRY * size**2 * (load.entries + _ENTRIES_BESIDE_H) * load.terms,
        work=f"The density matrix of the {quench.lattice.dimension:,} states of {quench.lattice}",
        way_out="Average over trajectories instead (trajectories=500, --trajectories 500).",
    )


def by_density_matrix(system: OpenSystem, options: Options, job: Checkpoint) -> Record:
    stepper = _Lindblad(system, options.tolerance)
    meter = Meter.of(system.quench, _DensityReader(system))
    recorder = Recorder[np.ndarray](
        system.quench.elapsed, lambda rho, _: meter(rho), keep=lambda _: np.empty(0)
    )
    drive(stepper, recorder, job.part("density matrix", *stepper.steps[:2]))
    values = {name: recorder[name] for name in meter.measurements}
    return Record(values, {}, {"tolerance": options.tolerance, "error": stepper.steps.error})


class _Lindblad(Stepper[np.ndarray]):
    """Each interval is one step. A state is ρ in blocks of 8 columns."""

    def __init__(self, system: OpenSystem, tolerance: float) -> None:
        generator, self.steps, _ = system.motion(tolerance, of_density=True)
        self.breakpoints = self.steps.edges.tolist()
        start = np.outer(system.start, system.start.conj())
        self.block = Block(generator, self.steps, start)

    def begin(self, end: float) -> None:
        pass

    def cross(self, interval: Interval) -> Iterator[np.ndarray]:
        if interval.start in interval.times:
            yield self.block.numbers
        if interval.stop > interval.start:
            self.block.cross(int(np.searchsorted(self.steps.edges, interval.start)))
            if interval.stop in interval.times:
                yield self.block.numbers

    def saved(self) -> dict[str, Any]:
        return {"held": self.block.numbers}

    def resume(self, saved: Mapping[str, np.ndarray]) -> None:
        self.block.numbers[:] = saved["held"]


class _DensityReader(Reader):
    def __init__(self, system: OpenSystem) -> None:
        self.system, self.every = system, np.arange(len(system.start))
        self._fidelity = self.overlap(system.quench.state)

    def fidelity(self, view: np.ndarray) -> ArrayLike:
        return self._fidelity(view)

    def overlap(self, state: Ket) -> Measurement:
        vector = part_in(self.system.basis, state)
        ket = in_blocks_of_8(vector[None])[:, 0].transpose(0, 2, 1)

        def sandwich(view: np.ndarray) -> float:
            parts = (view.reshape(len(view), -1, WIDTH) @ ket).sum(axis=0).reshape(-1, 4)
            return np.vdot(vector, parts @ np.array([1, 1j, 1j, -1])).real

        return sandwich

    def densities(self, view: np.ndarray) -> np.ndarray:
        return self.system.sites @ _elements(view, self.every, self.every).real

    def expectation(self, operator: Operator) -> Measurement:
        observable = Observable(operator, self.system.basis)
        entries = observable.sparse().tocoo()

        def trace(view: np.ndarray) -> complex:
            value = entries.data @ _elements(view, entries.col, entries.row)
            return value.real if observable.is_hermitian else value

        return trace


def _elements(rho: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return rho[columns // WIDTH, rows, :, columns % WIDTH] @ np.array([1, 1j])
