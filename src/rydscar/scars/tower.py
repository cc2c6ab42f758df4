"""The special eigenstates that carry a product state's revivals."""

from typing import ClassVar

import numpy as np

from rydscar.exact.basis import Basis, real_if_exact
from rydscar.exact.entropy import Cut
from rydscar.exact.state import State
from rydscar.lattices.conserved import stabiliser_sector
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Momentum
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import symmetry_test
from rydscar.results.base import Result, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import position
from rydscar.runtime.files import PathLike
from rydscar.scars.forward import forward_scattering
from rydscar.scars.resolution import Share, checked_start, merged_levels, resolve

_NO_OVERLAP = 1e-26


@result
class ScarTower(Result):
    """The special states of a product state, in ascending order of energy.

    Attributes:
        hamiltonian: The model.
        initial: The product state.
        energies: E.
        overlaps: |⟨initial|E⟩|².
        entropies: The entropy of the first half of the sites.
        momenta: The momentum that holds most of each state; None without translation symmetry.
        forward_energies: The forward-scattering level that each state belongs to.
        all_energies: Every level of the sectors that the product state touches. A level that is
            degenerate in its sector, or between momenta ±k, stands once.
        all_overlaps: The overlap of each of those levels. They add up to 1.
        all_entropies: The entropy of each of those levels, or None.
    """

    hamiltonian: Operator
    initial: ProductState
    energies: np.ndarray
    overlaps: np.ndarray
    entropies: np.ndarray
    momenta: list[Momentum | None]
    forward_energies: np.ndarray
    all_energies: np.ndarray
    all_overlaps: np.ndarray
    all_entropies: np.ndarray | None
    _basis: Basis
    _vectors: np.ndarray

    _drawing: ClassVar[str] = "tower:draw"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "energies", "overlaps", "entropies", "momenta", "forward_energies",
    )  # fmt: skip
    _summary_rows: ClassVar[int] = 65

    def state(self, index: int) -> State:
        """The special state with energy `energies[index]`."""
        vector = self._vectors[position(index, len(self.energies), "special states")]
        return State(_basis=self._basis, _vector=vector)

    def _headline(self) -> str:
        return (
            f"Scar tower of {self.initial}\n{len(self.energies)} special states hold "
            f"{self.overlaps.sum():.1%} of its weight"
        )

    def _table(self) -> Table:
        return {
            "energy": self.energies,
            "momentum": self.momenta,
            "overlap": self.overlaps,
            "entropy": self.entropies,
            "forward_energy": self.forward_energies,
        }


def scar_tower(
    H: Operator,
    state: ProductState,
    *,
    all_entropies: bool = True,
    checkpoint: PathLike | None = None,
) -> ScarTower:
    """One special eigenstate for each forward-scattering level, over all sectors of the state.

    Among the exact levels nearer to a forward-scattering level than to any other, it is the one
    with the largest overlap. Of a degenerate level it is the state's normalised projection.

    Args:
        H: A Hermitian operator.
        state: A product state.
        all_entropies: Also find the entropy of every other level, for the picture.
        checkpoint: A folder in which long work is saved, so that the same call resumes it.
    """
    shares = resolve(H, checked_start(H, state), checkpoint)
    forward = forward_scattering(H, state).energies
    all_energies = np.concatenate([share.energies for share in shares])
    all_overlaps = np.concatenate([share.overlaps for share in shares])
    energies, overlaps, labels = merged_levels(all_energies, all_overlaps)
    rungs, special = special_levels(forward, energies, overlaps)
    origins = [(share, level) for share in shares for level in range(len(share.firsts))]
    members = [np.flatnonzero(labels == level) for level in special]
    leading = [origins[m[all_overlaps[m].argmax()]][0] for m in members]
    basis = Basis(stabiliser_sector(state, symmetry_test([H], state.lattice)))
    vectors = np.array([_special_state([origins[i] for i in m], basis) for m in members])
    order = np.argsort(all_energies, kind="stable")
    return ScarTower(
        hamiltonian=H,
        initial=state,
        energies=energies[special],
        overlaps=overlaps[special],
        entropies=Cut(basis).entropies(lambda rows: vectors[rows].T, np.arange(len(vectors))),
        momenta=[share.spectrum.sector.momentum for share in leading],
        forward_energies=forward[rungs],
        all_energies=all_energies[order],
        all_overlaps=all_overlaps[order],
        all_entropies=np.concatenate([*map(_entropies, shares)])[order] if all_entropies else None,
        _basis=basis,
        _vectors=vectors,
        settings={"method": shares[0].spectrum.settings["method"], "sectors": len(shares)},
    )


def special_levels(
    forward: np.ndarray, energies: np.ndarray, overlaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The forward-scattering levels that have a special level, and those levels."""
    nearest = np.searchsorted((forward[1:] + forward[:-1]) / 2, energies)
    ranked = np.argsort(-overlaps, kind="stable")
    ranked = ranked[overlaps[ranked] > _NO_OVERLAP]
    rungs, best = np.unique(nearest[ranked], return_index=True)
    return rungs, ranked[best]


def _special_state(origins: list[tuple[Share, int]], basis: Basis) -> np.ndarray:
    """The state's projection on one level. Projecting on `basis` brings in each sector's copies."""
    vector = sum(
        np.sqrt(share.overlaps[level] * share.copies)
        * basis.project(share.projection(level), share.spectrum._basis)
        for share, level in origins
    )
    return real_if_exact(np.asarray(vector) / np.linalg.norm(vector))


def _entropies(share: Share) -> np.ndarray:
    spectrum, firsts = share.spectrum, share.firsts
    cut = Cut(spectrum._basis)
    mirror = np.arange(len(spectrum))
    mirror[: spectrum._eigenvectors.n_pairs] = mirror[::-1][: spectrum._eigenvectors.n_pairs]
    plain = ~spectrum.degenerate[firsts]
    needed, places = np.unique(mirror[firsts[plain]], return_inverse=True)
    entropies = np.empty(len(firsts))
    entropies[plain] = cut.entropies(spectrum._columns, needed)[places]
    entropies[~plain] = [cut.entropy(share.projection(i)) for i in np.flatnonzero(~plain).tolist()]
    return entropies
