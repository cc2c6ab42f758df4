"""Monte Carlo means with their errors, the same to the last bit on any number of threads.

The moments are updated in pairs: Chan, Golub and LeVeque, Am. Stat. 37, 242 (1983).
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np

from rydscar.errors import TooLargeError
from rydscar.linalg.arrays import squared
from rydscar.runtime import memory, progress
from rydscar.runtime.arguments import whole_number
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import at_most, map_threads, spans, thread_count

T = TypeVar("T")

MAX_TRAJECTORIES = 10_000_000
MAX_JUMPS_IN_A_RUN = 1_000_000
_UNSEEN_RUNS = 2
_SKEW_FRACTION = 0.6  # Of Hall's shift, which is made for three errors and overstates one.
_TINY = 1e-200
_ALONE_BELOW = 300_000  # Bytes for a run. With fewer, threads only wait for the interpreter.
_SUMS = "means", "scatters", "skews"

Runs = Callable[[list[np.random.Generator]], Mapping[str, np.ndarray]]
"""Makes one run with each generator, and gives arrays with a row for each."""


@dataclass
class Averages:
    """The means of `count` runs, and their second and third moments, by name.

    Attributes:
        scatters: The sums of the squared distances from the means.
        skews: The sums of the cubed ones.
    """

    seed: int
    count: int = 0
    means: dict[str, np.ndarray] = field(default_factory=dict)
    scatters: dict[str, np.ndarray] = field(default_factory=dict)
    skews: dict[str, np.ndarray] = field(default_factory=dict)

    def add(self, runs: Mapping[str, np.ndarray]) -> None:
        """Take in more runs, by updates in which nothing cancels."""
        for name, rows in runs.items():
            fraction = len(rows) / (self.count + len(rows))
            distances = rows - (mean := rows.mean(axis=0))
            shift, squares = mean - self.means.get(name, 0), squared(distances)
            old, new = self.scatters.get(name, 0), squares.sum(axis=0)
            between = self.count * fraction * squared(shift)
            skew = shift * (
                (1 - 2 * fraction) * between + 3 * ((1 - fraction) * new - fraction * old)
            )
            self.means[name] = self.means.get(name, 0) + fraction * shift
            self.scatters[name] = old + new + between
            self.skews[name] = self.skews.get(name, 0) + (squares * distances).sum(axis=0) + skew
        self.count += len(rows)

    def errors(self, name: str, reach: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """Standard errors, widened so that three of them hold the true mean. NaN for one run.

        A skewed mean gets much of the shift of Hall's interval (J. R. Stat. Soc. B 54, 221). The
        scatter knows nothing of what has not been drawn. So until runs have strayed half as far as
        they can, two that go all the way are added, as Agresti and Coull add them to a proportion
        (Am. Stat. 52, 119).

        Args:
            reach: How far one run can lie from each mean.
            chance: At each time, the probability of a jump, without which a run does not stray.
        """
        scatters, count = self.scatters[name], self.count
        if count == 1:
            return np.full(scatters.shape, np.nan)
        skewed = _SKEW_FRACTION * np.abs(self.skews[name]) / (count * np.maximum(scatters, _TINY))
        unseen = reach * np.exp(-scatters / np.maximum(reach**2 / 4, _TINY))
        unseen = (np.minimum(chance / 2, _UNSEEN_RUNS / count) * unseen.T).T
        return np.hypot(np.sqrt(scatters / (count * (count - 1))) + skewed, unseen)

    def reach(self, name: str) -> np.ndarray:
        """How far one run can lie from the means of probabilities."""
        return np.maximum(self.means[name], 1 - self.means[name])

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps. The seed is text, since it may exceed 64 bits."""
        sums = {f"{kind} {name}": vars(self)[kind][name] for kind in _SUMS for name in self.means}
        return sums | {"seed": str(self.seed), "count": self.count}

    @classmethod
    def restored(cls, state: dict[str, np.ndarray]) -> Self:
        names = [key.removeprefix("means ") for key in state if key.startswith("means ")]
        sums = ({name: state[f"{kind} {name}"] for name in names} for kind in _SUMS)
        return cls(int(str(state["seed"])), int(state["count"]), *sums)


def checked_runs(trajectories: Any, seed: Any) -> tuple[int | None, int | None]:
    if trajectories is not None:
        trajectories = whole_number(trajectories, "trajectories", 1, MAX_TRAJECTORIES)
    return trajectories, None if seed is None else whole_number(seed, "seed", 0)


def averaged(
    runs: Runs, count: int, seed: int | None, job: Checkpoint, *, together: int, bytes_each: float
) -> Averages:
    """Run number n draws from (seed, n). Each call of `runs` makes some `together`, on one thread.

    Without a seed one is drawn, and a checkpoint keeps it.
    """
    seed = int(np.random.SeedSequence().generate_state(1)[0]) if seed is None else seed
    averages = Averages.restored(saved) if (saved := job.load()) else Averages(seed)

    def draw(numbers: range) -> Mapping[str, np.ndarray]:
        with at_most(1):
            return runs([np.random.default_rng([averages.seed, n]) for n in numbers])

    waiting = spans(averages.count, count, together)
    batches = RunBatches("Trajectories", bytes_each, side_by_side=bytes_each >= _ALONE_BELOW)
    for rows in batches.run(draw, waiting, job, averages.state):
        averages.add(rows)
    return averages


class RunBatches:
    """Numbered random runs, as many `side_by_side` as the cores and the memory hold, or one."""

    def __init__(self, label: str, bytes_each: float, *, side_by_side: bool) -> None:
        room = memory.available() // max(bytes_each, 1) if side_by_side else 1
        self.label, self.workers = label, int(np.clip(room, 1, thread_count()))

    def run(
        self, work: Callable[[range], T], waiting: list[range], job: Checkpoint, state: Callable
    ) -> Iterator[T]:
        """What `work` gives for each range, in order. The `job` saves `state()` between batches."""
        threads_each = thread_count() // self.workers

        def alone(numbers: range) -> T:
            with at_most(threads_each):
                return work(numbers)

        # A second round evens out the threads' loads, but must not let more runs start at once.
        size = self.workers * (2 if 1 < self.workers == thread_count() else 1)
        with progress.task(self.label, waiting[-1].stop if waiting else 0) as task:
            for first in range(0, len(waiting), size):
                yield from map_threads(alone, batch := waiting[first : first + size], None)
                task.advance(batch[-1].stop - task.done)
                if job.due or (task.done == task.total and job.worthwhile):
                    job.save(state())


def candidates(
    bounds: np.ndarray, duration: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When a jump may happen, ascending, in which channel, and the rate above which it does.

    They come at a steady rate for each channel that `bounds` its true one, so their times are known
    before the run, and thinning them is exact: Lewis and Shedler, Nav. Res. Logist. Q. 26, 403
    (1979).
    """
    if (expected := bounds.sum() * duration) > MAX_JUMPS_IN_A_RUN:
        raise TooLargeError(
            f"A trajectory would take up to {expected:.1e} jumps, and the limit is "
            f"{MAX_JUMPS_IN_A_RUN:.0e}. Check the units of the rates, or shorten the time."
        )
    channels = np.repeat(np.arange(len(bounds)), random.poisson(bounds * duration))
    times, thresholds = duration * (1 - random.random(len(channels))), random.random(len(channels))
    order = np.argsort(times)
    return times[order], channels[order], (thresholds * bounds[channels])[order]
