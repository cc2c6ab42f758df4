"""Means over random runs, with their errors, the same to the last bit on any number of threads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rydscar.errors import InputError, TooLargeError
from rydscar.linalg.arrays import squared
from rydscar.runtime import memory, progress
from rydscar.runtime.arguments import whole_number
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import at_most, map_threads, spans, thread_count

MAX_TRAJECTORIES = 10_000_000
MAX_JUMPS_IN_A_RUN = 1_000_000
_UNSEEN_RUNS = 2
_SKEW_SHARE = 0.6  # Of Hall's shift, which is made for three errors and overstates one.
_TINY = 1e-200
_ALONE_BELOW = 300_000  # Bytes for a run. With fewer, threads only wait for the interpreter.
_ROUNDS_BETWEEN_SAVES = 2

Runs = Callable[[list[np.random.Generator]], Mapping[str, np.ndarray]]
"""Makes one run with each generator, and gives arrays with a row for each."""


@dataclass
class Averages:
    """Of `count` runs, by name.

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
        """By the rules of Chan and Pébay, in which nothing cancels."""
        for name, rows in runs.items():
            share = len(rows) / (self.count + len(rows))
            distances = rows - (mean := rows.mean(axis=0))
            shift, squares = mean - self.means.get(name, 0), squared(distances)
            old, new = self.scatters.get(name, 0), squares.sum(axis=0)
            between = self.count * share * squared(shift)
            skew = shift * ((1 - 2 * share) * between + 3 * ((1 - share) * new - share * old))
            self.means[name] = self.means.get(name, 0) + share * shift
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
            chance: At each time, that of a jump, without which a run does not stray.
        """
        scatters, count = self.scatters[name], self.count
        if count == 1:
            return np.full(scatters.shape, np.nan)
        skewed = _SKEW_SHARE * np.abs(self.skews[name]) / (count * np.maximum(scatters, _TINY))
        unseen = reach * np.exp(-scatters / np.maximum(reach**2 / 4, _TINY))
        unseen = (np.minimum(chance / 2, _UNSEEN_RUNS / count) * unseen.T).T
        return np.hypot(np.sqrt(scatters / (count * (count - 1))) + skewed, unseen)

    def reach(self, name: str) -> np.ndarray:
        """How far one run can lie from the means of probabilities."""
        return np.maximum(self.means[name], 1 - self.means[name])


def checked_runs(trajectories: Any, seed: Any) -> tuple[int | None, int | None]:
    if trajectories is not None:
        trajectories = whole_number(trajectories, "trajectories", 1)
        if trajectories > MAX_TRAJECTORIES:
            raise InputError(
                f"trajectories may be at most {MAX_TRAJECTORIES:,}, not {trajectories:,}."
            )
    return trajectories, None if seed is None else whole_number(seed, "seed", 0)


def averaged(
    runs: Runs, count: int, seed: int | None, job: Checkpoint, *, together: int, bytes_each: float
) -> Averages:
    """Run number n draws from (seed, n). Each call of `runs` makes some `together`, on one thread.

    Without a seed one is drawn, and a checkpoint keeps it.
    """
    found = Averages(int(np.random.SeedSequence().generate_state(1)[0]) if seed is None else seed)
    if saved := job.load():
        found = _restored(saved)

    def alone(numbers: range) -> Mapping[str, np.ndarray]:
        with at_most(1):
            return runs([np.random.default_rng([found.seed, n]) for n in numbers])

    workers = int(np.clip(memory.available() // max(bytes_each, 1), 1, thread_count()))
    workers = workers if bytes_each >= _ALONE_BELOW else 1
    waiting = spans(found.count, count, together)
    with progress.task("Trajectories", count) as task, at_most(workers):
        for batch in spans(0, len(waiting), _ROUNDS_BETWEEN_SAVES * workers):
            for each in map_threads(alone, waiting[batch.start : batch.stop], None):
                found.add(each)
            task.advance(found.count - task.done)
            if job.due or (found.count == count and job.worthwhile):
                job.save(_saved(found))
    return found


def candidates(
    bounds: np.ndarray, duration: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When a jump may happen, ascending, in which channel, and the rate above which it does.

    They come at a steady rate for each channel that `bounds` its true one, so their times are known
    before the run, and thinning them is exact.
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


def _saved(found: Averages) -> dict[str, Any]:
    arrays = {f"mean {name}": values for name, values in found.means.items()}
    arrays |= {f"scatter {name}": values for name, values in found.scatters.items()}
    arrays |= {f"skew {name}": values for name, values in found.skews.items()}
    return arrays | {"seed": str(found.seed), "count": found.count}


def _restored(saved: dict[str, np.ndarray]) -> Averages:
    names = [key.removeprefix("mean ") for key in saved if key.startswith("mean ")]
    kinds = "mean", "scatter", "skew"
    sums = ({name: saved[f"{kind} {name}"] for name in names} for kind in kinds)
    return Averages(int(str(saved["seed"])), int(saved["count"]), *sums)
