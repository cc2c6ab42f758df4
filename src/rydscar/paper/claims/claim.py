"""One claim, and how its verdict follows from the numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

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


@dataclass(frozen=True)
class Claim:
    """A number in the paper, and ours.

    Attributes:
        place: Where the paper states it.
        what: The quantity, as the subject of a sentence in the singular.
        rule: The paper's value, with the tolerance.
        ours: One number, or a sequence whose members must all meet the rule.
        size: The system that ours comes from.
        undersized: Whether the number depends on size, and ours is short of the paper's.
    """

    place: str
    what: str
    rule: Rule
    ours: Any
    size: str
    undersized: bool = False

    @property
    def verdict(self) -> str:
        ours = np.asarray(self.ours)
        if np.all((self.rule.low <= ours) & (ours <= self.rule.high)):
            return "agrees"
        return "needs a larger size" if self.undersized else "differs"

    def row(self) -> dict[str, str]:
        ours = listed(self.ours)
        return {
            "claim": f"{self.what} is {self.rule.paper} in the paper, and {ours} here.",
            "place": self.place,
            "paper": self.rule.paper,
            "ours": ours,
            "tolerance": self.rule.tolerance,
            "size": self.size,
            "verdict": self.verdict,
        }
