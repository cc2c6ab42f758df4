"""What a quench measures in a vector of coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rydscar.dynamics.quench import Quench
from rydscar.dynamics.recorder import Recorder
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.blocks import Blocks
from rydscar.hilbert.entanglement import Cut
from rydscar.hilbert.matrix_free import can_be_matrix_free, matrix_free_map
from rydscar.hilbert.observables import Densities, Observable
from rydscar.hilbert.state import State, checked_state, coordinates
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import bonds_of, coding_of
from rydscar.linalg.arrays import squared
from rydscar.operators.algebra import Operator, term
from rydscar.operators.transitions import Transition
from rydscar.runtime.storable import Storable


@dataclass(frozen=True, eq=False)
class Snapshots(Storable):
    """What only a run that forms the state can record."""

    densities: np.ndarray
    domain_walls: np.ndarray
    final: State


class Meter:
    """Everything that is measured, made ready once for all times."""

    def __init__(
        self, quench: Quench, basis: Basis, observable: type[Observable] = Observable
    ) -> None:
        self.basis, self.quench = basis, quench
        self.start = coordinates(checked_state(quench.state), basis)
        self.occupied = np.flatnonzero(self.start)
        self.cut = None if quench.sites is None else Cut(basis, quench.sites)
        self.densities = Densities(basis)
        self.observables = {name: observable(o, basis) for name, o in operators_of(quench).items()}

    def __call__(self, vector: np.ndarray) -> dict[str, Any]:
        weights = squared(vector)
        row: dict[str, Any] = {
            name: item.values(vector, weights) for name, item in self.observables.items()
        }
        row["fidelity"] = self.fidelity(vector)
        row["densities"] = self.densities.values(weights)
        if self.cut:
            row["entropy"] = np.array(self.cut.entropy(vector))
        return row

    def fidelity(self, vector: np.ndarray) -> float:
        return float(abs(np.vdot(self.start[self.occupied], vector[self.occupied])) ** 2)

    def snapshots(self, recorder: Recorder[np.ndarray]) -> Snapshots:
        vector = recorder.final * (self.quench.final_phase / np.linalg.norm(recorder.final))
        final = State(_basis=self.basis, _vector=vector, _driven_until=self.quench.driven_until)
        return Snapshots(recorder["densities"], recorder["domain_walls"], final)


class SplitMeter(Meter):
    """The same in the packed vectors of `Blocks`, for the most part without listing the states."""

    def __init__(self, quench: Quench, basis: Basis, blocks: Blocks) -> None:
        self.basis, self.quench, self.blocks = basis, quench, blocks
        self.start = blocks.packed_state(checked_state(quench.state), basis)
        self.occupied = np.flatnonzero(self.start)
        self.cut = None if quench.sites is None else Cut(basis, quench.sites)
        self.maps, self.observables = {}, {}
        for name, operator in operators_of(quench).items():
            if can_be_matrix_free(operator, quench.lattice):
                self.maps[name] = matrix_free_map(operator, quench.lattice, blocks)
            else:
                self.observables[name] = Observable(operator, basis)

    def __call__(self, packed: np.ndarray) -> dict[str, Any]:
        row: dict[str, Any] = {name: each.expectation(packed) for name, each in self.maps.items()}
        row |= {"fidelity": self.fidelity(packed), "densities": self.blocks.densities(packed)}
        if self.cut or self.observables:
            vector = self.blocks.unpack(packed)
            row |= {name: item.values(vector) for name, item in self.observables.items()}
            if self.cut:
                row["entropy"] = np.array(self.cut.entropy(vector))
        return row


def operators_of(quench: Quench) -> dict[str, Operator]:
    """All whose expectation values are recorded, by name."""
    return {"domain_walls": _domain_walls(quench.lattice), **quench.observables}


def _domain_walls(lattice: Lattice) -> Operator:
    """The share of bonds whose two atoms are in one level: for spin ½, (1 + Z_i Z_j)/2."""
    bonds, width = bonds_of(lattice), coding_of(lattice).width
    if width > 1:
        levels = [Transition(m, m, width).letter for m in range(width + 1)]
        return Operator(term([(i, m), (j, m)], 1 / len(bonds)) for i, j in bonds for m in levels)
    alike = Operator(term([(i, "Z"), (j, "Z")], 0.5 / len(bonds)) for i, j in bonds)
    return alike + 0.5 if bonds else alike
