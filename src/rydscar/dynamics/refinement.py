"""The splitting method with ever shorter steps, until two runs agree."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from rydscar.dynamics.driver import drive
from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.steppers.splitting import DrivenAtoms, Space, Splitting
from rydscar.errors import ConvergenceError, TooLargeError
from rydscar.operators.controls import peak
from rydscar.runtime import rates
from rydscar.runtime.cost import Cost
from rydscar.runtime.threads import thread_count

T = TypeVar("T")

MAX_STEPS = 10_000_000
_ORDER = 4
# The radians of the fastest flip in a first step are this times tolerance^(1/5). It was found by
# trial, so that two runs usually suffice.
_RADIANS_PER_STEP = 55
_LEAST_REFINEMENT, _MOST_REFINEMENT, _SAFETY = 1.5, 3, 1.1
_ATTEMPTS = 6
_MARGIN = 2  # Long steps do not quite follow the order, and the first run skips some times.
_STEPS_BETWEEN_CHECKS = 4
_NEGLIGIBLE_STEP = 1 / 8  # Of the longest. Such steps lie between breakpoints, and add no error.
_ROUNDING = 1e-12
_BOOKKEEPING = 2000  # The updates that take as long as the Python around one step.


class Solution(NamedTuple):
    """The basis, its probabilities at the last time, and the densities as times × atoms.

    Attributes:
        refinement: How many times as many steps it took as `step_rate` gives.
        errors: The standard errors of the densities, if they are means over random runs.
    """

    states: np.ndarray
    probabilities: np.ndarray
    densities: np.ndarray
    error: float
    refinement: float
    errors: np.ndarray | float = 0.0


@dataclass(frozen=True)
class _Steps:
    """The times that a run stops at, and how many steps it takes from each edge to the next.

    The edges are those times, 0 and the breakpoints.
    """

    times: np.ndarray
    edges: np.ndarray
    counts: np.ndarray

    @classmethod
    def first(cls, atoms: DrivenAtoms, times: np.ndarray, tolerance: float) -> Self:
        """It only checks the next run, and so skips times that would force short steps on it."""
        rate = step_rate(atoms, tolerance)
        periods = np.floor((times[-1] - times) * rate / _STEPS_BETWEEN_CHECKS)
        checked = times[np.diff(periods, append=-1) != 0]
        edges = np.union1d([0, *(t for t in atoms.breakpoints if t < times[-1])], checked)
        return cls(checked, edges, np.maximum(1, np.ceil(np.diff(edges) * rate)))

    def refined(self, factor: float, times: np.ndarray) -> Self:
        """With every step shorter by a factor, unless it is too short to matter."""
        edges, lengths = np.union1d(self.edges, times), np.diff(self.edges) / self.counts
        matters = lengths > _NEGLIGIBLE_STEP * lengths.max(initial=0)
        longest = np.where(matters, lengths / factor, lengths)
        own = longest[np.searchsorted(self.edges, edges[:-1], side="right") - 1]
        return type(self)(times, edges, np.ceil(np.diff(edges) / own * (1 - _ROUNDING)))

    def __call__(self, edges: np.ndarray) -> np.ndarray:
        """The counts between some neighbouring edges."""
        return self.counts[np.searchsorted(self.edges, edges[:-1])]


def step_rate(atoms: DrivenAtoms, tolerance: float) -> float:
    """How many steps a first run takes in a unit of time."""
    interaction = np.abs(atoms.interactions).sum(axis=1).max()
    fastest_flip = interaction + peak(atoms.detunings) + 4 * peak(atoms.drives)
    return fastest_flip / (_RADIANS_PER_STEP * tolerance**0.2)


def require_steps(count: float) -> None:
    if count > MAX_STEPS:
        raise TooLargeError(
            f"This program needs {count:.1e} steps, and the limit is {MAX_STEPS:.0e}. "
            "Check the units of its fields, or blockade its closest atoms."
        )


def splitting_cost(atoms: DrivenAtoms, times: np.ndarray, tolerance: float) -> Cost:
    lattice = atoms.lattice
    updates = max(lattice.dimension * lattice.n_sites, _BOOKKEEPING)
    flips = 6 * lattice.n_sites if lattice.blockaded_pairs else 0
    steps = _Steps.first(atoms, times, tolerance).refined(_LEAST_REFINEMENT, times)
    return Cost(
        method="splitting",
        memory=lattice.dimension * (128 + 16 * len(atoms.detunings) + flips),
        seconds=rates.SPLITTING_UPDATE * updates * steps.counts.sum(),
        work=f"Simulating {lattice.dimension:.3g} states of {lattice.n_sites} atoms",
        way_out="Use fewer atoms, or a larger blockade radius (blockade_radius=, --radius).",
    )


def refine(atoms: DrivenAtoms, times: np.ndarray, tolerance: float) -> Solution:
    """Evolve the vacuum to times that increase."""
    space, abandoned = Space(atoms), threading.Event()

    def run(steps: _Steps) -> tuple[np.ndarray, np.ndarray]:
        require_steps(steps.counts.sum())
        recorder = Recorder(steps.times, space.measure)
        drive(Splitting(space, steps, abandoned), recorder)
        return (recorder.final**2).sum(axis=0), recorder["densities"]

    earlier, factor = _Steps.first(atoms, times, tolerance), _LEAST_REFINEMENT
    steps, refinement = earlier.refined(factor, times), factor
    coarse, fine = _side_by_side(partial(run, earlier), partial(run, steps), abandoned)
    for attempt in range(_ATTEMPTS):
        if attempt:
            earlier, steps = steps, steps.refined(factor, times)
            coarse, fine, refinement = fine, run(steps), refinement * factor
        checked = fine[0], fine[1][np.searchsorted(times, earlier.times)]
        change = max(np.abs(new - old).max() for new, old in zip(checked, coarse, strict=True))
        if (error := float(_MARGIN * change / (factor**_ORDER - 1))) <= tolerance:
            return Solution(space.states, *fine, error, refinement)
        needed = _SAFETY * (error / tolerance) ** (1 / _ORDER)
        factor = min(max(needed, _LEAST_REFINEMENT), _MOST_REFINEMENT)
    raise ConvergenceError(
        f"The simulation reached an error of {error:.1e}, not tolerance={tolerance:g}. "
        "Raise the tolerance."
    )


def _side_by_side(
    shorter: Callable[[], T], longer: Callable[[], T], abandoned: threading.Event
) -> tuple[T, T]:
    """If there is a thread to spare. The longer starts first, so that a refusal comes at once."""
    if thread_count() == 1:
        found = longer()
        return shorter(), found
    with ThreadPoolExecutor(1) as pool:
        try:
            other = pool.submit(shorter)
            found = longer()
            return other.result(), found
        except BaseException:
            abandoned.set()  # Or Ctrl-C would wait for the other run.
            raise
