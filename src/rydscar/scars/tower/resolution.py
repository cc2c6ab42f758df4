"""A state resolved into the levels of every sector that it touches."""

from dataclasses import dataclass, replace

import numpy as np

from rydscar.hilbert.basis import Basis, require_exact
from rydscar.hilbert.entanglement import Cut, entropy_cost
from rydscar.hilbert.state import State, checked_state, touched_sectors
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.linalg.arrays import level_labels, squared
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import checked_hermitian, symmetry_test
from rydscar.runtime import memory, progress
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost, Plan, in_turn
from rydscar.runtime.threads import spans
from rydscar.spectra.spectrum import Eigenstates, Spectrum
from rydscar.spectra.whole import plan_whole, whole_cost

_ENTROPIES_AT_ONCE = 512


@dataclass(frozen=True)
class SectorLevels:
    """The levels of one sector, each degenerate one once, with the state's weight on them."""

    spectrum: Spectrum
    copies: int
    """How many sectors, such as ±k, this one stands for."""
    amplitudes: np.ndarray
    """⟨E|state⟩ for each eigenvector."""
    labels: np.ndarray
    """The level of each eigenvector."""

    @property
    def states(self) -> Eigenstates:
        return Eigenstates(self.spectrum)

    @property
    def firsts(self) -> np.ndarray:
        """The first eigenvector of each level."""
        return np.unique(self.labels, return_index=True)[1]

    @property
    def energies(self) -> np.ndarray:
        return self.spectrum.energies[self.firsts]

    @property
    def overlaps(self) -> np.ndarray:
        return self.copies * np.bincount(self.labels, squared(self.amplitudes))

    def projection(self, level: int) -> np.ndarray:
        """The state's part in one level, normalised; if it has none, any vector of the level."""
        members = np.flatnonzero(self.labels == level)
        weights = self.amplitudes[members]
        if not (norm := np.linalg.norm(weights)) > 1e-100:
            return self.states.columns(members[:1])[:, 0]
        return self.states.columns(members) @ (weights / norm)

    def entropies(self, checkpoint: Checkpoint) -> np.ndarray:
        """The entropy of the first half in each level; of a degenerate one, in `projection`."""
        spectrum, firsts = self.spectrum, self.firsts
        cut, own = Cut(self.states.basis), checkpoint.part("entropies", spectrum.sector)
        mirror, pairs = np.arange(len(spectrum)), self.states.in_frame.n_pairs
        mirror[:pairs] = mirror[::-1][:pairs]
        plain = ~spectrum.degenerate[firsts]
        needed, places = np.unique(mirror[firsts[plain]], return_inverse=True)
        found = (own.load() or {"found": np.empty(0)})["found"]
        for span in progress.track(spans(len(found), len(needed), _ENTROPIES_AT_ONCE), "Levels"):
            found = np.r_[found, cut.entropies(self.states.columns, needed[span])]
            if own.due or (len(found) == len(needed) and own.worthwhile):
                own.save({"found": found})
        entropies = np.empty(len(firsts))
        entropies[plain] = found[places]
        entropies[~plain] = [cut.entropy(self.projection(int(i))) for i in np.flatnonzero(~plain)]
        return entropies


def plan_resolution(
    hamiltonian: Operator, state: State | ProductState, method: str | None, job: Checkpoint
) -> Plan[list[SectorLevels]]:
    """All the levels of every sector that a state touches."""
    sectors = touched_sectors(state, symmetry_test([hamiltonian], state.lattice))

    def cost_by(method: str | None) -> Cost:
        return in_turn(
            whole_cost(hamiltonian, sector, vectors=True, method=method, checkpoint=job)
            for sector, _ in sectors
        )

    def peak(cost: Cost) -> float:
        """A tower goes on to its entropies while it holds the vectors."""
        return in_turn([cost, entropy_cost(state.lattice, state.lattice.n_sites + 1)]).memory

    cost = cost_by(method)
    # A sector that chooses alone does not count what the others keep.
    if method is None and not memory.fits(peak(cost)):
        streamed = cost_by("streamed")
        if peak(streamed) < peak(cost):
            method, cost = "streamed", streamed
    way_out = (
        "Use fewer sites, or find the tower's special states alone (method='krylov' or central=3; "
        "--method krylov, --central)."
    )

    def levels_of(sector: Sector, copies: int) -> SectorLevels:
        plan = plan_whole(hamiltonian, Basis(sector), vectors=True, method=method, place=job)
        spectrum = plan.run()
        amplitudes = Eigenstates(spectrum).amplitudes(state)
        return SectorLevels(spectrum, copies, amplitudes, level_labels(spectrum.energies))

    def start() -> list[SectorLevels]:
        job.require_disk(cost.disk, cost.work)
        return [levels_of(*sector) for sector in sectors]

    return Plan(replace(cost, way_out=way_out), start)


def checked_start(hamiltonian: Operator, state: object) -> State | ProductState:
    state = checked_state(state)
    require_exact(state.lattice, "Diagonalisation")
    checked_hermitian(hamiltonian, state.lattice)
    return state


def merged_levels(energies: np.ndarray, overlaps: np.ndarray) -> tuple[np.ndarray, ...]:
    """Join the levels that sectors share: energies, summed overlaps, and each entry's level."""
    order = np.argsort(energies, kind="stable")
    labels = np.empty(len(order), int)
    labels[order] = level_labels(energies[order])
    return (
        np.bincount(labels, energies) / np.bincount(labels),
        np.bincount(labels, overlaps),
        labels,
    )
