"""A state resolved into the levels of every sector that it touches."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rydscar.hilbert.basis import Basis, require_exact
from rydscar.hilbert.entanglement import Cut, entropy_cost
from rydscar.hilbert.starts import touched_sectors
from rydscar.hilbert.state import State, checked_state, coordinates
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import n_steps
from rydscar.linalg.arrays import adjoint_times, distinct_levels, level_labels
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import checked_hermitian
from rydscar.operators.symmetries import kept_symmetries
from rydscar.runtime import memory, progress
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost, Plan, in_turn
from rydscar.runtime.threads import spans
from rydscar.spectra.measured import NOTHING, Measure
from rydscar.spectra.spectrum import Spectrum, basis_of, eigenstates_of, second_pass_of
from rydscar.spectra.whole import Vectors, plan_whole

_ENTROPIES_AT_ONCE = 512


class SectorLevels:
    """The levels of one sector, each degenerate one once, with the state's weight on them.

    Attributes:
        copies: How many sectors, such as ±k, this one stands for.
        labels: The level of each eigenvector.
        firsts: The first eigenvector of each level.
    """

    def __init__(
        self, spectrum: Spectrum, copies: int, state: State | ProductState, job: Checkpoint
    ) -> None:
        self.spectrum, self.copies, self.state, self.job = spectrum, copies, state, job
        self.basis, self.labels = basis_of(spectrum), level_labels(spectrum.energies)
        self.firsts = np.unique(self.labels, return_index=True)[1]
        self.energies = spectrum.energies[self.firsts]
        self.overlaps = copies * np.bincount(self.labels, spectrum.overlaps(state))

    def projections(self, levels: Sequence[int]) -> list[np.ndarray]:
        """The state's part in each of some levels, not normalised."""
        groups = [np.flatnonzero(self.labels == level) for level in levels]
        if not (moments := second_pass_of(self.spectrum)):
            return [self._part_in(eigenstates_of(self.spectrum).columns(group)) for group in groups]
        groups = [group[:1] if moments.merged.is_shared[group[0]] else group for group in groups]
        own = self.job.part("vectors", self.spectrum.sector)
        columns = self.basis.from_real_basis(moments.columns(np.concatenate(groups), own))
        blocks = np.split(columns, np.cumsum([len(group) for group in groups[:-1]]), axis=1)
        return [
            block[:, 0] if moments.merged.is_shared[group[0]] else self._part_in(block)
            for group, block in zip(groups, blocks, strict=True)
        ]

    def _part_in(self, columns: np.ndarray) -> np.ndarray:
        return columns @ adjoint_times(columns, self._coordinates)

    @cached_property
    def _coordinates(self) -> np.ndarray:
        return coordinates(self.state, self.basis)

    def entropies(self) -> np.ndarray:
        """The entropy of the first half in each level; of a degenerate one, in the state's part."""
        spectrum, firsts, states = self.spectrum, self.firsts, eigenstates_of(self.spectrum)
        cut, own = Cut(self.basis), self.job.part("entropies", spectrum.sector)
        mirror, pairs = np.arange(len(spectrum)), states.vectors.n_pairs
        mirror[:pairs] = mirror[::-1][:pairs]
        plain = ~spectrum.degenerate[firsts]
        needed, indices = np.unique(mirror[firsts[plain]], return_inverse=True)
        found = (own.load() or {"found": np.empty(0)})["found"]
        for span in progress.track(spans(len(found), len(needed), _ENTROPIES_AT_ONCE), "Levels"):
            found = np.r_[found, cut.entropies(states.columns, needed[span])]
            if own.due or (len(found) == len(needed) and own.worthwhile):
                own.save({"found": found})
        entropies = np.empty(len(firsts))
        entropies[plain] = found[indices]
        for level in np.flatnonzero(~plain).tolist():
            (part,) = self.projections([level])
            if not np.linalg.norm(part) > 1e-100:  # Any vector of the level will then do.
                part = states.columns(firsts[[level]])[:, 0]
            entropies[level] = cut.entropy(part / np.linalg.norm(part))
        return entropies


def plan_resolution(
    hamiltonian: Operator,
    state: State | ProductState,
    job: Checkpoint,
    *,
    vectors: Vectors,
    method: str | None = None,
) -> Plan[list[SectorLevels]]:
    """All the levels of every sector that a state touches."""
    sectors = touched_sectors(state, kept_symmetries([hamiltonian], state.lattice))
    plan = partial(
        plan_whole,
        hamiltonian,
        vectors=vectors,
        measure=NOTHING if vectors == "all" else Measure(states=(state,)),
        location=job,
        n_chosen=(vectors == "later") * (n_steps(state.lattice) // len(sectors) + 2),
    )

    def cost_by(method: str | None) -> Cost:
        return in_turn(plan(Basis(sector), method=method).cost for sector, _ in sectors)

    def peak(cost: Cost) -> float:
        """A tower goes on to its entropies while it holds the vectors."""
        return in_turn([cost, entropy_cost(state.lattice, n_steps(state.lattice) + 1)]).memory

    cost = cost_by(method)
    # A sector that chooses alone does not count what the others keep.
    if method is None and vectors != "none" and not memory.fits(peak(cost)):
        streamed = cost_by("streamed")
        if peak(streamed) < peak(cost):
            method, cost = "streamed", streamed
    way_out = (
        "Use fewer sites, or find the tower's special states alone (method='krylov' or central=3; "
        "--method krylov, --central)."
    )

    def start() -> list[SectorLevels]:
        job.require_disk(cost.disk, cost.work)
        return [
            SectorLevels(plan(Basis(sector), method=method).run(), copies, state, job)
            for sector, copies in sectors
        ]

    return Plan(replace(cost, way_out=way_out), start)


def settings_of(sectors: list[SectorLevels]) -> dict[str, Any]:
    """The first sector's method, and the settings of each sector that was solved by "moments"."""
    by_moments = []
    for spectrum in (each.spectrum for each in sectors if "checks" in each.spectrum.settings):
        by_moments.append({"sector": str(spectrum.sector), **spectrum.settings})
        if moments := second_pass_of(spectrum):
            by_moments[-1]["residual"] = moments.residual
    method = sectors[0].spectrum.settings["method"]
    return {"method": method} | ({"moments": by_moments} if by_moments else {})


def checked_start(hamiltonian: Operator, state: object) -> State | ProductState:
    state = checked_state(state)
    require_exact(state.lattice, "Diagonalisation")
    checked_hermitian(hamiltonian, state.lattice)
    return state


def merged_levels(sectors: list[SectorLevels]) -> tuple[np.ndarray, ...]:
    """Join the levels that sectors share: energies, summed overlaps, and each entry's level."""
    energies = np.concatenate([sector.energies for sector in sectors])
    overlaps = np.concatenate([sector.overlaps for sector in sectors])
    return distinct_levels(energies, overlaps)
