"""A sweep of the user's own function, with the means and standard errors over its realisations."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from numbers import Complex
from typing import Any

import numpy as np

from rydscar.errors import InputError, warn
from rydscar.runtime import memory
from rydscar.runtime.arguments import whole_number
from rydscar.runtime.functions import packed, unpacked
from rydscar.runtime.identity import fingerprint
from rydscar.runtime.threads import at_most
from rydscar.sweeps import axes
from rydscar.sweeps.grid import GridPoint, Row, checked_lattices
from rydscar.sweeps.jobs import Job, Outcome

_HEADINGS = ("size", "warning", "error")
_EXAMPLE = '{"gap": 0.97}'


class Ensemble:
    """The checked arguments of `sweep`, for a function."""

    def __init__(self, function: Callable[..., Any], given: Mapping[str, Any]) -> None:
        self.function, self.shape = function, checked_lattices(given, "infinite")
        self.sizes, self.couplings = self.shape.pop("sizes"), _couplings(given["couplings"])
        self.seed, self.count = whole_number(given["seed"], "seed", 0), given["realisations"]
        if self.count is not None:
            self.count = whole_number(self.count, "realisations", 1)
        try:
            inspect.signature(function).bind(None, None, **self.couplings)
        except (TypeError, ValueError) as error:
            arguments = ", ".join(["lattice", "rng", *self.couplings])
            raise InputError(
                f"The function cannot be called as function({arguments}): {error}. Give it those "
                "arguments, or change couplings."
            ) from None

    @property
    def settings(self) -> dict[str, Any]:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        grid = {"sizes": self.sizes, "couplings": self.couplings, **self.shape}
        return grid | {"function": name, "realisations": self.count, "seed": self.seed}

    def points(self) -> list[GridPoint]:
        n_points = len(self.sizes) * math.prod(map(len, self.couplings.values()))
        axes.require_few(
            n_jobs := n_points * (self.count or 1), "The sweep, with its realisations,"
        )
        code, identity = packed(self.function), fingerprint(self.function)
        memory.require(
            len(code) * n_jobs, "Sending the function", "Let it build its arrays itself."
        )
        points = []
        for size, *values in product(self.sizes, *self.couplings.values()):
            couplings = dict(zip(self.couplings, values, strict=True))
            job = partial(Job, size, couplings, identity, code=code, **self.shape)
            jobs = [job(seed=(self.seed, number)) for number in range(self.count or 1)]
            points.append(GridPoint({"size": size} | couplings, jobs))
        for size in self.sizes:  # Refuses a lattice that does not exist, before any work.
            jobs[0].lattice_of(size)
        return points

    def row(self, outcomes: list[Outcome]) -> Row:
        """Each mean is over the realisations that gave a value, in their order."""
        done = [outcome.values for outcome in outcomes if outcome.error is None]
        failed = {
            n: outcome.error for n, outcome in enumerate(outcomes) if outcome.error is not None
        }
        if self.count is None:
            return Row(done[0] if done else {}, [], list(failed.values()))
        row = Row({}, [], [])
        if failed:
            number, error = next(iter(failed.items()))
            row.errors.append(
                f"{len(failed):,} of {self.count:,} realisations failed. Number {number}: {error}"
            )
        for name in (names := dict.fromkeys(name for values in done for name in values)):
            if f"{name}_error" in (*names, *self.couplings):
                return Row(
                    {}, [], [f"{name}_error is the column for the error of {name}. Rename yours."]
                )
            found = np.array(
                [own for values in done if (own := values.get(name)) is not None], float
            )
            spread = (
                float(found.std(ddof=1) / math.sqrt(len(found)))
                if len(found) > 1 and np.isfinite(found).all()
                else None
            )
            row.values.update(
                {name: float(found.mean()) if len(found) else None, f"{name}_error": spread}
            )
            if len(found) < len(done):
                row.warnings.append(
                    f"{name} has no value in {len(done) - len(found):,} of {len(done):,} "
                    "realisations, which its mean leaves out."
                )
        return row


def called(job: Job) -> dict[str, Any]:
    """The numbers from one call. One thread gives the same digits with any number of workers."""
    function, random = unpacked(job.code), np.random.default_rng(job.seed)
    with at_most(1):
        found = function(job.lattice, random, **job.couplings)
    if job.seed and job.seed[1] and _is_unused(random, job.seed):
        warn("The function draws nothing from rng, so its realisations may all be the same.")
    if not isinstance(found, Mapping) or not all(isinstance(name, str) for name in found):
        raise InputError(f"The function must return a dict such as {_EXAMPLE}, not {found!r:.60}.")
    for name in found:
        if name in (*_HEADINGS, *job.couplings):
            raise InputError(f"The function's {name!r} clashes with another column. Rename it.")
    return {name: _number(name, value) for name, value in found.items()}


def _is_unused(random: np.random.Generator, seed: tuple[int, int]) -> bool:
    generator: Any = random.bit_generator
    return (
        generator.state == np.random.PCG64(seed).state and not generator.seed_seq.n_children_spawned
    )


def _number(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, Complex) and not value.imag:
        return None if math.isnan(value.real) else value.real
    if value is not None:
        raise InputError(
            f"The function gave {value!r:.60} as {name!r}, which must be one real number or None. "
            "Give each part under a name of its own."
        )
    return None


def _couplings(given: Any) -> dict[str, tuple[Any, ...]]:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError(f"couplings must give values by name, as g = [0, 0.5], not {given!r:.60}.")
    for name in given:
        if not isinstance(name, str) or name in _HEADINGS:
            raise InputError(f"The coupling {name!r} has the name of a column, or none. Rename it.")
    return {name: _values(name, values) for name, values in given.items()}


def _values(name: str, given: Any) -> tuple[Any, ...]:
    """Words reach the function as they are, and so do whole numbers without others."""

    def expand(item: Any) -> Iterable[Any]:
        item = item.item() if isinstance(item, np.generic) else item
        is_word = isinstance(item, str) and (item[:1].isalpha() or not isinstance(given, str))
        return [item] if is_word or isinstance(item, int) else axes.couplings(name, item)

    values = axes.listed(given, f"The coupling {name}", expand)
    is_real = {type(value) for value in values} == {int, float}
    return tuple(map(float, values)) if is_real else values
