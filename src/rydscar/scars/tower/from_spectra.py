"""The special states, picked from the full spectra of the product state's sectors."""

from typing import Any

import numpy as np

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.state import State, likeliest
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.arrays import real_if_exact
from rydscar.operators.algebra import Operator
from rydscar.runtime.checkpoint import Checkpoint, Place
from rydscar.runtime.cost import Plan
from rydscar.scars.forward.scattering import forward_scattering
from rydscar.scars.tower.resolution import SectorLevels, merged_levels, plan_resolution

_NO_OVERLAP = 1e-26


def plan_from_spectra(
    hamiltonian: Operator,
    state: State | ProductState,
    basis: Basis | None,
    *,
    all_entropies: bool,
    method: str | None,
    place: Place,
) -> Plan[dict[str, Any]]:
    """For the fields of a `ScarTower`, with its states in `basis` if that is given."""
    job = Checkpoint(place, "tower", hamiltonian, state)
    resolution = plan_resolution(hamiltonian, state, method, job)

    def start() -> dict[str, Any]:
        with job:
            sectors = resolution.start()
            entropies = [sector.entropies(job) for sector in sectors] if all_entropies else None
        return _fields(hamiltonian, state, basis, sectors, entropies)

    return Plan(resolution.cost, start)


def _fields(
    hamiltonian: Operator,
    state: State | ProductState,
    basis: Basis | None,
    sectors: list[SectorLevels],
    entropies: list[np.ndarray] | None,
) -> dict[str, Any]:
    forward = forward_scattering(hamiltonian, likeliest(state)).energies
    all_energies = np.concatenate([sector.energies for sector in sectors])
    all_overlaps = np.concatenate([sector.overlaps for sector in sectors])
    energies, overlaps, labels = merged_levels(all_energies, all_overlaps)
    rungs, special = _special_levels(forward, energies, overlaps)
    origins = [(sector, level) for sector in sectors for level in range(len(sector.firsts))]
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
        "momenta": [sector.spectrum.sector.momentum for sector in leading],
        "forward_energies": forward[rungs],
        "all_energies": all_energies[order],
        "all_overlaps": all_overlaps[order],
        "all_entropies": np.concatenate(entropies)[order] if entropies else None,
        "_vectors": vectors,
        "settings": {"method": sectors[0].spectrum.settings["method"]},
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


def _special_state(origins: list[tuple[SectorLevels, int]], basis: Basis) -> np.ndarray:
    """The state's projection on one level. Projecting on `basis` brings in each sector's copies."""
    vector = sum(
        np.sqrt(sector.overlaps[level] * sector.copies)
        * basis.project(sector.projection(level), sector.states.basis)
        for sector, level in origins
    )
    return real_if_exact(np.asarray(vector) / np.linalg.norm(vector))
