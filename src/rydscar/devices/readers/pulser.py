"""Pasqal's Pulser sequences. Pulser itself builds and samples their waveforms."""

import json
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rydscar.devices.program import Program
from rydscar.devices.program_data import MAX_ATOMS, MAX_DURATION, PULSER
from rydscar.devices.readers import variables
from rydscar.devices.readers.documents import Node
from rydscar.devices.shots import Shots
from rydscar.lattices.geometry import coincident
from rydscar.operators import controls
from rydscar.operators.controls import TIME_DIGITS, Control, Series

MAX_OPERATIONS = 10_000
MAX_SAMPLES = 20_000_000  # Atoms × nanoseconds.
BASIS = "ground-rydberg"


def read_sequence(root: Node, around: tuple[Node, ...]) -> Program:
    """The program of a sequence. `around` holds what stands beside it, from the outside in."""
    given = variables.given_to(root, around)
    values, traps = variables.values_of(root, given), variables.traps_of(root, given)
    for beside in around:
        variables.warn_of_strays(beside, values | ({"qubits": traps} if traps else {}))
    _check_before_building(root, values)
    sequence, samples, modulated = _sampled(root, values, traps)
    for basis in sorted(samples.used_bases | {root.entries().get("measurement") or BASIS}):
        if basis != BASIS:
            raise root.fault(f"the basis {basis!r} is not supported, only {BASIS!r}.")
    if not sequence.get_duration():
        raise root["operations"].fault("there are no pulses, so there is nothing to simulate.")
    qubits = sequence.register.qubits

    def program_of(pulses: Any, *, modulation: bool) -> Program:
        drives, detunings = _fields(pulses, list(qubits))
        return Program(
            source=PULSER,
            positions=np.array([np.asarray(point, float) for point in qubits.values()]),
            sites=np.arange(len(qubits)),
            duration=pulses.max_duration / 1000,
            c6=float(sequence.device.interaction_coeff),
            parameters={name: value.squeeze().tolist() for name, value in values.items()},
            modulation=modulation,
            _drives=drives,
            _detunings=detunings,
            _names=tuple(map(str, qubits)),
        )

    twin = None if modulated is None else program_of(modulated, modulation=True)
    return replace(program_of(samples, modulation=False), _twin=twin)


def final_counts(results: Node) -> Node:
    """The last counts in a backend's `Results`, which lists each observable's values in time."""
    tagmap = results["tagmap"]
    if not (tags := [tag for tag in tagmap.entries() if tag.startswith("bitstrings")]):
        raise tagmap.fault("there are no bitstrings. Run with BitStrings() observed.")
    final: dict[str, Node] = {}
    for tag in tags:
        times, counts = (
            results[key][str(tagmap[tag].value)].items() for key in ("times", "results")
        )
        for time, found in zip(times, counts, strict=False):
            if time.number() == 1:  # Times are fractions of the sequence's duration.
                final[tag] = found
    if not final:
        raise results["times"].fault("no bitstrings were taken at the end. Add the time 1.0.")
    if len(final) > 1 and "bitstrings" not in final:
        raise tagmap.fault(f"{' and '.join(final):.200} were all taken at the end. Keep one.")
    return final.get("bitstrings") or final.popitem()[1]


def described(shots: Shots, results: Node) -> Shots:
    """The shots with their result's duration, and with the names in its `atom_order`."""
    if duration := results.get("total_duration"):
        shots = replace(shots, _duration=duration.number() / 1000)
    order = results["atom_order"]
    names = tuple(str(name.value) for name in order.items())
    if not shots.total or not names:
        return shots
    if not len(set(names)) == len(names) == len(shots.sites):
        raise order.expected(f"one name for each of the {len(shots.sites)} atoms in the shots")
    return replace(shots, _names=names, _pictures=None)


def _check_before_building(root: Node, values: dict[str, np.ndarray]) -> None:
    atoms, operations = root["register"].items(), root["operations"].items()
    if not 1 <= len(atoms) <= MAX_ATOMS or len(operations) > MAX_OPERATIONS:
        raise root.fault(
            f"a sequence may have 1 to {MAX_ATOMS:,} atoms and {MAX_OPERATIONS:,} operations, not "
            f"{len(atoms):,} and {len(operations):,}."
        )
    if not variables.is_mappable(root):  # Else Pulser checks the layout.
        _check_positions(root["register"])
    lengths: dict[str, float] = defaultdict(float)
    for operation in operations:
        lengths[str(operation.entries().get("channel"))] += _nanoseconds(operation.value, values)
    limit = min(1000 * MAX_DURATION, MAX_SAMPLES / len(atoms))
    if not max(lengths.values(), default=0) <= limit:
        raise root["operations"].fault(f"these last longer than the limit of {limit / 1000:g} µs.")


def _check_positions(register: Node) -> None:
    atoms = register.items()
    points = np.array([[(a.get(k) or Node(0, "")).number() for k in "xyz"] for a in atoms])
    if 0 < np.abs(points).max() < 0.01:
        raise register.fault("the positions look like metres. Give them in µm.")
    if pair := coincident(points):
        raise atoms[pair[1]].fault(f"this atom is at the same place as atom {pair[0]}. Remove one.")


def _nanoseconds(part: Any, values: dict[str, np.ndarray]) -> float:
    """How long an operation lasts at least, before anything is allocated for it."""
    if isinstance(part, list):
        return sum(_nanoseconds(item, values) for item in part)
    if not isinstance(part, dict):
        return 0
    own = [variables.size_of(part[key], values) for key in ("duration", "time") if key in part]
    return max([*own, *(_nanoseconds(item, values) for item in part.values())], default=0)


def _sampled(
    root: Node, values: dict[str, np.ndarray], traps: dict[str, int] | None
) -> tuple[Any, Any, Any]:
    """The sequence, its samples, and those after modulation if any channel has a bandwidth."""
    try:
        from pulser import Sequence
        from pulser.sampler import sample
    except ImportError:
        raise root.fault(
            "this is a Pulser sequence, which needs pulser-core: pip install 'rydscar[pulser]'."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            sequence = Sequence.from_abstract_repr(json.dumps(root.value))
            if sequence.is_parametrized() or traps:
                sequence = sequence.build(qubits=traps, **values)
            if not any(each.mod_bandwidth for each in sequence.declared_channels.values()):
                return sequence, sample(sequence), None
            duration = sequence.get_duration(include_fall_time=True)
            return sequence, sample(sequence), duration and sample(sequence, True, duration)
    except Exception as error:  # Pulser and its schema validators raise many kinds.
        raise root.fault(f"Pulser refuses this sequence: {_reason(error)}") from error


def _reason(error: Any) -> str:
    """Pulser's complaint. Of a schema's alternatives, the one with the fewest faults was meant."""
    while faults := getattr(error, "context", None):
        counts = Counter(fault.relative_schema_path[0] for fault in faults)
        error = min(faults, key=lambda fault: counts[fault.relative_schema_path[0]])
    text = str(getattr(error, "message", error)).strip().partition("\n")[0]
    text = text if len(text) <= 300 else f"{text[:100]} ... {text[-150:]}"
    place = getattr(error, "json_path", "").lstrip("$.")
    cause = f" {error.__cause__!s:.200}" if error.__cause__ else ""
    return f"{text}{place and ', at '}{place}{cause}"


def _fields(samples: Any, names: list[Any]) -> tuple[tuple[Control, ...], tuple[Control, ...]]:
    """Cubic splines through Pulser's samples and one more at the end, as in its own simulator."""
    count = samples.max_duration + 1
    addressed = list(_addressed(samples.extend_duration(count), names))
    drives = [(on, f["amp"] * np.exp(1j * f["phase"])) for on, f in addressed]
    detunings = [(on, f["det"]) for on, f in addressed]
    times = np.round(np.arange(count) / 1000, TIME_DIGITS)
    return _merged(drives, times), _merged(detunings, times)


def _addressed(samples: Any, names: list[Any]) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """Fields, with the atoms that they reach.

    Each channel is taken alone. Pulser would add the amplitudes and the phases of the channels on
    an atom, whereas it is the fields Ω exp(iφ) that add.
    """
    for channel, own in samples.channel_samples.items():
        nested = replace(samples, channels=[channel], samples_list=[own]).to_nested_dict()
        if everywhere := nested["Global"].get(BASIS):
            yield np.ones(len(names)), everywhere
        for name, fields in nested["Local"].get(BASIS, {}).items():
            yield np.array([name == other for other in names], float), fields


def _merged(fields: list[tuple[np.ndarray, np.ndarray]], times: np.ndarray) -> tuple[Control, ...]:
    """One control for each shape in time: a detuning map gives many atoms the same one."""
    shapes: list[tuple[np.ndarray, np.ndarray]] = []
    for weights, values in fields:
        if not (size := np.abs(values).max()):
            continue
        for total, shape in shapes:
            if np.allclose(values / size, shape, rtol=0, atol=1e-13):
                total += size * weights
                break
        else:
            shapes.append((size * weights, values / size))
    return tuple(controls.spline(weights, Series(times, shape)) for weights, shape in shapes)
