"""QuEra's tasks, alone or as Bloqade saves them with their shots."""

from dataclasses import replace
from typing import Any

import numpy as np

from rydscar.devices.program import Program
from rydscar.devices.readers import braket
from rydscar.devices.readers.documents import Node
from rydscar.devices.readers.measurements import from_pictures, listed_shots
from rydscar.devices.readers.schedules import Schedule
from rydscar.devices.shots import Shots
from rydscar.errors import FileError

PHASE_SIGN = -1  # Bloqade's emulator has exp(−iφ)|r⟩⟨g|, the opposite of Braket's.


def read_saved_task(task: Node, result: Node | None) -> Program | Shots:
    shots = listed_shots(result)
    if task.get("emulator_ir"):  # Bloqade's own emulator saves its private form of the program.
        return from_pictures(shots)
    specification = task["task_ir"]
    inner = specification.get("program")
    schedule = braket.read_schedule(inner) if inner else read_schedule(specification)
    copies = _copies(task.get("parallel_decoder"), schedule)
    filling = schedule.filling[copies[0]]
    measured = from_pictures(shots, schedule.filling, copies)
    assigned = metadata.entries() if (metadata := task.get("metadata")) else {}
    return replace(
        schedule.program("Bloqade batch", copies[0]),
        sites=measured.sites,
        shots=measured if shots else None,
        copies=len(copies),
        parameters={name: _parameter(value) for name, value in assigned.items()},
        _layout=schedule.positions[copies[:, filling]] if len(copies) > 1 else None,
    )


def read_schedule(root: Node) -> Schedule:
    schedule = Schedule(root["lattice"])
    terms = root["effective_hamiltonian"].only("rydberg")["rydberg"]
    terms.only("rabi_frequency_amplitude", "rabi_frequency_phase", "detuning")
    amplitude, phase = terms["rabi_frequency_amplitude"], terms["rabi_frequency_phase"]
    schedule.add_drive(_global(amplitude), _global(phase), PHASE_SIGN)
    schedule.add_detuning(_global(terms["detuning"], "local"))
    if local := terms["detuning"].get("local"):
        local.only("times", "values", "lattice_site_coefficients")
        schedule.add_detuning(local, local["lattice_site_coefficients"])
    return schedule


def _global(field: Node, *beside: str) -> Node:
    key = "global_" if "global_" in field.entries() else "global"
    return field.only(key, *beside)[key].only("times", "values")


def _parameter(value: Any) -> Any:
    """A variable's value as numbers. Bloqade saves its decimals as text, in lists too."""
    if isinstance(value, list):
        return list(map(_parameter, value))
    try:
        return Node(value, "").number() if isinstance(value, str) else value
    except FileError:
        return value


def _copies(decoder: Node | None, schedule: Schedule) -> np.ndarray:
    """The sites of each copy that Bloqade's `parallelize` laid out, as copies × sites."""
    everything = np.arange(len(schedule.filling))
    if decoder is None:
        return everything[None]
    clusters: dict[tuple[float, ...], list[tuple[float, int]]] = {}
    for entry in decoder["mapping"].items():
        place = (
            entry["cluster_location_index"].number(),
            int(entry["global_location_index"].number()),
        )
        clusters.setdefault(tuple(entry["cluster_index"].numbers(3)), []).append(place)
    sites = [[site for _, site in sorted(cluster)] for cluster in clusters.values()]
    listed = sorted(site for copy in sites for site in copy)
    if len(set(map(len, sites))) != 1 or listed != everything.tolist():
        raise decoder.fault("the mapping must share out all sites among copies of one size.")
    copies = np.array(sites)
    shapes = schedule.positions[copies] - schedule.positions[copies[:, :1]]
    traits = [schedule.filling[copies]]
    traits += [np.where(traits[0], field.weights[copies], 0) for field in schedule.detunings]
    # Each coordinate was rounded to the machine's grid of 0.1 µm.
    if np.abs(shapes - shapes[0]).max() > 0.21 or any((t != t[0]).any() for t in traits):
        raise decoder.fault("the copies differ in shape, filling or detuning. Remove this entry.")
    return copies
