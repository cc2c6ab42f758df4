"""The special states, picked from the full spectra of the product state's sectors."""

from collections import defaultdict
from typing import Any

import numpy as np

from rydscar.errors import ConvergenceError
from rydscar.hilbert.basis import Basis
from rydscar.linalg.arrays import real_if_exact
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Plan
from rydscar.scars.tower.cells import cells_of
from rydscar.scars.tower.request import TowerRequest
from rydscar.scars.tower.resolution import SectorLevels, merged_levels, plan_resolution, settings_of
from rydscar.spectra.whole import Vectors


def plan_from_spectra(request: TowerRequest) -> Plan[dict[str, Any]]:
    """A plan for the fields of a `ScarTower`."""
    hamiltonian, state, method = request.hamiltonian, request.state, request.method
    job = Checkpoint(request.checkpoint, "tower", hamiltonian, state)
    vectors: Vectors = "all" if request.all_entropies else "later" if request.vectors else "none"
    resolution = plan_resolution(hamiltonian, state, job, vectors=vectors, method=method)

    def start() -> dict[str, Any]:
        with job:
            return _fields(request, resolution.start(), job)

    return Plan(resolution.cost, start)


def _fields(request: TowerRequest, sectors: list[SectorLevels], job: Checkpoint) -> dict[str, Any]:
    entropies = [sector.entropies(job) for sector in sectors] if request.all_entropies else None
    cells = cells_of(request.hamiltonian, request.state)
    all_energies = np.concatenate([sector.energies for sector in sectors])
    all_overlaps = np.concatenate([sector.overlaps for sector in sectors])
    energies, overlaps, labels = merged_levels(all_energies, all_overlaps)
    special, forward = cells.special(energies, overlaps, range(len(cells.forward)))
    origins = [(sector, level) for sector in sectors for level in range(len(sector.firsts))]
    members = [np.flatnonzero(labels == level) for level in special]
    leading = [origins[m[all_overlaps[m].argmax()]][0] for m in members]
    order = np.argsort(all_energies, kind="stable")
    errors = [each["errors"]["energies"] for each in settings_of(sectors).get("moments", [])]
    vectors = None
    if request.vectors:
        vectors = _special_states([[origins[i] for i in m] for m in members], request.basis, job)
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


def _special_states(
    origins: list[list[tuple[SectorLevels, int]]], basis: Basis, job: Checkpoint
) -> np.ndarray:
    """The state's projection on each level. Projecting on `basis` brings in a sector's copies."""
    wanted: dict[SectorLevels, list[tuple[int, int]]] = defaultdict(list)
    for row, parts in enumerate(origins):
        for sector, level in parts:
            if sector.overlaps[level]:
                wanted[sector].append((row, level))
    vectors = np.zeros((len(origins), len(basis)), complex)
    for sector, pairs in wanted.items():
        projections = sector.projections([level for _, level in pairs], job)
        for (row, _), projection in zip(pairs, projections, strict=True):
            vectors[row] += sector.copies * basis.project(projection, sector.basis)
    lengths = np.linalg.norm(vectors, axis=1)
    overlaps = [sum(sector.overlaps[level] for sector, level in parts) for parts in origins]
    if (lengths**2 < np.divide(overlaps, 2)).any():
        raise ConvergenceError(
            "A special state has too little overlap for moments to form it. Use method='dense'."
        )
    vectors /= lengths[:, None]
    return real_if_exact(vectors)
