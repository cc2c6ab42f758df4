"""Telling the vendors' files apart."""

from dataclasses import replace

import numpy as np

from rydscar.devices.program import Program
from rydscar.devices.readers import braket, pulser, quera
from rydscar.devices.readers.documents import Node, read_json
from rydscar.devices.shots import Shots
from rydscar.errors import FileError
from rydscar.runtime.arguments import real_number
from rydscar.runtime.files import PathLike


def load_program(
    path: PathLike, *, c6: float | None = None, flip_phase: bool = False
) -> list[Program]:
    """The programs in a Braket program or result, QuEra task, Bloqade batch or Pulser sequence.

    Args:
        path: A JSON file. Its format is found from its content.
        c6: C₆ in rad µm⁶/µs, in place of the device's own.
        flip_phase: Take the sign of the phase opposite to that of the vendor's own simulator.
    """
    programs = [item for item in read_contents(path) if isinstance(item, Program)]
    if not programs:
        raise FileError(
            f"{path} holds shots but no program in a supported form (Bloqade's emulator_ir is not "
            "one). Read it with load_shots, or give it beside the program: "
            "rydscar run PROGRAM --measured RESULT."
        )
    if c6 is not None:
        programs = [replace(program, c6=real_number(c6, "c6")) for program in programs]
    if flip_phase:
        programs = [replace(p, _drives=tuple(d.conjugate() for d in p._drives)) for p in programs]
    return programs


def load_shots(path: PathLike) -> list[Shots]:
    """The shots in a Braket result or a Bloqade batch: one set for each program, in their order.

    Shots that failed, or in which the atoms were not loaded as asked, are left out. A task that
    has not run gives an empty set.
    """
    sets = [_shots_of(item) for item in read_contents(path)]
    if not any(shots.total for shots in sets):
        raise FileError(
            f"{path} holds no shots. Give a Braket result, or a Bloqade batch that was saved "
            "after its results were fetched. Programs are read by load_program."
        )
    return sets


def read_contents(path: PathLike) -> list[Program | Shots]:
    return _recognised(read_json(path))


def _recognised(root: Node) -> list[Program | Shots]:
    keys = root.entries()
    if "measurements" in keys and not _is_circuit_result(root):
        return [braket.read_result(root)]
    if "setup" in keys or "hamiltonian" in keys:
        return [braket.read_program(root)]
    if "effective_hamiltonian" in keys or "lattice" in keys:
        return [quera.read_task(root)]
    if "operations" in keys or "register" in keys:
        return [pulser.read_sequence(root)]
    if batches := [key for key in keys if key.endswith(("RemoteBatch", "LocalBatch"))]:
        return [program for key in batches for program in quera.read_batch(root[key])]
    if inner := root.get("sequence", "sequence_builder", "program"):
        return _recognised(inner.unpacked())
    header = root.get("braketSchemaHeader")
    found = header["name"].value if header else f"an object with the keys {list(keys)[:5]}"
    raise root.fault(
        f"{found!s:.200} is not supported. Give a Braket analog program or result, a QuEra task, a "
        "Bloqade batch, or a Pulser sequence saved with to_abstract_repr()."
    )


def _is_circuit_result(root: Node) -> bool:
    return "measuredQubits" in root.entries()


def _shots_of(item: Program | Shots) -> Shots:
    if isinstance(item, Shots):
        return item
    nothing = np.zeros((0, len(item.sites)), bool)
    return item.shots or Shots(excited=nothing, sites=item.sites, total=0)
