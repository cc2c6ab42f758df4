"""Progress reports. They are log records, which the command line turns into bars."""

import logging
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
LOGGER = logging.getLogger("rydscar.progress")


@dataclass(eq=False)
class Task:
    """A piece of long work. `total` is None where its length cannot be known."""

    label: str
    total: float | None
    done: float = 0
    finished: bool = False

    def advance(self, amount: float = 1) -> None:
        self.done += amount
        LOGGER.debug("%s: %s of %s", self.label, self.done, self.total, extra={"work": self})


@contextmanager
def task(label: str, total: float | None = None) -> Iterator[Task]:
    work = Task(label, total)
    work.advance(0)
    try:
        yield work
    finally:
        work.finished = True
        work.advance(0)


def track(items: Iterable[T], label: str | None) -> Iterator[T]:
    if label is None:
        yield from items
        return
    with task(label, len(items) if isinstance(items, Sized) else None) as work:
        for item in items:
            yield item
            work.advance()
