"""Progress and warnings, on standard error."""

import io
import logging
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from rydscar.runtime import ranks
from rydscar.runtime.progress import LOGGER, Task

FIRST_LINE_AFTER, LINE_EVERY = 5.0, 60.0  # Seconds.


@contextmanager
def reporting() -> Iterator[None]:
    """Show warnings, and long work as bars on a terminal or as occasional lines in a log."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Summaries hold Greek letters.
    with closing(_Bars() if sys.stderr.isatty() else _Lines()) as handler:
        level, propagate = LOGGER.level, LOGGER.propagate
        LOGGER.setLevel(logging.DEBUG)
        LOGGER.propagate = False
        handler.addFilter(lambda _: ranks.is_first())
        LOGGER.addHandler(handler)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _print_warning
                yield
        finally:
            LOGGER.removeHandler(handler)
            LOGGER.setLevel(level)
            LOGGER.propagate = propagate


def _print_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print("Warning:", *str(message).split(), file=sys.stderr)


class _Lines(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.due: dict[Task, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        work: Task = vars(record)["work"]
        now = time.monotonic()
        if work.finished:
            self.due.pop(work, None)
        elif now >= self.due.setdefault(work, now + FIRST_LINE_AFTER):
            self.due[work] = now + LINE_EVERY
            share = f"{work.done / work.total:.0%}" if work.total else f"{work.done:g} done"
            print(f"{work.label}: {share}", file=sys.stderr)


class _Bars(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.bars: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if self.bars is None:
            from rydscar.cli.bars import Bars  # Rich is too slow to import for --help.

            self.bars = Bars()
        self.bars.follow(vars(record)["work"])

    def close(self) -> None:
        if self.bars is not None:
            self.bars.stop()
        super().close()
