"""Error control for any method with fixed steps: shorter steps, until two runs agree.

The error of the finer run is Richardson's estimate, from the largest change of whatever the method
measures. See E. Hairer, S. P. Nørsett and G. Wanner, Solving Ordinary Differential Equations I,
2nd ed. (Springer, 1993), section II.4.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from rydscar.dynamics.driver import Stepper, drive
from rydscar.dynamics.recorder import Recorder
from rydscar.errors import ConvergenceError, TooLargeError
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import thread_count

S = TypeVar("S")

MAX_STEPS = 10_000_000
LEAST_REFINEMENT = 1.5
_MOST_REFINEMENT, _SAFETY = 3, 1.1
_ATTEMPTS = 6
_MARGIN = 2  # Long steps do not quite follow the order, and the first run skips some times.
_STEPS_BETWEEN_CHECKS = 4
_NEGLIGIBLE_STEP = 1 / 8  # Of the longest. Such steps lie between breakpoints, and add no error.
_ROUNDING = 1e-12


class TimeSteps(NamedTuple):
    """The times at which a run measures, and how many steps it takes from each edge to the next.

    The edges are those times, 0 and the breakpoints.
    """

    times: np.ndarray
    edges: np.ndarray
    counts: np.ndarray

    @staticmethod
    def at_rate(rate: float, times: np.ndarray, breakpoints: Sequence[float]) -> "TimeSteps":
        """A grid with at least `rate` steps in a unit of time."""
        edges = np.union1d([0, *(t for t in breakpoints if t < times[-1])], times)
        return TimeSteps(times, edges, np.maximum(1, np.ceil(np.diff(edges) * rate)))

    @staticmethod
    def first(rate: float, times: np.ndarray, breakpoints: Sequence[float]) -> "TimeSteps":
        """The first run only checks the next, so it skips times that would force short steps."""
        periods = np.floor((times[-1] - times) * rate / _STEPS_BETWEEN_CHECKS)
        return TimeSteps.at_rate(rate, times[np.diff(periods, append=-1) != 0], breakpoints)

    def refined(self, factor: float, times: np.ndarray) -> "TimeSteps":
        """These steps, each shorter by a factor unless it is too short to matter."""
        edges, lengths = np.union1d(self.edges, times), np.diff(self.edges) / self.counts
        matters = lengths > _NEGLIGIBLE_STEP * lengths.max(initial=0)
        longest = np.where(matters, lengths / factor, lengths)
        own = longest[np.searchsorted(self.edges, edges[:-1], side="right") - 1]
        return TimeSteps(times, edges, np.ceil(np.diff(edges) / own * (1 - _ROUNDING)))

    def grid(self) -> np.ndarray:
        """0, and the end of each step."""
        if (count := self.counts.sum()) > MAX_STEPS:
            raise TooLargeError(
                f"This program needs {count:.1e} steps, and the limit is {MAX_STEPS:.0e}. "
                "Check the units of its fields, or blockade its closest atoms."
            )
        return np.interp(np.arange(count + 1), np.append(0, np.cumsum(self.counts)), self.edges)


class Integrator(Protocol[S]):
    """A method with fixed steps, whose error falls as their length to the power `order`."""

    order: int

    def stepper(self, grid: np.ndarray, abandoned: threading.Event) -> Stepper[S]:
        """A stepper from each time of `grid` to the next, which raises once it is `abandoned`."""

    def measure(self, state: S) -> Mapping[str, np.ndarray]:
        """The quantities that must meet the tolerance at every time."""

    def measure_final(self, state: S) -> Mapping[str, np.ndarray]:
        """The further quantities that must meet it at the last time."""


class Integration(NamedTuple, Generic[S]):
    """One run of an integrator.

    Attributes:
        series: What `measure` found, with a row for each time.
        final: What `measure_final` found.
        state: The state at the last time.
        error: The estimated error of any of those measurements.
        refinement: How many times as many steps it took as the first run.
    """

    series: Mapping[str, np.ndarray]
    final: Mapping[str, np.ndarray]
    state: S
    error: float = np.inf
    refinement: float = 1.0


def refine(
    method: Integrator[S],
    first: TimeSteps,
    times: np.ndarray,
    tolerance: float,
    checkpoint: Checkpoint | None = None,
) -> Integration[S]:
    """Evolve to increasing times, with steps that start as `first`. Every run can be resumed."""
    job, abandoned = Checkpoint(checkpoint, "refinement"), threading.Event()

    def run(steps: TimeSteps) -> Integration[S]:
        recorder = Recorder[S](steps.times, lambda state, _: method.measure(state))
        drive(method.stepper(steps.grid(), abandoned), recorder, job.part("steps", steps))
        series = {name: recorder[name] for name in method.measure(recorder.final)}
        return Integration(series, method.measure_final(recorder.final), recorder.final)

    earlier, factor = first, LEAST_REFINEMENT
    steps, refinement = earlier.refined(factor, times), factor
    coarse, fine = _side_by_side(lambda: run(earlier), lambda: run(steps), abandoned)
    for attempt in range(_ATTEMPTS):
        if attempt:
            earlier, steps, coarse = steps, steps.refined(factor, times), fine
            fine, refinement = run(steps), refinement * factor
        change = _largest_change(coarse, fine, np.searchsorted(times, earlier.times))
        if (error := float(_MARGIN * change / (factor**method.order - 1))) <= tolerance:
            return fine._replace(error=error, refinement=refinement)
        needed = _SAFETY * (error / tolerance) ** (1 / method.order)
        factor = min(max(needed, LEAST_REFINEMENT), _MOST_REFINEMENT)
    raise ConvergenceError(
        f"The simulation reached an error of {error:.1e}, not tolerance={tolerance:g}. "
        "Raise the tolerance."
    )


def _largest_change(coarse: Integration[S], fine: Integration[S], rows: np.ndarray) -> float:
    """`rows` are those of the finer run at which the coarser one measured."""
    pairs = [(fine.series[name][rows], old) for name, old in coarse.series.items()]
    pairs += [(fine.final[name], old) for name, old in coarse.final.items()]
    return max(np.abs(new - old).max() for new, old in pairs)


def _side_by_side(
    shorter: Callable[[], S], longer: Callable[[], S], abandoned: threading.Event
) -> tuple[S, S]:
    """Two runs, at once if a thread is spare. The longer starts first, to be refused at once."""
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
