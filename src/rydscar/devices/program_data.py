"""A program as data: its atoms, fields, copies and shots, and the programs that derive from it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from rydscar.devices.shots import Shots
from rydscar.operators.controls import Control
from rydscar.operators.rydberg import RUBIDIUM_C6
from rydscar.results.copies import GivesCopies
from rydscar.runtime.storable import Storable

MAX_ATOMS = 2000
MAX_DURATION = 1000.0  # µs
PULSER = "Pulser sequence"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ProgramData(Storable, GivesCopies):
    """All that a solver may know of a `Program`, which describes the public attributes."""

    source: str
    positions: np.ndarray
    sites: np.ndarray
    duration: float
    c6: float = RUBIDIUM_C6
    shots: Shots | None = None
    copies: int = 1
    parameters: dict[str, Any] = field(default_factory=dict)
    modulation: bool = False
    _drives: tuple[Control, ...] = ()  # Each adds (f/2) σ⁺ + h.c.
    _detunings: tuple[Control, ...] = ()  # Each adds −f Q.
    _layout: np.ndarray | None = None  # Copies × atoms × coordinates, if there are several.
    _names: tuple[str, ...] = ()  # Of the atoms, in a Pulser sequence.
    _twin: Self | None = None  # The same with the other `modulation`, if that differs.
    _is_modulation_chosen: bool = False

    @property
    def n_atoms(self) -> int:
        """The number of filled sites."""
        return len(self.positions)


AnyProgram = TypeVar("AnyProgram", bound=ProgramData)


def fields_of(program: ProgramData) -> tuple[tuple[Control, ...], tuple[Control, ...]]:
    """The drives and the detunings."""
    return program._drives, program._detunings


def subset(program: AnyProgram, atoms: np.ndarray) -> AnyProgram:
    """The program of some of the atoms, as if the others were not there."""
    return replace(
        program,
        positions=program.positions[atoms],
        sites=program.sites[atoms],
        shots=None,
        copies=1,
        _layout=None,
        _names=(),
        _twin=None,
        _drives=tuple(drive.on(atoms) for drive in program._drives),
        _detunings=tuple(detuning.on(atoms) for detuning in program._detunings),
    )


def all_copies(program: AnyProgram) -> AnyProgram:
    """The program of the atoms of every copy, one copy after another."""
    if program._layout is None:
        return program
    repeated = subset(program, np.tile(np.arange(program.n_atoms), program.copies))
    return replace(repeated, positions=np.concatenate(program._layout))


def with_other_sign(program: AnyProgram) -> AnyProgram:
    """The program with the opposite sign of the laser phase."""
    drives = tuple(drive.conjugate() for drive in program._drives)
    return replace(program, _drives=drives, _twin=program._twin and with_other_sign(program._twin))


def with_modulation(program: AnyProgram, modulation: bool) -> AnyProgram:
    """The program with its pulses as its channels round them, or as they were written."""
    if not (twin := program._twin) or modulation == program.modulation:
        return program
    return replace(
        program,
        duration=twin.duration,
        modulation=modulation,
        _drives=twin._drives,
        _detunings=twin._detunings,
        _twin=replace(program, shots=None, _twin=None),
    )


def shape_of(group: ProgramData) -> bytes:
    """A key that is the same for subsets of one program that are copies of each other."""
    shape = np.round(group.positions - group.positions[0], 9) + 0.0
    weights = [control.weights for control in (*group._drives, *group._detunings)]
    return np.column_stack([shape, *weights]).tobytes()
