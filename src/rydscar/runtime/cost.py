"""What some work takes, known before it starts. A dry run prints it, and a refusal quotes it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from rydscar.errors import TooLargeError
from rydscar.runtime import memory
from rydscar.runtime.threads import blas_threads

T_co = TypeVar("T_co", covariant=True)

MAX_ORDER = 46_338
"""Beyond this, the workspace n² + 4n + 1 of LAPACK's `stedc` overflows a 32-bit integer."""


@dataclass(frozen=True)
class Cost:
    """Sizes are in bytes, and times are rough estimates for two cores."""

    method: str
    memory: float
    seconds: float
    disk: float = 0
    kept: float = 0
    """The memory that the result goes on holding."""
    order: int = 0
    """That of the largest matrix whose eigenvectors LAPACK finds at once."""
    work: str = "This"
    way_out: str = "Use fewer sites."

    def require(self) -> None:
        memory.require(self.memory, self.work, self.way_out)
        if self.order > MAX_ORDER:
            raise TooLargeError(
                f"{self.work} needs a dense matrix of order {self.order:,}, and 32-bit LAPACK ends "
                f"at {MAX_ORDER:,}. {self.way_out}"
            )

    @property
    def fits(self) -> bool:
        return self.order <= MAX_ORDER and memory.fits(self.memory)


@dataclass(frozen=True)
class Plan(Generic[T_co]):
    """Checked work that has not started."""

    cost: Cost
    start: Callable[[], T_co]

    def run(self) -> T_co:
        self.cost.require()
        with blas_threads():
            return self.start()


def in_turn(steps: Iterable[Cost]) -> Cost:
    """One step after another, each keeping its result. The most demanding gives the names."""
    steps = list(steps)
    largest = max(steps, key=lambda step: step.memory)
    kept = sum(step.kept for step in steps)
    return replace(
        largest,
        memory=largest.memory + kept - largest.kept,
        seconds=sum(step.seconds for step in steps),
        disk=sum(step.disk for step in steps),
        kept=kept,
        order=max(step.order for step in steps),
    )


def together(main: Cost, *others: Cost) -> Cost:
    """All at the same time. The first gives the names, and the most demanding the way out."""
    parts = main, *others
    return replace(
        main,
        memory=sum(part.memory for part in parts),
        seconds=sum(part.seconds for part in parts),
        order=max(part.order for part in parts),
        way_out=max(parts, key=lambda part: part.memory).way_out,
    )
