"""Telling the vendors' files apart."""

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rydscar.devices.matching import paired
from rydscar.devices.program import Program
from rydscar.devices.program_data import with_modulation, with_other_sign
from rydscar.devices.readers import braket, measurements, pulser, quera
from rydscar.devices.readers.documents import Node, read_json
from rydscar.devices.shots import DIGITS, Shots, as_bits
from rydscar.errors import FileError, InputError, warn
from rydscar.runtime.arguments import real_number, whole_number
from rydscar.runtime.files import PathLike

MAX_TASKS = 10_000

# The keys under which libraries and people keep a program or a result, the most telling first.
_PROGRAMS = ("sequence", "sequence_builder", "program", "action", "programs", "sequences", "tasks")
_RESULTS = (
    "serialised_results", "counter", "counts", "bitstring_counts", "full_result", "result",
    "results", "task_result_ir", "bitstrings", "raw", "shots", "samples",
)  # fmt: skip
_JOBS = ("ordered_jobs", "jobs", "job_params")
# The entries that make up a program, in which neither shots nor stray values are sought.
_PARTS = (
    *_PROGRAMS, *_JOBS, "setup", "hamiltonian", "lattice", "effective_hamiltonian", "task_ir",
    "parallel_decoder",
)  # fmt: skip

Contents = list[Program | Shots]


def load_program(
    path: PathLike,
    *,
    c6: float | None = None,
    flip_phase: bool = False,
    modulation: bool | None = None,
    excited: int | None = None,
) -> list[Program]:
    """The programs in a file of Braket, QuEra, Bloqade or Pulser, with any shots that it holds.

    Args:
        path: A JSON file with a program, task, batch or sequence, or a list of them. Its format is
            found from its content.
        c6: C₆ in rad µm⁶/µs, in place of the device's own.
        flip_phase: Take the sign of the phase opposite to that of the vendor's own simulator.
        modulation: Whether a Pulser sequence passes through Pulser's model of its channels'
            bandwidth. By default it does where measured shots stand beside it.
        excited: As in `load_shots`, for counts in digits that stand beside a program.

    Returns:
        One `Program` for each task of the file, in its order.

    Examples:
        >>> import rydscar as rs
        >>> import json
        >>> from pathlib import Path
        >>> def field(value):
        ...     return {"global": {"times": [0, 1e-6], "values": [value, value]}}
        >>> pulses = {"rabi_frequency_amplitude": field(3e6), "rabi_frequency_phase": field(0)}
        >>> task = {
        ...     "lattice": {"sites": [[0, 0]], "filling": [1]},
        ...     "effective_hamiltonian": {"rydberg": pulses | {"detuning": field(0)}},
        ... }
        >>> _ = Path("task.json").write_text(json.dumps(task))
        >>> (program,) = rs.load_program("task.json")
        >>> print(program.simulate().densities[-1].round(3))
        [0.995]
    """
    contents = _recognised(read_json(path))
    programs = [item for item in contents if isinstance(item, Program)]
    if not programs:
        raise FileError(
            f"{path} holds shots but no program in a supported form (Bloqade's emulator_ir is not "
            "one). Read it with load_shots, or give it beside the program: "
            "rydscar run PROGRAM --measured RESULT."
        )
    if len(programs) < len(contents):
        warn(f"{path} also holds shots without a program. They are left out: use load_shots.")
    _warn_of_unusable(path, [_shots_of(program) for program in programs])
    excited = _checked_digit(excited)
    programs = [_settled(program, path, modulation, excited) for program in programs]
    if c6 is not None:
        programs = [replace(program, c6=real_number(c6, "c6")) for program in programs]
    return [with_other_sign(program) for program in programs] if flip_phase else programs


def load_shots(source: PathLike | ArrayLike, excited: int | None = None) -> list[Shots]:
    """The shots in a result, a batch or counts of bit strings: one set for each program, in order.

    Shots that failed, or in which the atoms were not loaded as asked, are left out. A task that
    has not run gives an empty set.

    Args:
        source: A JSON file, or an array of shots × atoms that holds 0 and 1.
        excited: The digit of an excited atom: 1 as Pasqal writes it, or 0 as Bloqade does. By
            default it is 1, but counts in a file cannot then be set beside a program for Aquila.

    Returns:
        One `Shots` for each task, with its counts and densities.

    Examples:
        >>> import rydscar as rs
        >>> from pathlib import Path
        >>> _ = Path("counts.json").write_text('{"10": 3, "01": 1}')
        >>> print(rs.load_shots("counts.json")[0].densities)
        [0.75 0.25]
    """
    excited = _checked_digit(excited)
    if not isinstance(source, str | os.PathLike):
        bits = as_bits(source) == (excited != 0)
        return [Shots(excited=bits, sites=np.arange(bits.shape[1]), total=len(bits))]
    sets = [_read_as(_shots_of(item), excited) for item in _recognised(read_json(source))]
    if not any(shots.total for shots in sets):
        raise FileError(
            f"{source} holds no shots. Give a result, counts of bit strings, or a batch that was "
            "saved after its results were fetched. Programs are read by load_program."
        )
    _warn_of_unusable(source, sets)
    return sets


def _checked_digit(excited: int | None) -> int | None:
    if excited is not None and whole_number(excited, "excited") not in (0, 1):
        raise InputError(f"excited is the digit of an excited atom, 0 or 1, not {excited}.")
    return excited


def _read_as(shots: Shots, excited: int | None) -> Shots:
    """Counts in digits with their meaning settled. Pictures and letters have only one."""
    if excited is None or not shots.settings.get(DIGITS):
        return shots
    return replace(shots, excited=shots.excited == excited, settings={"excited": excited})


def _settled(
    program: Program, path: PathLike, modulation: bool | None, excited: int | None
) -> Program:
    """The program with its modulation, and the meaning of its shots' digits."""
    if modulation is not None:
        program = replace(with_modulation(program, bool(modulation)), _is_modulation_chosen=True)
    if not (program.shots and program.shots.total):
        return program
    bare, shots = replace(program, shots=None), _read_as(program.shots, excited)
    try:
        return bare.with_shots(replace(shots, _duration=None))
    except InputError as error:
        warn(f"The shots in {path} are left out. {error}")
        return bare


def _recognised(root: Node, around: tuple[Node, ...] = ()) -> Contents:
    """The programs and shots in `root`. The entries `around` it may set its variables."""
    root = root.unpacked()
    if measurements.are_shots(root):
        return [measurements.read_shots(root)]
    if isinstance(root.value, list):
        return _joined(root, [_recognised(_without_index(item), around) for item in _limited(root)])
    keys = root.entries()
    # Bloqade saves an object under the name of its class, whose module differs between versions.
    if batches := [key for key in keys if key.endswith(("RemoteBatch", "LocalBatch"))]:
        return _completed(_joined(root, [_recognised(root[key]["tasks"]) for key in batches]), root)
    if tasks := [key for key in keys if key.endswith("Task")]:
        return _completed([item for key in tasks for item in _task(root[key])], root)
    if "task_ir" in keys or "emulator_ir" in keys:
        return _task(root)
    if jobs := root.get("ordered_jobs", "jobs") or root.document(*_JOBS):
        return _completed(_joined(jobs, [_job(job, root, around) for job in _limited(jobs)]), root)
    if "measuredQubits" not in keys and (found := _with_results(_programs(root, around), root)):
        return found
    if data := root.document("data"):  # Pasqal's cloud wraps its replies.
        return _recognised(data, around)
    if "data" in keys and (said := root.get("message")):
        raise root.fault(f"this reply holds no data, and says {said.value!r:.200}. Fetch it again.")
    header = root.get("braketSchemaHeader")
    kind = header["name"].value if header else f"an object with the keys {list(keys)[:5]}"
    if "simulation_task_result" in str(kind) or any(keys.get(key, 0) is None for key in _RESULTS):
        status = f", and its status is {keys['status']!r:.50}" if "status" in keys else ""
        raise root.fault(f"this result holds no shots{status}. Fetch it once the job is done.")
    raise root.fault(
        f"{kind!s:.200} is not supported. Give a Braket analog program or result, a QuEra task or "
        "result, a Bloqade batch, a Pulser sequence saved with to_abstract_repr(), or counts of "
        "bit strings."
    )


def _programs(root: Node, around: tuple[Node, ...]) -> Contents:
    keys = root.entries()
    if "setup" in keys or "hamiltonian" in keys:
        return [braket.read_schedule(root).program("Braket program")]
    if "effective_hamiltonian" in keys or "lattice" in keys:
        return [quera.read_schedule(root).program("QuEra task")]
    if "operations" in keys or "register" in keys:
        return [pulser.read_sequence(root, around)]
    inner = root.document(*_PROGRAMS)
    return _recognised(inner, (*around, _beside(root))) if inner else []


def _beside(root: Node) -> Node:
    """An object without the entries that hold programs."""
    entries = root.entries()
    kept = (key for key in entries if key not in _PARTS and not key.endswith(("Task", "Batch")))
    return replace(root, value={key: entries[key] for key in kept})


def _task(task: Node) -> Contents:
    """A task of Bloqade's. Its pictures are read with it, since it may hold several copies."""
    others = (task.document(*_RESULTS), task)
    results = (n for n in others if n and isinstance(n.value, dict) and measurements.is_result(n))
    result = task.get("task_result_ir") or next(results, None)
    return _completed([quera.read_saved_task(task, result)], task)


def _completed(contents: Contents, root: Node) -> Contents:
    """Programs with the shots that stand beside them, if they brought none of their own."""
    return contents if _have_shots(contents) else _with_results(contents, root)


def _have_shots(contents: Contents) -> bool:
    return any(_shots_of(item).total for item in contents)


def _results(root: Node) -> Contents:
    if measurements.is_result(root):
        return [braket.read_result(root)]
    inner = pulser.final_counts(root) if "tagmap" in root.entries() else root.document(*_RESULTS)
    found = _recognised(inner) if inner else []
    if root.get("atom_order"):
        return [pulser.described(item, root) if isinstance(item, Shots) else item for item in found]
    return found


def _with_results(programs: Contents, root: Node) -> Contents:
    """Each program with the shots beside it. Shots that do not fit do not stop a program."""
    if not programs:
        return _results(root)
    try:
        sets = [_shots_of(item) for item in _results(root)]
        if len(sets) not in (0, len(programs)):
            raise root.fault(f"there are {len(sets)} sets of shots for {len(programs)} programs.")
        found = [
            paired(item, shots) if isinstance(item, Program) and shots.total else item
            for item, shots in zip(programs, sets, strict=False)
        ] or programs
        if not _have_shots(found):
            _check_for_unread_shots(root, min(len(item.sites) for item in found))
        return found
    except InputError as error:
        warn(f"The shots in {root.file} are left out. {error}")
        return programs


def _check_for_unread_shots(root: Node, n_atoms: int) -> None:
    if "operations" in root.entries():  # Pulser has refused any entry that is not its own.
        return
    for key, value in _beside(root).value.items():
        settings = key in ("variables", "metadata")  # Names such as d or r look like bit strings.
        if not settings and measurements.resembles_shots(value, max(n_atoms, 1)):
            raise root[key].fault(
                "this looks like shots, but is not read. Give a vendor's result, or counts of bit "
                "strings, under the key 'result'."
            )


def _job(job: Node, batch: Node, around: tuple[Node, ...]) -> Contents:
    """One job of Pasqal's cloud: values for the variables of the batch's sequence, and counts."""
    sequence = job.document(*_PROGRAMS) or batch.document(*_PROGRAMS)
    if sequence is None:
        return _results(job) or [_no_shots(np.arange(0))]
    around = (*around, _beside(batch), _beside(job))
    return _with_results([pulser.read_sequence(sequence.unpacked(), around)], job)


def _without_index(item: Node) -> Node:
    """The task in a pair of an index and a task, as Bloqade lists them."""
    match item.value:
        case [int() | float() | str() as index, dict()] if "{" not in str(index):
            return item.items()[1]
    return item


def _limited(listing: Node) -> list[Node]:
    """The items of a list, or of an object that has them under their identifiers."""
    named = isinstance(listing.value, dict)
    items = [listing[key] for key in listing.value] if named else listing.items()
    _check_count(listing, len(items))
    return items


def _joined(root: Node, parts: list[Contents]) -> Contents:
    _check_count(root, sum(map(len, parts)))
    return [item for part in parts for item in part]


def _check_count(root: Node, count: int) -> None:
    if not 1 <= count <= MAX_TASKS:
        raise root.fault(f"there must be 1 to {MAX_TASKS:,} tasks or results, not {count:,}.")


def _shots_of(item: Program | Shots) -> Shots:
    if isinstance(item, Shots):
        return item
    return replace(item.shots or _no_shots(item.sites), _program=replace(item, shots=None))


def _no_shots(sites: np.ndarray) -> Shots:
    return Shots(excited=np.zeros((0, len(sites)), bool), sites=sites, total=0)


def _warn_of_unusable(path: PathLike, sets: list[Shots]) -> None:
    if numbers := [n for n, shots in enumerate(sets) if shots.total and not shots.excited.size]:
        which = f" for the programs {numbers}" if len(sets) > 1 else ""
        warn(
            f"{path} has no usable shot{which}: all {sum(sets[n].total for n in numbers)} failed, "
            "or the atoms were not loaded as asked. Check their statuses and first pictures."
        )
