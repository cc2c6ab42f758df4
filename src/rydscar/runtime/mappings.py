"""Mapped files, for a process that is judged by its resident memory.

Pages of a file stay resident once they are read. The system knows that it can drop them, but Dask
counts them against its worker and kills it.
"""

import mmap
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import psutil

_PAGE_OUT = 21  # MADV_PAGEOUT, from Linux 5.4. Unlike MADV_DONTNEED, it keeps changed pages.
_POLL_INTERVAL = 0.005  # Seconds, in which some tens of megabytes can be read.

_WATCHED: ContextVar[list[weakref.ref[mmap.mmap]]] = ContextVar("watched_mappings")


def watch(pages: mmap.mmap) -> None:
    """Make a mapped file known to `trimmed`, if that is in force."""
    _WATCHED.get([]).append(weakref.ref(pages))


@contextmanager
def trimmed(*, above: float) -> Iterator[None]:
    """Hand the pages of watched files back whenever more than so many bytes are resident."""
    watched: list[weakref.ref[mmap.mmap]] = []
    process, finished = psutil.Process(), threading.Event()

    def trim() -> None:
        while sys.platform == "linux" and not finished.wait(_POLL_INTERVAL):
            if watched and process.memory_info().rss > above:
                _page_out(watched)

    before = _WATCHED.set(watched)
    threading.Thread(target=trim, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        _WATCHED.reset(before)


def _page_out(watched: list[weakref.ref[mmap.mmap]]) -> None:
    for reference in watched:
        if (pages := reference()) is not None:
            with suppress(OSError, ValueError):  # An older Linux, or a closed file.
                pages.madvise(_PAGE_OUT)
