"""One claim, and how its verdict follows from the numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data

FIT_TOLERANCE = 0.1
"""The relative tolerance of fitted constants, and of positions and ratios read from curves."""


@dataclass(frozen=True)
class Rule:
    """The paper's value, in figures or in words, and the values that count as agreeing with it."""

    paper: str
    tolerance: str
    low: Any
    high: Any


def exactly(*values: int) -> Rule:
    return Rule(listed(values), "exact", values, values)


def within(value: float, tolerance: float) -> Rule:
    return Rule(listed(value), f"± {listed(tolerance)}", value - tolerance, value + tolerance)


def roughly(value: float) -> Rule:
    margin = FIT_TOLERANCE * abs(value)
    return Rule(listed(value), f"± {FIT_TOLERANCE:.0%}", value - margin, value + margin)


def at_most(limit: float, statement: str) -> Rule:
    return Rule(statement, f"at most {listed(limit)}", -np.inf, limit)


def at_least(limit: float, statement: str) -> Rule:
    return Rule(statement, f"at least {listed(limit)}", limit, np.inf)


def listed(values: Any) -> str:
    """Integers in full, and other numbers to five digits."""
    numbers = np.atleast_1d(values).tolist()
    texts = (f"{n:.5g}" if isinstance(n, float) else str(n) for n in numbers)
    return ", ".join(texts).replace("-", "−")


class Claim(NamedTuple):
    """A row of the table of claims. The first column is a sentence with both values."""

    claim: str
    place: str
    paper: str
    ours: str
    tolerance: str
    size: str
    verdict: str


def claim(
    place: str, what: str, rule: Rule, ours: Any, size: str, undersized: bool = False
) -> Claim:
    """Compare a number in the paper with ours.

    Args:
        place: Where the paper states it.
        what: The quantity, as the subject of a sentence in the singular.
        rule: The paper's value, with the tolerance.
        ours: One number, or a sequence whose members must all meet the rule.
        size: The system that ours comes from.
        undersized: Whether the number depends on size, and ours is short of the paper's.
    """
    verdict = "needs a larger size" if undersized else "differs"
    if np.all((rule.low <= np.asarray(ours)) & (np.asarray(ours) <= rule.high)):
        verdict = "agrees"
    sentence = f"{what} is {rule.paper} in the paper, and {listed(ours)} here."
    return Claim(sentence, place, rule.paper, listed(ours), rule.tolerance, size, verdict)


def measuring(check: Callable[[Study], Iterator[Claim]]) -> Callable[[Study], Iterator[Claim]]:
    """Keep the claims of a check that makes a measurement of its own."""

    @kept
    @wraps(check)
    def as_text(study: Study) -> Data:
        return {"claims": {"rows": np.array(list(check(study)))}}

    return lambda study: (Claim(*row) for row in as_text(study)["claims"]["rows"].tolist())
