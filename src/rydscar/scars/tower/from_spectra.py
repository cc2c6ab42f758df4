"""The special states, picked from the full spectra of the product state's sectors."""

from typing import Any

import numpy as np

from rydscar.hilbert.basis import Basis, real_if_exact
from rydscar.hilbert.state import State, likeliest
from rydscar.lattices.product_state import ProductState
from rydscar.operators.algebra import Operator
from rydscar.runtime.checkpoint import Checkpoint, Place
from rydscar.scars.forward.scattering import forward_scattering
from rydscar.scars.tower.resolution import Share, merged_levels, resolve

_NO_OVERLAP = 1e-26


def picked(
    hamiltonian: Operator,
    state: State | ProductState,
    basis: Basis | None,
    all_entropies: bool,
    method: str | None,
    place: Place,
) -> dict[str, Any]:
    """The fields of a `ScarTower`, with its states in `basis` if that is given."""
    with Checkpoint(place, "tower", hamiltonian, state) as job:
        shares = resolve(hamiltonian, state, job, method)
        entropies = [share.entropies(job) for share in shares if all_entropies]
    forward = forward_scattering(hamiltonian, likeliest(state)).energies
    all_energies = np.concatenate([share.energies for share in shares])
    all_overlaps = np.concatenate([share.overlaps for share in shares])
    energies, overlaps, labels = merged_levels(all_energies, all_overlaps)
    rungs, special = _special_levels(forward, energies, overlaps)
    origins = [(share, level) for share in shares for level in range(len(share.firsts))]
    members = [np.flatnonzero(labels == level) for level in special]
    leading = [origins[m[all_overlaps[m].argmax()]][0] for m in members]
    order = np.argsort(all_energies, kind="stable")
    vectors = None
    if basis is not None:
        vectors = np.array([_special_state([origins[i] for i in m], basis) for m in members])
    return {
        "energies": energies[special],
        "errors": np.zeros(len(special)),
        "overlaps": overlaps[special],
        "momenta": [share.spectrum.sector.momentum for share in leading],
        "forward_energies": forward[rungs],
        "all_energies": all_energies[order],
        "all_overlaps": all_overlaps[order],
        "all_entropies": np.concatenate(entropies)[order] if all_entropies else None,
        "_vectors": vectors,
        "settings": {"method": shares[0].spectrum.settings["method"]},
    }


def _special_levels(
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
