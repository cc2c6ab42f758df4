"""The special states, picked from the full spectra of the product state's sectors."""

from typing import Any

import numpy as np

from rydscar.errors import ConvergenceError
from rydscar.linalg.arrays import real_if_exact
from rydscar.runtime.cost import Plan
from rydscar.scars.tower.cells import cells_of
from rydscar.scars.tower.request import TowerRequest
from rydscar.scars.tower.resolution import SectorLevels, merged_levels, plan_resolution, settings_of
from rydscar.spectra.whole import Vectors


def plan_from_spectra(request: TowerRequest) -> Plan[dict[str, Any]]:
    """A plan for the fields of a `ScarTower`."""
    hamiltonian, state, method = request.hamiltonian, request.state, request.method
    vectors: Vectors = "all" if request.all_entropies else "later" if request.vectors else "none"
    resolution = plan_resolution(hamiltonian, state, request.job, vectors=vectors, method=method)

    def start() -> dict[str, Any]:
        return _fields(request, resolution.start())

    return Plan(resolution.cost, start)


def _fields(request: TowerRequest, sectors: list[SectorLevels]) -> dict[str, Any]:
    entropies = [sector.entropies() for sector in sectors] if request.all_entropies else None
    cells = cells_of(request.hamiltonian, request.state)
    all_energies = np.concatenate([sector.energies for sector in sectors])
    all_overlaps = np.concatenate([sector.overlaps for sector in sectors])
    energies, overlaps, labels = merged_levels(sectors)
    special, forward = cells.special(energies, overlaps, range(len(cells.forward)))
    origins = [(sector, level) for sector in sectors for level in range(len(sector.firsts))]
    members = [np.flatnonzero(labels == level) for level in special]
    leading = [origins[m[all_overlaps[m].argmax()]][0] for m in members]
    order = np.argsort(all_energies, kind="stable")
    errors = [each["errors"]["energies"] for each in settings_of(sectors).get("moments", [])]
    vectors = None
    if request.vectors:
        parts = [[origins[i] for i in m if all_overlaps[i]] for m in members]
        vectors = _normalised(request.projections(parts), overlaps[special])
    return {
        "energies": energies[special],
        "errors": np.full(len(special), max(errors, default=0.0)),
        "overlaps": overlaps[special],
        "momenta": [sector.spectrum.sector.momentum for sector in leading],
        "forward_energies": forward,
        "all_energies": all_energies[order],
        "all_overlaps": all_overlaps[order],
        "all_entropies": np.concatenate(entropies)[order] if entropies else None,
        "_vectors": vectors,
        "settings": settings_of(sectors) | {"centres": cells.origin},
    }


def _normalised(vectors: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """The special states, from the state's projections on levels with these overlaps."""
    lengths = np.linalg.norm(vectors, axis=1)
    if (lengths**2 < overlaps / 2).any():
        raise ConvergenceError(
            "A special state has too little overlap for moments to form it. Use method='dense'."
        )
    vectors /= lengths[:, None]
    return real_if_exact(vectors)
