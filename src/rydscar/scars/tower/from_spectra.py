"""The special states, picked from the full spectra of the product state's sectors."""

from typing import Any

import numpy as np

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.state import State
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.arrays import real_if_exact
from rydscar.operators.algebra import Operator
from rydscar.runtime.checkpoint import Checkpoint, Place
from rydscar.runtime.cost import Plan
from rydscar.scars.tower.cells import cells_of
from rydscar.scars.tower.resolution import SectorLevels, merged_levels, plan_resolution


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
    cells = cells_of(hamiltonian, state)
    all_energies = np.concatenate([sector.energies for sector in sectors])
    all_overlaps = np.concatenate([sector.overlaps for sector in sectors])
    energies, overlaps, labels = merged_levels(all_energies, all_overlaps)
    special, forward = cells.special(energies, overlaps, range(len(cells.forward)))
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
        "forward_energies": forward,
        "all_energies": all_energies[order],
        "all_overlaps": all_overlaps[order],
        "all_entropies": np.concatenate(entropies)[order] if entropies else None,
        "_vectors": vectors,
        "settings": {"method": sectors[0].spectrum.settings["method"]},
    }


def _special_state(origins: list[tuple[SectorLevels, int]], basis: Basis) -> np.ndarray:
    """The state's projection on one level. Projecting on `basis` brings in each sector's copies."""
    vector = sum(
        np.sqrt(sector.overlaps[level] * sector.copies)
        * basis.project(sector.projection(level), sector.states.basis)
        for sector, level in origins
    )
    return real_if_exact(np.asarray(vector) / np.linalg.norm(vector))
