"""The density matrix itself, which has no noise and takes D² numbers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rydscar.dynamics.driver import Stepper, Stretch, drive
from rydscar.dynamics.open.system import OpenSystem, Record, Workload
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.recorder import Recorder
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.taylor.lindblad import Sandwich
from rydscar.linalg.taylor.series import Block, in_eights
from rydscar.operators.algebra import Operator
from rydscar.runtime import rates
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost

_ENTRIES_BESIDE_H = 20  # For each element of ρ, in one term.


def density_cost(quench: Quench, jumps: Sequence[Operator]) -> Cost:
    size, load = float(quench.lattice.dimension), Workload.of(quench, jumps, width=2)
    return Cost(
        method="density matrix",
        memory=16 * size**2 * (load.copies + 2) + load.matrix_bytes,
        seconds=rates.LINDBLAD_ENTRY * size**2 * (load.entries + _ENTRIES_BESIDE_H) * load.terms,
        work=f"The density matrix of the {quench.lattice.dimension:,} states of {quench.lattice}",
        way_out="Average over trajectories instead (trajectories=500, --trajectories 500).",
    )


def by_density_matrix(system: OpenSystem, tolerance: float, job: Checkpoint) -> Record:
    stepper = _Lindblad(system, tolerance)
    recorder = Recorder(system.quench.elapsed, _Reader(system), keep=lambda _: np.empty(0))
    drive(stepper, recorder, job.part("density matrix", *stepper.steps[:2]))
    values = {name: recorder[name] for name in ("fidelity", "densities", *system.observables)}
    settings = {"method": "density matrix", "tolerance": tolerance, "error": stepper.steps.error}
    return Record(values, {}, settings)


class _Lindblad(Stepper[np.ndarray]):
    """Each stretch is one step. A state is ρ in eights."""

    def __init__(self, system: OpenSystem, tolerance: float) -> None:
        rows, self.steps, _ = system.motion(tolerance, of_density=True)
        self.breakpoints = self.steps.edges.tolist()
        start = np.outer(system.start, system.start.conj())
        self.block = Block(rows, self.steps, start, Sandwich.of(system.jumps))

    def begin(self, end: float) -> None:
        pass

    def cross(self, stretch: Stretch) -> Iterator[np.ndarray]:
        if stretch.start in stretch.times:
            yield self.block.numbers
        if stretch.stop > stretch.start:
            self.block.cross(int(np.searchsorted(self.steps.edges, stretch.start)))
            if stretch.stop in stretch.times:
                yield self.block.numbers

    def saved(self) -> dict[str, Any]:
        return {"held": self.block.numbers}

    def resume(self, saved: Mapping[str, np.ndarray]) -> None:
        self.block.numbers[:] = saved["held"]


class _Reader:
    def __init__(self, system: OpenSystem) -> None:
        self.system, self.every = system, np.arange(len(system.start))
        self.entries = {name: each.sparse().tocoo() for name, each in system.observables.items()}
        self.ket = in_eights(system.start[None])[:, 0].transpose(0, 2, 1)

    def __call__(self, numbers: np.ndarray) -> dict[str, Any]:
        def elements(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return numbers[columns // WIDTH, rows, :, columns % WIDTH] @ np.array([1, 1j])

        parts = (numbers.reshape(len(numbers), -1, WIDTH) @ self.ket).sum(axis=0).reshape(-1, 4)
        row = {
            "fidelity": np.vdot(self.system.start, parts @ np.array([1, 1j, 1j, -1])).real,
            "densities": self.system.sites @ elements(self.every, self.every).real,
        }
        for name, entries in self.entries.items():
            value = entries.data @ elements(entries.col, entries.row)
            row[name] = value.real if self.system.observables[name].is_hermitian else value
        return row
