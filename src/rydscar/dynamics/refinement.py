"""The splitting method with ever shorter steps, until two runs agree."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from rydscar.dynamics.driver import drive
from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.steppers.splitting import DrivenAtoms, Space, Splitting
from rydscar.errors import ConvergenceError, TooLargeError
from rydscar.operators.controls import peak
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
# For each state, atom and step of the first run, with all later runs, measured on two cores.
_SECONDS_PER_UPDATE = 2.4e-8
_BOOKKEEPING = 2000  # The updates that take as long as the Python around one step.


class Solution(NamedTuple):
    """The basis, its probabilities at the last time, and the densities as times × atoms."""

    states: np.ndarray
    probabilities: np.ndarray
    densities: np.ndarray
    error: float


@dataclass(frozen=True)
class _Steps:
    """How many steps cover lengths of time: at a first rate, then refined by factors in turn."""

    rate: float
    refinements: tuple[float, ...] = ()

    @classmethod
    def first(cls, atoms: DrivenAtoms, tolerance: float) -> Self:
        interaction = np.abs(atoms.interactions).sum(axis=1).max()
        fastest_flip = interaction + peak(atoms.detunings) + 4 * peak(atoms.drives)
        return cls(fastest_flip / (_RADIANS_PER_STEP * tolerance**0.2))

    def refined(self, factor: float) -> Self:
        return replace(self, refinements=(*self.refinements, factor))

    def __call__(self, lengths: np.ndarray) -> np.ndarray:
        counts = np.maximum(1, np.ceil(lengths * self.rate))
        for factor in self.refinements:
            counts = np.ceil(counts * factor)
        return counts

    def total(self, atoms: DrivenAtoms, times: np.ndarray) -> float:
        edges = np.union1d([0, *atoms.breakpoints], times)
        return float(self(np.diff(edges[edges <= times[-1]])).sum())


def splitting_cost(atoms: DrivenAtoms, times: np.ndarray, tolerance: float) -> Cost:
    lattice = atoms.lattice
    updates = max(lattice.dimension * lattice.n_sites, _BOOKKEEPING)
    flips = 6 * lattice.n_sites if lattice.blockaded_pairs else 0
    return Cost(
        method="splitting",
        memory=lattice.dimension * (128 + 16 * len(atoms.detunings) + flips),
        seconds=_SECONDS_PER_UPDATE * updates * _Steps.first(atoms, tolerance).total(atoms, times),
        work=f"Simulating {lattice.dimension:.3g} states of {lattice.n_sites} atoms",
        way_out="Use fewer atoms, or a larger blockade radius (blockade_radius=, --radius).",
    )


def refine(atoms: DrivenAtoms, times: np.ndarray, tolerance: float) -> Solution:
    """Evolve the vacuum to times that increase."""
    space, abandoned = Space(atoms), threading.Event()

    def run(steps: _Steps) -> tuple[np.ndarray, np.ndarray]:
        if (count := steps.total(atoms, times)) > MAX_STEPS:
            raise TooLargeError(
                f"This program needs {count:.1e} steps, and the limit is {MAX_STEPS:.0e}. "
                "Check the units of its fields, or blockade its closest atoms."
            )
        recorder = Recorder(times, space.measure)
        drive(Splitting(space, steps, abandoned), recorder)
        return (recorder.final**2).sum(axis=0), recorder["densities"]

    first, factor = _Steps.first(atoms, tolerance), _LEAST_REFINEMENT
    steps = first.refined(factor)
    coarse, fine = _side_by_side(partial(run, first), partial(run, steps), abandoned)
    for attempt in range(_ATTEMPTS):
        if attempt:
            steps = steps.refined(factor)
            coarse, fine = fine, run(steps)
        change = max(np.abs(new - old).max() for new, old in zip(fine, coarse, strict=True))
        if (error := float(change / (factor**_ORDER - 1))) <= tolerance:
            return Solution(space.states, *fine, error)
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
