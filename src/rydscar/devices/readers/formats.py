"""Telling the vendors' files apart."""

from dataclasses import replace

import numpy as np

from rydscar.devices.program import Program
from rydscar.devices.readers import braket, measurements, pulser, quera
from rydscar.devices.readers.documents import Node, read_json
from rydscar.devices.shots import Shots
from rydscar.errors import FileError, InputError, warn
from rydscar.runtime.arguments import real_number
from rydscar.runtime.files import PathLike

MAX_TASKS = 10_000

# The keys under which libraries and people keep a program or a result, the most telling first.
_PROGRAMS = ("sequence", "sequence_builder", "program", "action", "programs", "sequences", "tasks")
_RESULTS = (
    "counter", "counts", "bitstring_counts", "full_result", "result", "results", "task_result_ir",
    "bitstrings", "raw", "shots",
)  # fmt: skip

Contents = list[Program | Shots]


def load_program(
    path: PathLike, *, c6: float | None = None, flip_phase: bool = False
) -> list[Program]:
    """The programs in a file of Braket, QuEra, Bloqade or Pulser, with any shots that it holds.

    Args:
        path: A JSON file with a program, task, batch or sequence, or a list of them. Its format is
            found from its content.
        c6: C₆ in rad µm⁶/µs, in place of the device's own.
        flip_phase: Take the sign of the phase opposite to that of the vendor's own simulator.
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
    if c6 is not None:
        programs = [replace(program, c6=real_number(c6, "c6")) for program in programs]
    return [program._with_other_sign() for program in programs] if flip_phase else programs


def load_shots(path: PathLike) -> list[Shots]:
    """The shots in a result, a batch or counts of bit strings: one set for each program, in order.

    Shots that failed, or in which the atoms were not loaded as asked, are left out. A task that
    has not run gives an empty set.
    """
    sets = [_shots_of(item) for item in _recognised(read_json(path))]
    if not any(shots.total for shots in sets):
        raise FileError(
            f"{path} holds no shots. Give a result, counts of bit strings, or a batch that was "
            "saved after its results were fetched. Programs are read by load_program."
        )
    _warn_of_unusable(path, sets)
    return sets


def _recognised(root: Node) -> Contents:
    root = root.unpacked()
    if measurements.are_shots(root):
        return [measurements.read_shots(root)]
    if isinstance(root.value, list):
        return _joined(root, [_recognised(_without_index(item)) for item in _limited(root)])
    keys = root.entries()
    # Bloqade saves an object under the name of its class, whose module differs between versions.
    if batches := [key for key in keys if key.endswith(("RemoteBatch", "LocalBatch"))]:
        return _joined(root, [_recognised(root[key]["tasks"]) for key in batches])
    if tasks := [key for key in keys if key.endswith("Task")]:
        return [quera.read_saved_task(root[key]) for key in tasks]
    if "task_ir" in keys or "emulator_ir" in keys:
        return [quera.read_saved_task(root)]
    if jobs := root.get("ordered_jobs", "jobs"):
        return _joined(jobs, [_job(job, root) for job in _limited(jobs)])
    if "measuredQubits" not in keys and (found := _with_results(_programs(root), root)):
        return found
    header = root.get("braketSchemaHeader")
    kind = header["name"].value if header else f"an object with the keys {list(keys)[:5]}"
    raise root.fault(
        f"{kind!s:.200} is not supported. Give a Braket analog program or result, a QuEra task or "
        "result, a Bloqade batch, a Pulser sequence saved with to_abstract_repr(), or counts of "
        "bit strings."
    )


def _programs(root: Node) -> Contents:
    keys = root.entries()
    if "setup" in keys or "hamiltonian" in keys:
        return [braket.read_program(root)]
    if "effective_hamiltonian" in keys or "lattice" in keys:
        return [quera.read_task(root)]
    if "operations" in keys or "register" in keys:
        return [pulser.read_sequence(root)]
    return _recognised(inner) if (inner := root.document(*_PROGRAMS)) else []


def _results(root: Node) -> Contents:
    if measurements.is_result(root):
        return [braket.read_result(root)]
    if "tagmap" in root.entries():
        return _recognised(pulser.final_counts(root))
    return _recognised(inner) if (inner := root.document(*_RESULTS)) else []


def _with_results(programs: Contents, root: Node) -> Contents:
    """Each with the shots that stand beside it. Shots that do not fit it do not stop a program."""
    if not programs:
        return _results(root)
    try:
        sets = [_shots_of(item) for item in _results(root)]
        if len(sets) not in (0, len(programs)):
            raise root.fault(f"there are {len(sets)} sets of shots for {len(programs)} programs.")
        return [
            item.with_shots(shots) if isinstance(item, Program) and shots.total else item
            for item, shots in zip(programs, sets, strict=False)
        ] or programs
    except InputError as error:
        warn(f"The shots in {root.file} are left out. {error}")
        return programs


def _job(job: Node, batch: Node) -> Contents:
    """One job of Pasqal's cloud: values for the variables of the batch's sequence, and counts."""
    sequence = job.document(*_PROGRAMS) or batch.document(*_PROGRAMS)
    if sequence is None:
        return _results(job) or [_no_shots(np.arange(0))]
    return _with_results([pulser.read_sequence(sequence.unpacked(), job.get("variables"))], job)


def _without_index(item: Node) -> Node:
    """Bloqade lists its tasks as pairs of an index and a task."""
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
