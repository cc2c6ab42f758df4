"""Exact time evolution: choosing the sector and the method, and measuring along the way."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rydscar.dynamics.exact_result import ExactEvolution, Snapshots
from rydscar.dynamics.steppers.runge_kutta import Integrator
from rydscar.hilbert.basis import Basis, require_listable
from rydscar.hilbert.entanglement import Cut
from rydscar.hilbert.observables import Densities, Observable, squared
from rydscar.hilbert.state import State, coordinates, shared_sector
from rydscar.lattices.conserved import Conserves, halved
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.lattices.structure import bonds_of
from rydscar.linalg.chebyshev.bounds import Bounds, within_bounds
from rydscar.linalg.chebyshev.exponential import Propagator, return_amplitudes
from rydscar.linalg.maps.packed import Product
from rydscar.operators.algebra import Operator, term
from rydscar.operators.drives import DrivenOperator, Hamiltonian, parts
from rydscar.operators.properties import symmetry_test
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Checkpoint, Place
from rydscar.spectra import costs

# Above this dimension, two half-sized sectors in turn are worth setting up twice.
_HALVED_ABOVE = 100_000

Propagate = Callable[[np.ndarray, np.ndarray], Iterator[np.ndarray]]


def evolve(
    hamiltonian: Hamiltonian,
    state: State | ProductState,
    times: np.ndarray,
    observe: Mapping[str, Operator] | None = None,
    sites: tuple[int, ...] | None = None,
    densities: bool = False,
    tolerance: float = 1e-10,
    place: Place = None,
) -> ExactEvolution:
    if state.lattice.n_sites > 64:
        require_listable(state.lattice.sector())
    conserves = symmetry_test(parts(hamiltonian), state.lattice)
    sector = shared_sector(state, conserves)
    settings: dict[str, Any] = {"method": "Chebyshev", "dimension": sector.dimension}
    forms_states = bool(observe or sites is not None or densities)
    if isinstance(hamiltonian, Operator):
        sectors = [sector] if forms_states else _moment_sectors(sector, conserves)
        costs.quench(hamiltonian, sectors, times, forms_states).require()
    job = hamiltonian, state, times, observe, sites
    # The products' threads and those of BLAS would spin against each other.
    with threadpool_limits(1, "blas"), Checkpoint(place, "quench", *job) as checkpoint:
        if isinstance(hamiltonian, DrivenOperator):
            settings |= {"method": "Runge-Kutta", "tolerance": tolerance}
            recorder = _Recorder(state, _basis(state, sector), times, observe or {}, sites)
            measured = recorder.run(Integrator(hamiltonian, recorder.basis, tolerance).states)
        elif forms_states:
            recorder = _Recorder(state, _basis(state, sector), times, observe or {}, sites)
            product = Product(hamiltonian, recorder.basis, 140 * sector.dimension)
            measured = within_bounds(product, partial(_recorded, recorder, product, checkpoint))
        else:
            settings["method"] = "Chebyshev moments"
            amplitudes = sum(
                _amplitudes(hamiltonian, state, half, times, checkpoint) for half in sectors
            )
            fidelity = np.abs(amplitudes) ** 2
            measured = {"fidelity": fidelity, "observables": {}, "entropy": None, "_recorded": None}
    return ExactEvolution(
        hamiltonian=hamiltonian, initial=state, times=times, settings=settings, **measured
    )


def cost(
    hamiltonian: Operator, state: State | ProductState, times: Any, forms_states: bool
) -> costs.Cost:
    if state.lattice.n_sites > 64:
        require_listable(state.lattice.sector())
    conserves = symmetry_test([hamiltonian], state.lattice)
    sector = shared_sector(state, conserves)
    sectors = [sector] if forms_states else _moment_sectors(sector, conserves)
    return costs.quench(hamiltonian, sectors, times, forms_states)


def _moment_sectors(sector: Sector, conserves: Conserves) -> list[Sector]:
    return halved(sector, conserves) if sector.dimension > _HALVED_ABOVE else [sector]


def _basis(state: State | ProductState, sector: Sector) -> Basis:
    listed = isinstance(state, State) and state._basis.sector == sector
    return state._basis if listed else Basis(sector)  # type: ignore[union-attr]


def _amplitudes(
    hamiltonian: Operator,
    state: State | ProductState,
    sector: Sector,
    times: np.ndarray,
    checkpoint: Checkpoint,
) -> np.ndarray:
    """One sector's share of ⟨ψ(0)|ψ(t)⟩."""
    basis = _basis(state, sector)
    product = Product(hamiltonian, basis, 24 * len(basis))
    psi = coordinates(state, basis)
    if not len(occupied := np.flatnonzero(psi)):
        return np.zeros(len(times), complex)
    values = psi[occupied] / np.sqrt(basis.orbits[occupied], dtype=float)
    psi = np.zeros(len(psi), psi.dtype)
    psi[occupied] = values
    return within_bounds(
        product, lambda bounds: return_amplitudes(product, bounds, psi, times, checkpoint)
    )


def _recorded(
    recorder: "_Recorder", product: Product, checkpoint: Checkpoint, bounds: Bounds
) -> dict[str, Any]:
    own = checkpoint.part("states", bounds)
    record = own.load() or {}
    return recorder.run(Propagator(product, bounds, own, record).states, record)


class _Recorder:
    """Measures each state as it passes, and keeps only the one at the last of the times."""

    def __init__(
        self,
        state: State | ProductState,
        basis: Basis,
        times: np.ndarray,
        observe: Mapping[str, Operator],
        sites: tuple[int, ...] | None,
    ) -> None:
        lattice = basis.sector.lattice
        needed = 200 * len(times) * (len(observe) + lattice.n_sites // 8 + 4)
        memory.require(needed, f"Recording {len(times):,} times", "Ask for fewer.")
        self.basis, self.times = basis, times
        self.cut = None if sites is None else Cut(basis, sites)
        self.start = coordinates(state, basis)
        self.observables = {name: Observable(operator, basis) for name, operator in observe.items()}
        self.walls = Observable(_domain_walls(lattice), basis)
        self.densities = Densities(basis)

    def run(self, propagate: Propagate, record: dict[str, Any] | None = None) -> dict[str, Any]:
        """The fields of the result. `record` gathers the arrays, and may hold earlier times."""
        distinct, places = np.unique(self.times, return_inverse=True)
        roots, occupied = self.basis.root_orbits(), np.flatnonzero(self.start)
        record = {} if record is None else record
        waiting = record.setdefault("waiting", np.ones(len(distinct), bool))
        forward, backward = (np.flatnonzero(waiting & way) for way in (distinct >= 0, distinct < 0))
        for leg in filter(len, (forward, backward[::-1])):
            for psi, row in zip(propagate(self.start / roots, distinct[leg]), leg, strict=True):
                vector = psi * roots
                fidelity = abs(np.vdot(self.start[occupied], vector[occupied])) ** 2
                for column, value in enumerate(map(np.asarray, (fidelity, *self._measure(vector)))):
                    if (name := f"column{column}") not in record:
                        record[name] = np.zeros((len(distinct), *value.shape), value.dtype)
                    record[name][row] = value
                waiting[row] = False
                if row == places[-1]:
                    record["final"] = vector / np.linalg.norm(vector)
        columns = [record[f"column{column}"][places] for column in range(4 + len(self.observables))]
        fidelity, densities, walls, entropy, *values = columns
        final = State(_basis=self.basis, _vector=record["final"])
        return {
            "fidelity": fidelity,
            "observables": dict(zip(self.observables, values, strict=True)),
            "entropy": entropy if self.cut else None,
            "_recorded": Snapshots(densities, walls, final),
        }

    def _measure(self, vector: np.ndarray) -> tuple[Any, ...]:
        weights = squared(vector)
        return (
            self.densities.values(weights),
            self.walls.values(vector, weights),
            self.cut.entropy(vector) if self.cut else 0,
            *(observable.values(vector, weights) for observable in self.observables.values()),
        )


def _domain_walls(lattice: Lattice) -> Operator:
    """The mean of (1 + Z_i Z_j)/2 over the bonds."""
    bonds = bonds_of(lattice)
    alike = Operator(term([(i, "Z"), (j, "Z")], 0.5 / len(bonds)) for i, j in bonds)
    return alike + 0.5 if bonds else alike
