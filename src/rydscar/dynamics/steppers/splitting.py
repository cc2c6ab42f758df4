"""Atoms under laser fields, by operator splitting: a Trotter product formula of fourth order.

The diagonal of H and the drive on one atom can each be exponentiated exactly, so the method takes
them in turn. Its step is set by the energy of one flip, whereas that of a Runge–Kutta or Chebyshev
method is set by the whole width of the spectrum, which grows with the number of atoms.

The formula is ABA1064 of S. Blanes, F. Casas, A. Farrés, J. Laskar, J. Makazaga and A. Murua,
Appl. Numer. Math. 68, 58 (2013).
"""

import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from rydscar.dynamics.driver import Interval, Stepper
from rydscar.dynamics.meter import Meter, Reader
from rydscar.dynamics.recorder import Instant
from rydscar.dynamics.refinement import LEAST_REFINEMENT, MAX_STEPS, TimeSteps
from rydscar.dynamics.steppers import splitting_kernels as kernels
from rydscar.hilbert.enumeration import configurations
from rydscar.hilbert.matrix import diagonal_of
from rydscar.hilbert.observables import occupations
from rydscar.hilbert.terms import Terms
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import constraint_of, neighbour_masks
from rydscar.linalg.arrays import aligned_zeros
from rydscar.operators.controls import Control, peak
from rydscar.runtime import rates
from rydscar.runtime.cost import Cost

# The radians of the fastest flip in a first step are this times tolerance^(1/5). It was found by
# trial, so that two runs usually suffice.
_RADIANS_PER_STEP = 55
_BOOKKEEPING = 2000  # The updates that take as long as the Python around one step.
# The most steps, and steps × states, between two chances of a checkpoint: about a second.
_MOST_STEPS, _MOST_WORK = 256, 2**22

# The fractions of a step that go to the diagonal and to the drive. The formula is made for a large
# part beside a small one: its error is of order 10 in the terms linear in the drive, 6 in the
# quadratic ones, and 4 in the rest.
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

    def step_rate(self, tolerance: float) -> float:
        """How many steps a first run takes in a unit of time."""
        interaction = np.abs(self.interactions).sum(axis=1).max()
        fastest_flip = interaction + peak(self.detunings) + 4 * peak(self.drives)
        return fastest_flip / (_RADIANS_PER_STEP * tolerance**0.2)

    def first_steps(self, times: np.ndarray, tolerance: float) -> TimeSteps:
        return TimeSteps.first(self.step_rate(tolerance), times, self.breakpoints)


def splitting_cost(atoms: DrivenAtoms, times: np.ndarray, tolerance: float) -> Cost:
    """The cost of the two runs that usually meet a tolerance."""
    size, n_atoms = atoms.lattice.dimension, atoms.lattice.n_sites
    flips = 6 * n_atoms if atoms.lattice.blockaded_pairs else 0
    steps = atoms.first_steps(times, tolerance).refined(LEAST_REFINEMENT, times).counts.sum()
    tables = 48 * len(times) * n_atoms + 48 * min(steps, MAX_STEPS)
    return Cost(
        method="splitting",
        memory=size * (128 + 16 * len(atoms.detunings) + flips) + tables,
        seconds=rates.SPLITTING_UPDATE * max(size * n_atoms, _BOOKKEEPING) * steps,
        disk=96 * size + tables,
        kept=16 * size,
        work=f"Simulating {size:.3g} states of {n_atoms} atoms",
        way_out="Use fewer atoms, or a larger blockade radius (blockade_radius=, --radius).",
    )


class SplitHamiltonian(Reader):
    """The diagonal parts of H and its flips, on the states in ascending order. An `Integrator`."""

    order = 4

    def __init__(self, atoms: DrivenAtoms) -> None:
        lattice = atoms.lattice
        self.states = configurations(constraint_of(lattice))
        self._masks = np.uint64(1) << np.arange(lattice.n_sites, dtype=np.uint64)
        self._take_fields(atoms)
        self.pulsed, self.fractions = _sweeps(lattice)
        self.is_full = not lattice.blockaded_pairs and lattice.n_sites >= kernels.SIMD_ATOMS
        if not self.is_full:
            flips = [self.pairs(atom) for atom in range(lattice.n_sites)]
            ends = np.cumsum([0, *map(len, flips)])
            self.flips = np.concatenate(flips)
            self.spans = np.column_stack([ends[self.pulsed], ends[self.pulsed + 1]])

    def stepper(self, grid: np.ndarray, abandoned: threading.Event) -> "Splitting":
        return Splitting(self, grid, abandoned)

    def densities(self, view: np.ndarray) -> np.ndarray:
        return occupations(self.states, np.einsum("ij,ij->j", view, view), self._masks)

    def measure(self, psi: np.ndarray, instant: Instant | None = None) -> dict[str, np.ndarray]:
        return Meter(self, {"densities": self.densities})(psi, instant)

    def measure_final(self, psi: np.ndarray) -> dict[str, np.ndarray]:
        return {"probabilities": (psi**2).sum(axis=0)}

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
    """Steps from the vacuum along a grid of times, which includes all times to be measured.

    A state is two rows, Re and Im, which the next step overwrites. Every interval starts and stops
    on the grid, so a run that resumes takes the very same steps.
    """

    def __init__(self, H: SplitHamiltonian, grid: np.ndarray, abandoned: threading.Event) -> None:
        self.H, self.grid, self.abandoned, self.losses = H, grid, abandoned, np.empty(0)
        self.breakpoints = grid[:: np.clip(_MOST_WORK // len(H.states), 1, _MOST_STEPS)].tolist()

    def begin(self, end: float) -> None:
        self.psi = aligned_zeros((2, len(self.H.states)))
        self.psi[0, 0] = 1

    def saved(self) -> dict[str, Any]:
        return {"psi": self.psi}

    def resume(self, saved: Mapping[str, np.ndarray]) -> None:
        self.psi[:] = saved["psi"]

    def cross(self, interval: Interval) -> Iterator[np.ndarray]:
        first, last = np.searchsorted(self.grid, [interval.start, interval.stop])
        grid = self.grid[first : last + 1]
        wanted = set(np.searchsorted(grid, interval.times).tolist())
        if 0 in wanted:
            yield self.psi
        for done, (areas, pulses) in enumerate(zip(*self._stages(grid), strict=True), 1):
            if self.abandoned.is_set():
                raise CancelledError
            self._step(areas, pulses)
            interval.reached(grid[done])
            if done in wanted:
                yield self.psi

    def _step(self, areas: np.ndarray, pulses: np.ndarray) -> None:
        H, psi = self.H, self.psi
        if H.is_full:
            kernels.full_step(psi, H.diagonals, self.losses, areas, pulses)
        else:
            kernels.blockaded_step(psi, H.flips, H.spans, H.diagonals, self.losses, areas, pulses)

    def _stages(self, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each step, the integrals of the diagonal fields and the pulses between them."""
        H, lengths = self.H, np.diff(grid)[:, None]
        clock = grid[:-1, None] + lengths * _CLOCK  # Time passes only with the diagonal.
        integrals = [clock, *(field.integral(clock) for field in H.atoms.detunings)]
        pulses = np.zeros((len(lengths), *H.fractions.shape), complex)
        for field in H.atoms.drives:
            angles = lengths / 2 * field.curve(clock[:, 1:-1])
            pulses += angles[..., None] * (H.fractions * field.weights[H.pulsed])
        return np.diff(np.stack(integrals, axis=-1), axis=1), pulses


def _sweeps(lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """The atoms in the order of their pulses, and their fractions of a step, as stages × pulses.

    Atoms that do not blockade each other commute, so a set of them can stand at the turning point
    and take one pulse for both ways. Without a blockade that is every atom.
    """
    middle: list[int] = []
    outer: list[int] = []
    for atom, neighbours in enumerate(neighbour_masks(lattice)):
        (outer if any(neighbours >> other & 1 for other in middle) else middle).append(atom)
    fractions = [_THERE] * len(outer) + [_DRIVE] * len(middle) + [_DRIVE - _THERE] * len(outer)
    return np.array(outer + middle + outer[::-1]), np.column_stack(fractions)
