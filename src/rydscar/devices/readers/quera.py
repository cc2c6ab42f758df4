"""QuEra's tasks, and the batches in which Bloqade saves them with their shots."""

from dataclasses import replace

import numpy as np

from rydscar.devices.program import Program
from rydscar.devices.readers import braket
from rydscar.devices.readers.documents import Node
from rydscar.devices.readers.schedules import Schedule, pictures, succeeded
from rydscar.devices.shots import Shots, post_selected

MAX_TASKS = 10_000
PHASE_SIGN = -1  # Bloqade's emulator has exp(−iφ)|r⟩⟨g|, the opposite of Braket's.


def read_task(root: Node) -> Program:
    return _schedule(root).program("QuEra task")


def read_batch(batch: Node) -> list[Program | Shots]:
    entries = batch["tasks"].items()
    if not 1 <= len(entries) <= MAX_TASKS:
        raise batch["tasks"].fault(f"there must be 1 to {MAX_TASKS:,} tasks, not {len(entries):,}.")
    return [_batch_task(entry) for entry in entries]


def _schedule(root: Node) -> Schedule:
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


def _batch_task(entry: Node) -> Program | Shots:
    if len(pair := entry.items()) != 2 or len(pair[1].entries()) != 1:
        raise entry.expected("an index and a task")
    (kind,) = pair[1].entries()
    task = pair[1][kind]
    outcome = task.get("task_result_ir")
    shots = outcome.listed("shot_outputs") if outcome else []
    done = (shot for shot in shots if succeeded(shot.get("shot_status")))
    pairs = ((shot.get("pre_sequence"), shot.get("post_sequence")) for shot in done)
    if task.get("emulator_ir"):  # Bloqade's own emulator saves its private form of the program.
        return post_selected(*pictures(pairs, None), None, len(shots))
    specification = task["task_ir"]
    inner = specification.get("program")
    schedule = braket.read_schedule(inner) if inner else _schedule(specification)
    before, after = pictures(pairs, len(schedule.filling))
    copies = _copies(task.get("parallel_decoder"), schedule)
    filling = schedule.filling[copies[0]]
    before, after = (picture[:, copies].reshape(-1, len(filling)) for picture in (before, after))
    measured = post_selected(before, after, filling, len(shots) * len(copies))
    metadata = task.get("metadata")
    return replace(
        schedule.program("Bloqade batch")._part(_atom_numbers(schedule)[copies[0][filling]]),
        sites=measured.sites,
        shots=measured if shots else None,
        copies=len(copies),
        parameters=metadata.entries() if metadata else {},
    )


def _atom_numbers(schedule: Schedule) -> np.ndarray:
    return np.cumsum(schedule.filling) - 1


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
    atoms = _atom_numbers(schedule)[copies]
    traits = [schedule.filling[copies]]
    traits += [np.where(traits[0], field.weights[atoms], 0) for field in schedule.detunings]
    # Each coordinate was rounded to the machine's grid of 0.1 µm.
    if np.abs(shapes - shapes[0]).max() > 0.21 or any((t != t[0]).any() for t in traits):
        raise decoder.fault("the copies differ in shape, filling or detuning. Remove this entry.")
    return copies
