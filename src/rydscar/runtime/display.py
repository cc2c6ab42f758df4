"""Showing progress reports: in a notebook, on a terminal, or as lines in a log."""

import logging
import sys
import time
from html import escape
from typing import Any

from rydscar.runtime import ranks
from rydscar.runtime.progress import LOGGER, Task

FIRST_LINE_AFTER, LINE_EVERY = 5.0, 60.0  # Seconds.
_CELL_AFTER, _CELL_EVERY = 0.5, 0.25


def show_progress(on: bool = True) -> None:
    """Turn progress bars on or off for all later work. They appear once a task has lasted.

    A notebook shows them below the cell, and a terminal on standard error. Where that is a file, it
    gets a line each minute.

    Returns:
        Nothing.

    Examples:
        >>> import rydscar as rs
        >>> rs.show_progress()
        >>> rs.show_progress(False)
    """
    for handler in [each for each in LOGGER.handlers if isinstance(each, _Display)]:
        LOGGER.removeHandler(handler)
        handler.close()
    LOGGER.setLevel(logging.DEBUG if on else logging.NOTSET)
    LOGGER.propagate = not on
    if on:
        shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        kind = _Cell if hasattr(shell, "kernel") else _Bars if sys.stderr.isatty() else _Lines
        LOGGER.addHandler(kind())


def is_showing_progress() -> bool:
    return any(isinstance(each, _Display) for each in LOGGER.handlers)


class _Display(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if ranks.is_first():
            self.follow(vars(record)["work"])

    def follow(self, work: Task) -> None:
        """Take one report."""


class _Lines(_Display):
    def __init__(self) -> None:
        super().__init__()
        self.due: dict[Task, float] = {}

    def follow(self, work: Task) -> None:
        now = time.monotonic()
        if work.finished:
            self.due.pop(work, None)
        elif now >= self.due.setdefault(work, now + FIRST_LINE_AFTER):
            self.due[work] = now + LINE_EVERY
            sys.stderr.write(f"{work.label}: {_fraction_done(work)}\n")


class _Bars(_Display):
    bars: Any = None

    def follow(self, work: Task) -> None:
        if self.bars is None:
            from rydscar.runtime.bars import Bars  # Rich is too slow to import for --help.

            self.bars = Bars()
        self.bars.follow(work)

    def close(self) -> None:
        if self.bars is not None:
            self.bars.stop()
        super().close()


class _Cell(_Display):
    """Plain HTML, which needs no widgets. It is emptied when the work ends."""

    def __init__(self) -> None:
        super().__init__()
        self.started: dict[Task, float] = {}
        self.output: Any = None
        self.due = 0.0

    def follow(self, work: Task) -> None:
        now = time.monotonic()
        is_new = work not in self.started
        self.started.setdefault(work, now)
        if work.finished:
            del self.started[work]
        # A task without a total may be one LAPACK call, during which nothing can be drawn.
        lasting = [w for w, at in self.started.items() if w.total is None or now - at > _CELL_AFTER]
        if now >= self.due or not self.started or (is_new and work.total is None):
            self._show(lasting)
            self.due = now + _CELL_EVERY
        if not self.started:
            self.output = None

    def _show(self, tasks: list[Task]) -> None:
        from IPython.display import display

        lines = [f"{escape(work.label)} {_bar(work)}" for work in tasks]
        content = {"text/html": "<br>".join(lines), "text/plain": ""}
        if self.output is not None:
            self.output.update(content, raw=True)
        elif tasks:
            self.output = display(content, raw=True, display_id=True)


def _fraction_done(work: Task) -> str:
    return f"{work.done / work.total:.0%}" if work.total else f"{work.done:g} done"


def _bar(work: Task) -> str:
    if not work.total:
        return "<progress></progress>"
    return f'<progress value="{work.done}" max="{work.total}"></progress> {_fraction_done(work)}'
