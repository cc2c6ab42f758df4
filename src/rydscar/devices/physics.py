"""A program's Hamiltonian: driven atoms with the van der Waals interaction V = C₆/r⁶.

See H. Bernien et al., Nature 551, 579 (2017).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from rydscar.devices.program_data import ProgramData
from rydscar.dynamics.steppers.splitting import DrivenAtoms
from rydscar.lattices.geometry import pairs_within
from rydscar.lattices.lattice import Lattice
from rydscar.operators.controls import Control
from rydscar.operators.drives import Hamiltonian, Waveform, driven
from rydscar.operators.rydberg import rydberg


def distances_of(program: ProgramData) -> np.ndarray:
    """The distances as atoms × atoms, with infinity from an atom to itself."""
    distances = np.linalg.norm(program.positions[:, None] - program.positions, axis=-1)
    np.fill_diagonal(distances, np.inf)
    return distances


def interactions_of(program: ProgramData) -> np.ndarray:
    """V, as atoms × atoms."""
    return program.c6 / distances_of(program) ** 6


def couplings_of(program: ProgramData, atoms: np.ndarray) -> np.ndarray:
    """|V| between some atoms and all the others."""
    others = np.delete(program.positions, atoms, axis=0)
    return abs(program.c6) / cdist(program.positions[atoms], others) ** 6


def driven_atoms(program: ProgramData, blockade_radius: float) -> DrivenAtoms:
    """H(t) as the splitting method takes it. Radii are tried in turn, so none gives a warning."""
    pairs, interactions = pairs_within(program.positions, blockade_radius), interactions_of(program)
    lattice = Lattice(program.n_atoms, pairs, positions=program.positions)
    for first, second in lattice.blockaded_pairs:
        interactions[first, second] = interactions[second, first] = 0
    return DrivenAtoms(lattice, interactions, program._drives, program._detunings)


def hamiltonian_of(program: ProgramData, lattice: Lattice) -> Hamiltonian:
    """H(t) as every other solver takes it, on a lattice of the program's atoms."""
    parts: list[tuple[Control, str, float, Callable[[Any], Any]]]
    parts = [(detuning, "Q", -1.0, np.real) for detuning in program._detunings]
    for drive in program._drives:
        parts += [(drive, "X", 0.5, np.real), (drive, "Y", -0.5, np.imag)]
    hamiltonian = rydberg(lattice, 0, 0, program.c6)
    for control, letter, factor, part in parts:
        if part(control.coefficients).any():
            operator = lattice.sum(letter, factor * control.weights)
            waveform = _waveform(control, part)
            hamiltonian += driven(operator, waveform, breakpoints=control.breakpoints)
    return hamiltonian


def _waveform(control: Control, part: Callable[[Any], Any]) -> Waveform:
    def waveform(time: ArrayLike) -> Any:
        """The field at one time or at an array of them. The lasers are off outside the program."""
        inside = np.clip(time, 0, control.knots[-1])
        values = np.where(inside == time, part(control.curve(inside)), 0.0)
        return values if values.ndim else float(values)

    return waveform
