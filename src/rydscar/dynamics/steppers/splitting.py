"""Atoms under laser fields, by a splitting method.

The diagonal of H and the drive on one atom can each be exponentiated exactly, so the method takes
them in turn. Its step is set by the energy of one flip, whereas that of a Runge–Kutta or Chebyshev
method is set by the whole width of the spectrum, which grows with the number of atoms.
"""

import threading
from collections.abc import Callable, Iterator
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from rydscar.dynamics.driver import Stepper, Stretch
from rydscar.dynamics.steppers import splitting_kernels as kernels
from rydscar.hilbert.enumeration import configurations
from rydscar.hilbert.matrix import diagonal_of
from rydscar.hilbert.observables import occupations
from rydscar.hilbert.terms import Terms
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import census_of, neighbour_masks
from rydscar.linalg.arrays import aligned_zeros
from rydscar.operators.controls import Control

_STEPS_PER_PLAN = 256

# The shares of a step that go to the diagonal and to the drive, in the method ABA1064 of Blanes,
# Casas, Farrés, Laskar, Makazaga and Murua. It is made for a large part beside a small one: its
# error is of order 10 in the terms linear in the drive, 6 in the quadratic ones, and 4 in the rest.
_A = (0.0380944974224122, 0.14529871611691375, 0.20762769572554125, 0.43590970365152616)
_B = (0.09585888083707521, 0.20444615314299878, 0.2170703479789911, -0.01737538195906509)
_CLOCK = np.cumsum([0, *_A, 1 - 2 * sum(_A), *_A[::-1]])
_DRIVE = np.array([*_B, *_B[::-1]])
# Blockaded atoms' drives do not commute. A sweep over the atoms and one back keep the order, if
# they share each stage like this.
_THERE = _CLOCK[1:-1] - (np.cumsum(_DRIVE) - _DRIVE)


class DrivenAtoms(NamedTuple):
    """H = Σ_{i<j} V_ij Q_i Q_j + Σ (f/2) σ⁺ + h.c. over the drives − Σ f Q over the detunings.

    Attributes:
        interactions: V, with zeros for blockaded pairs. Its diagonal adds V_jj Q_j.
    """

    lattice: Lattice
    interactions: np.ndarray
    drives: tuple[Control, ...]
    detunings: tuple[Control, ...]

    @property
    def breakpoints(self) -> list[float]:
        fields = *self.drives, *self.detunings
        return sorted({time for control in fields for time in control.breakpoints.tolist()})


class Space:
    """The states in ascending order, with the diagonal parts of H and the flips between them."""

    def __init__(self, atoms: DrivenAtoms) -> None:
        lattice = atoms.lattice
        self.states = configurations(census_of(lattice))
        self._take_fields(atoms)
        self.pulsed, self.shares = _sweeps(lattice)
        self.is_full = not lattice.blockaded_pairs and lattice.n_sites >= kernels.LANE_ATOMS
        if not self.is_full:
            flips = [self.pairs(atom) for atom in range(lattice.n_sites)]
            ends = np.cumsum([0, *map(len, flips)])
            self.flips = np.concatenate(flips)
            self.spans = np.column_stack([ends[self.pulsed], ends[self.pulsed + 1]])

    def measure(self, psi: np.ndarray) -> dict[str, np.ndarray]:
        atoms = np.uint64(1) << np.arange(self.atoms.lattice.n_sites, dtype=np.uint64)
        return {"densities": occupations(self.states, np.einsum("ij,ij->j", psi, psi), atoms)}

    def with_fields(self, atoms: DrivenAtoms) -> Self:
        """The same states under other interactions and fields."""
        (other := copy(self))._take_fields(atoms)
        return other

    def diagonal(self, couplings: np.ndarray) -> np.ndarray:
        """Σ_{i≤j} couplings[i, j] Q_i Q_j on each state."""
        masks = {
            1 << i | 1 << j: couplings[i, j] for i, j in np.argwhere(np.triu(couplings)).tolist()
        }
        return diagonal_of(Terms.diagonal({(m, m, 0): c for m, c in masks.items()}), self.states)

    def _take_fields(self, atoms: DrivenAtoms) -> None:
        parts = [atoms.interactions, *(np.diag(-field.weights) for field in atoms.detunings)]
        self.atoms, self.diagonals = atoms, np.empty((len(parts), len(self.states)))
        for diagonal, couplings in zip(self.diagonals, parts, strict=True):
            diagonal[:] = self.diagonal(couplings)

    def pairs(self, atom: int) -> np.ndarray:
        """Rows of two states, in which the atom is in its ground state and excited."""
        bit = np.uint64(1 << atom)
        excited = np.flatnonzero(self.states & bit)
        ground = np.searchsorted(self.states, self.states[excited] ^ bit)
        return np.column_stack([ground, excited]).astype(np.uint32)


class Splitting(Stepper[np.ndarray]):
    """From the vacuum, forwards. A state is two rows, Re and Im, which the next step overwrites.

    Args:
        step_counts: How many steps lie between each of some times and the next.
        abandoned: Once it is set, no more steps are taken.
    """

    def __init__(
        self,
        space: Space,
        step_counts: Callable[[np.ndarray], np.ndarray],
        abandoned: threading.Event,
    ) -> None:
        self.space, self.step_counts, self.abandoned = space, step_counts, abandoned
        self.breakpoints, self.losses = space.atoms.breakpoints, np.empty(0)

    def begin(self, end: float) -> None:
        self.psi = aligned_zeros((2, len(self.space.states)))
        self.psi[0, 0] = 1

    def cross(self, stretch: Stretch) -> Iterator[np.ndarray]:
        edges = np.union1d([stretch.start, stretch.stop], stretch.times)
        at_edges = np.append(0, np.cumsum(self.step_counts(edges))).astype(int)
        grid = np.interp(np.arange(at_edges[-1] + 1), at_edges, edges)
        wanted = set(at_edges[np.searchsorted(edges, stretch.times)].tolist())
        if 0 in wanted:
            yield self.psi
        for done, (areas, pulses) in enumerate(self._stages(grid), 1):
            if self.abandoned.is_set():
                return
            self._step(areas, pulses)
            stretch.reached(grid[done])
            if done in wanted:
                yield self.psi

    def _step(self, areas: np.ndarray, pulses: np.ndarray) -> None:
        space = self.space
        if space.is_full:
            kernels.full_step(self.psi, space.diagonals, self.losses, areas, pulses)
        else:
            kernels.blockaded_step(
                self.psi, space.flips, space.spans, space.diagonals, self.losses, areas, pulses
            )

    def _stages(self, grid: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each step, the integrals of the diagonal fields and the pulses between them."""
        space = self.space
        for first in range(0, len(grid) - 1, _STEPS_PER_PLAN):
            ends = grid[first : first + _STEPS_PER_PLAN + 1, None]
            lengths = np.diff(ends, axis=0)
            clock = ends[:-1] + lengths * _CLOCK  # Time passes only with the diagonal.
            integrals = [clock, *(field.integral(clock) for field in space.atoms.detunings)]
            areas = np.diff(np.stack(integrals, axis=-1), axis=1)
            pulses = np.zeros((len(lengths), *space.shares.shape), complex)
            for field in space.atoms.drives:
                halves = lengths / 2 * field.curve(clock[:, 1:-1])
                pulses += halves[..., None] * (space.shares * field.weights[space.pulsed])
            yield from zip(areas, pulses, strict=True)


def _sweeps(lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """The atoms in the order of their pulses, and each pulse's share of a step, stages × pulses.

    Atoms that do not blockade each other commute, so a set of them can stand at the turning point
    and take one pulse for both ways. Without a blockade that is every atom.
    """
    middle: list[int] = []
    outer: list[int] = []
    for atom, neighbours in enumerate(neighbour_masks(lattice)):
        (outer if any(neighbours >> other & 1 for other in middle) else middle).append(atom)
    shares = [_THERE] * len(outer) + [_DRIVE] * len(middle) + [_DRIVE - _THERE] * len(outer)
    return np.array(outer + middle + outer[::-1]), np.column_stack(shares)
