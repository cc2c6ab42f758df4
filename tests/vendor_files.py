"""Small files in the vendors' formats, and the same programs as plain functions of time."""

import json
import os
from pathlib import Path

import numpy as np
import oracle
import pytest
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

C6 = 5.42e6

# For tests of other things, on programs whose answers depend on the sign of the phase.
EITHER_SIGN = pytest.mark.filterwarnings("ignore:The result depends on the sign of the laser phase")

# In µm, µs and rad/µs. Every series has its own times, and site 1 is empty.
EXAMPLE = {
    "sites": [[0, 0], [3, 9], [6.5, 0], [13, 1], [7, 7.5]],
    "filling": [1, 0, 1, 1, 1],
    "rabi": ([0, 0.1, 0.7, 0.8], [0, 12, 9, 0]),
    "phase": ([0, 0.3, 0.55, 0.8], [0.2, 1.4, -0.7, -0.7]),
    "detuning": ([0, 0.45, 0.8], [-10, 6, 14]),
    "local": ([0, 0.2, 0.8], [0, 11, 0]),
    "pattern": [0.1, 0.9, 1, 0, 0.5],
}

# Two π/2 pulses, the second with φ = π/2, and a detuned pause in which the atom gains π/2.
RAMSEY = {
    "sites": [[0, 0]],
    "filling": [1],
    "rabi": ([0, 0.1, 0.2, 0.4, 0.5, 0.6], np.array([0, 5, 0, 0, 5, 0]) * np.pi),
    "phase": ([0, 0.3, 0.6], [0, np.pi / 2, np.pi / 2]),
    "detuning": ([0, 0.2, 0.3, 0.4, 0.6], [0, 0, 5 * np.pi, 0, 0]),
    "local": ([0, 0.6], [0, 0]),
    "pattern": [0],
}


def chain(n_atoms, spacing=5.5):
    sites = [[spacing * j, 0] for j in range(n_atoms)]
    return EXAMPLE | {"sites": sites, "filling": [1] * n_atoms, "pattern": [0.5] * n_atoms}


def stretched(spec, factor):
    keys = ("rabi", "phase", "detuning", "local")
    return spec | {key: (np.multiply(spec[key][0], factor), spec[key][1]) for key in keys}


def sample(name):
    """One of the vendors' own files. docs/contributing.md says where each is published."""
    folder = os.environ.get("RYDSCAR_VENDOR_SAMPLES")
    if not folder or not (path := Path(folder) / name).exists():
        pytest.skip(f"RYDSCAR_VENDOR_SAMPLES names no folder that holds {name}")
    return path


def write(folder, document, name="file.json"):
    (path := folder / name).write_text(json.dumps(document, indent=1))
    return path


def _series(spec, key):
    times, values = spec[key]
    unit = 1 if key == "phase" else 1e6
    return {"times": [t / 1e6 for t in times], "values": [float(v * unit) for v in values]}


def _register(spec):
    return {"sites": (np.array(spec["sites"]) / 1e6).tolist(), "filling": list(spec["filling"])}


def braket(spec=EXAMPLE):
    keys = {"amplitude": "rabi", "phase": "phase", "detuning": "detuning"}
    drive = {k: {"time_series": _series(spec, v), "pattern": "uniform"} for k, v in keys.items()}
    local = {"time_series": _series(spec, "local"), "pattern": list(spec["pattern"])}
    return {
        "braketSchemaHeader": {"name": "braket.ir.ahs.program", "version": "1"},
        "setup": {"ahs_register": _register(spec)},
        "hamiltonian": {"drivingFields": [drive], "localDetuning": [{"magnitude": local}]},
    }


def quera(spec=EXAMPLE):
    local = _series(spec, "local") | {"lattice_site_coefficients": list(spec["pattern"])}
    fields = {
        "rabi_frequency_amplitude": {"global": _series(spec, "rabi")},
        "rabi_frequency_phase": {"global": _series(spec, "phase")},
        "detuning": {"global": _series(spec, "detuning"), "local": local},
    }
    return {"nshots": 4, "lattice": _register(spec), "effective_hamiltonian": {"rydberg": fields}}


def task(spec, pictures, **more):
    """One task of a batch. Pictures are pairs of bit strings, before and after."""
    shots = [
        {"shot_status": "Completed", "pre_sequence": bits(pre), "post_sequence": bits(post)}
        for pre, post in pictures
    ]
    outcome = {"task_status": "Completed", "shot_outputs": shots} if shots else None
    return {"task_ir": quera(spec), "task_result_ir": outcome} | more


def batch(*tasks, prefix="bloqade.analog"):
    listed = [[i, {f"{prefix}.task.quera.QuEraTask": each}] for i, each in enumerate(tasks)]
    return {f"{prefix}.task.batch.RemoteBatch": {"source": None, "tasks": listed, "name": None}}


def braket_result(pictures):
    return {
        "measurements": [
            {
                "shotMetadata": {"shotStatus": "Success"},
                "shotResult": {"preSequence": bits(pre), "postSequence": bits(post)},
            }
            for pre, post in pictures
        ]
    }


def bits(text):
    return text and list(map(int, text))


def naive_probabilities(spec, sign, radius=0.0):
    """At the end, over all 2^L states, with exp(i · sign · φ) on σ⁺."""
    filled = np.flatnonzero(spec["filling"])
    points, n = np.array(spec["sites"], float)[filled], len(filled)
    excited = oracle.occupations(n)
    energies, allowed = np.zeros(2**n), np.ones(2**n)
    for i, j in zip(*np.triu_indices(n, 1), strict=True):
        distance, both = np.linalg.norm(points[i] - points[j]), excited[:, i] * excited[:, j]
        energies += C6 / distance**6 * both
        allowed *= 1 - both * (distance <= radius)
    up = sum(oracle.product(n, {j: "+"}) for j in range(n)).toarray() * np.outer(allowed, allowed)
    shifted = excited @ np.array(spec["pattern"])[filled]

    def slope(time, psi, phase):
        rabi, uniform, local = (np.interp(time, *spec[k]) for k in ("rabi", "detuning", "local"))
        drive = rabi / 2 * np.exp(1j * sign * phase) * up
        diagonal = energies - uniform * excited.sum(axis=1) - local * shifted
        return -1j * (diagonal * psi + (drive + drive.conj().T) @ psi)

    psi, (times, phases) = np.eye(2**n, dtype=complex)[0], spec["phase"]
    for *span, phase in zip(times, times[1:], phases, strict=False):
        with threadpool_limits(1):  # On a busy machine, threads make small products very slow.
            path = solve_ivp(slope, span, psi, "DOP853", args=(phase,), rtol=1e-11, atol=1e-12)
        psi = path.y[:, -1]
    return np.abs(psi) ** 2


def probabilities(run):
    """A simulation's last probabilities, in the oracle's order."""
    n = run.program.n_atoms
    return np.array([run.probability(format(index, f"0{n}b")) for index in range(2**n)])
