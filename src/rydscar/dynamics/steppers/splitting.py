"""The time evolution of a program, by a splitting method.

The diagonal of H and the drive on one atom can each be exponentiated exactly, so the method takes
them in turn. Its step is set by the energy of one flip, whereas that of a Runge–Kutta or Chebyshev
method is set by the whole width of the spectrum, which grows with the number of atoms.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rydscar.devices.controls import peak
from rydscar.dynamics.steppers import splitting_kernels as kernels
from rydscar.errors import ConvergenceError, TooLargeError
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import neighbour_masks
from rydscar.runtime import progress
from rydscar.runtime.threads import thread_count

if TYPE_CHECKING:
    from rydscar.devices.program import Program

MAX_STEPS = 10_000_000
_ORDER = 4
_REFINEMENT = 1.5
_ATTEMPTS = 6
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

_Run = tuple[np.ndarray, np.ndarray]


class Solution(NamedTuple):
    """The basis, its probabilities at the last time, and the densities as times × atoms."""

    states: np.ndarray
    probabilities: np.ndarray
    densities: np.ndarray
    error: float


def solve(program: Program, lattice: Lattice, times: np.ndarray, tolerance: float) -> Solution:
    """Evolve the vacuum with ever shorter steps, until two runs agree. `times` must increase."""
    space = _Space(program, lattice)
    edges = segment_edges(program, times)
    counts = first_counts(program, lattice, edges, tolerance)
    refinement = _REFINEMENT
    coarse, fine = space.evolve_twice(edges, counts, np.ceil(counts * refinement), times)
    counts = np.ceil(counts * refinement)
    for attempt in range(_ATTEMPTS):
        if attempt:
            counts = np.ceil(counts * refinement)
            coarse, fine = fine, space.evolve(edges, counts, times)
        change = max(np.abs(new - old).max() for new, old in zip(fine, coarse, strict=True))
        if (error := float(change / (refinement**_ORDER - 1))) <= tolerance:
            return Solution(space.states, *fine, error)
        refinement = np.clip(1.1 * (error / tolerance) ** (1 / _ORDER), _REFINEMENT, 3)
    raise ConvergenceError(
        f"The simulation reached an error of {error:.1e}, not tolerance={tolerance:g}. "
        "Raise the tolerance."
    )


def segment_edges(program: Program, times: np.ndarray) -> np.ndarray:
    """The times that no step may cross."""
    rough = [control.breakpoints for control in (*program._drives, *program._detunings)]
    edges = np.unique(np.concatenate([[0], times, *rough]))
    return edges[edges <= times[-1]]


def first_counts(
    program: Program, lattice: Lattice, edges: np.ndarray, tolerance: float
) -> np.ndarray:
    """A first guess at the number of steps in each segment, from the fastest flip."""
    interaction = np.abs(_open_interactions(program, lattice))
    rate = interaction.sum(axis=1).max() + peak(program._detunings) + 4 * peak(program._drives)
    radians_per_step = 55 * tolerance**0.2  # Found by trial, so that two runs usually suffice.
    return np.maximum(1, np.ceil(np.diff(edges) * rate / radians_per_step))


def memory_needed(program: Program, lattice: Lattice, dimension: int) -> float:
    flips = 6 * lattice.n_sites if lattice.blockaded_pairs else 0
    return dimension * (128 + 16 * len(program._detunings) + flips)


def _open_interactions(program: Program, lattice: Lattice) -> np.ndarray:
    interaction = program._interactions()
    for first, second in lattice.blockaded_pairs:
        interaction[first, second] = interaction[second, first] = 0
    return interaction


class _Space:
    """The states in ascending order, with the diagonal parts of H and the flips between them."""

    def __init__(self, program: Program, lattice: Lattice) -> None:
        self.program, self.n_atoms = program, lattice.n_sites
        self.states, self.diagonals = _enumerate(program, lattice)
        self.blockaded, self.abandoned = bool(lattice.blockaded_pairs), False
        self.atoms, self.shares = _sweeps(lattice)
        if self.blockaded:
            flips = [self._flips(atom) for atom in range(self.n_atoms)]
            ends = np.cumsum([0, *map(len, flips)])
            self.flips = np.concatenate(flips)
            self.spans = np.column_stack([ends[self.atoms], ends[self.atoms + 1]])

    def evolve_twice(
        self, edges: np.ndarray, fewer: np.ndarray, more: np.ndarray, times: np.ndarray
    ) -> tuple[_Run, _Run]:
        """Two runs, side by side if there is a thread to spare."""
        if thread_count() == 1:
            fine = self.evolve(edges, more, times)
            return self.evolve(edges, fewer, times), fine
        with ThreadPoolExecutor(1) as pool:
            try:
                coarse = pool.submit(self.evolve, edges, fewer, times)
                fine = self.evolve(edges, more, times)
                return coarse.result(), fine
            except BaseException:
                self.abandoned = True  # Or Ctrl-C would wait for the other run.
                raise

    def evolve(self, edges: np.ndarray, counts: np.ndarray, times: np.ndarray) -> _Run:
        """The last probabilities and the densities at `times`, with so many steps between edges."""
        if counts.sum() > MAX_STEPS:
            raise TooLargeError(
                f"This program needs {counts.sum():.1e} steps, and the limit is {MAX_STEPS:.0e}. "
                "Check the units of its fields, or blockade its closest atoms."
            )
        reached = np.append(0, np.cumsum(counts)).astype(int)
        grid = np.interp(np.arange(reached[-1] + 1), reached, edges)
        rows = {step: row for row, step in enumerate(reached[np.searchsorted(edges, times)])}
        densities = np.zeros((len(times), self.n_atoms))
        psi, spare = kernels.empty_state(len(self.states)), kernels.empty_state(len(self.states))
        psi[0, 0] = 1
        for done, (areas, pulses) in enumerate(self._stages(grid), 1):
            if self.abandoned:
                break
            if self.blockaded:
                kernels.blockaded_step(psi, self.flips, self.spans, self.diagonals, areas, pulses)
            else:
                kernels.full_step(psi, spare, self.diagonals, areas, pulses)
            if done in rows:
                densities[rows[done]] = kernels.densities(psi, self.states, self.n_atoms)
        return (psi**2).sum(axis=0), densities

    def _stages(self, grid: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each step, the integrals of the diagonal fields and the pulses between them."""
        with progress.task("Simulating", len(grid) - 1) as work:
            for first in range(0, len(grid) - 1, _STEPS_PER_PLAN):
                ends = grid[first : first + _STEPS_PER_PLAN + 1, None]
                lengths = np.diff(ends, axis=0)
                clock = ends[:-1] + lengths * _CLOCK  # Time passes only with the diagonal.
                integrals = [clock, *(field.integral(clock) for field in self.program._detunings)]
                areas = np.diff(np.stack(integrals, axis=-1), axis=1)
                pulses = np.zeros((len(lengths), *self.shares.shape), complex)
                for drive in self.program._drives:
                    halves = lengths / 2 * drive.curve(clock[:, 1:-1])
                    pulses += halves[..., None] * (self.shares * drive.weights[self.atoms])
                for step in zip(areas, pulses, strict=True):
                    yield step
                    work.advance()

    def _flips(self, atom: int) -> np.ndarray:
        bit = np.uint64(1 << atom)
        excited = np.flatnonzero(self.states & bit)
        ground = np.searchsorted(self.states, self.states[excited] ^ bit)
        return np.column_stack([ground, excited]).astype(np.uint32)


def _enumerate(program: Program, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """The states, and on each the interaction and the factor of every detuning."""
    interaction = _open_interactions(program, lattice)
    states, diagonals = np.zeros(1, np.uint64), np.zeros((1 + len(program._detunings), 1))
    for atom, neighbours in enumerate(neighbour_masks(lattice)):
        free = states & np.uint64(neighbours) == 0
        parents, added = states[free], diagonals[:, free]
        for other in np.flatnonzero(interaction[atom, :atom]).tolist():
            added[0] += interaction[atom, other] * (parents & np.uint64(1 << other) != 0)
        for row, field in enumerate(program._detunings, 1):
            added[row] -= field.weights[atom]
        states = np.append(states, parents | np.uint64(1 << atom))
        diagonals = np.append(diagonals, added, axis=1)
    return states, np.ascontiguousarray(diagonals)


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
