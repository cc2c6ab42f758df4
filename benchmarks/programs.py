"""Problems of any size that several benchmarks share."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import rydscar as rs


def series(times: list[float], values: list[float]) -> dict[str, Any]:
    """From µs and MHz."""
    return {"times": [t / 1e6 for t in times], "values": [2e6 * np.pi * v for v in values]}


def quera_program(
    sites: list[list[float]], rabi: dict, detuning: dict, **local: dict
) -> "rs.Program":
    fields = {
        "rabi_frequency_amplitude": {"global": rabi},
        "rabi_frequency_phase": {"global": {"times": [0, rabi["times"][-1]], "values": [0, 0]}},
        "detuning": {"global": detuning, **local},
    }
    lattice = {"sites": sites, "filling": [1] * len(sites)}
    task = {"lattice": lattice, "effective_hamiltonian": {"rydberg": fields}}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "task.json")).write_text(json.dumps(task))
        return rs.load_program(path)[0]


def chain_program(n_atoms: int) -> "rs.Program":
    """A sweep to an ordered state with a defect, then a quench of 0.35 µs."""
    pattern = [int(min(j, n_atoms - 1 - j) % 2 or j == n_atoms // 2) for j in range(n_atoms)]
    local = series([0, 0.1, 2.1, 2.15, 2.55], [0, -8, -8, 0, 0])
    return quera_program(
        [[0, 5.5e-6 * j] for j in range(n_atoms)],
        rabi=series([0, 0.1, 2.1, 2.15, 2.5, 2.55], [0, 2.5, 2.5, 2, 2, 0]),
        detuning=series([0, 2.1, 2.15, 2.55], [-3, 4, 0, 0]),
        local=local | {"lattice_site_coefficients": pattern},
    )


def disordered(length: int) -> np.ndarray:
    """An open chain with random on-site fields, which has no symmetry."""
    chain = rs.Chain(length, "open")
    H = rs.models.pxp(chain) + chain.sum("Q", np.random.default_rng(0).uniform(-1, 1, length))
    return rs.evolve(H, chain.state("Z2"), np.linspace(0, 5, 51), densities=True).densities
