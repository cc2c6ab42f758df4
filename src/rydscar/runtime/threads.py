"""How many threads the kernels and BLAS may use, and threads for kernels that release the GIL.

Work is cut into pieces in Python, so Ctrl-C and progress reports get through between pieces.
Numba's own threads are never started: by its threading layer, they break in a forked process or
under two Python threads.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from rydscar.runtime import cores, forks, progress
from rydscar.runtime.blas import BLAS
from rydscar.runtime.numba_internals import thread_setting

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = ContextVar("most_threads", default=sys.maxsize)

forks.make_safe()


def thread_count() -> int:
    """Numba's setting. Unless `NUMBA_NUM_THREADS` gives it, no more than the usable cores."""
    count = thread_setting()
    if "NUMBA_NUM_THREADS" not in os.environ:
        count = min(count, cores.usable())
    return min(count, _MOST_THREADS.get())


@contextmanager
def blas_threads(most: int = sys.maxsize) -> Iterator[None]:
    """Give BLAS at most so many threads, and no more than other jobs leave cores for.

    Its threads wait for each other by spinning, so one that has lost its core stalls them all.
    The cores are counted on the way in and out: long work enters this again for each of its steps.
    """
    try:
        BLAS.claim(most)
        yield
    finally:
        BLAS.release()


@contextmanager
def at_most(count: int) -> Iterator[None]:
    """Limit both the kernels and BLAS, for work that is one of several on this machine."""
    before = _MOST_THREADS.set(min(count, _MOST_THREADS.get()))
    try:
        with blas_threads(count):
            yield
    finally:
        _MOST_THREADS.reset(before)


def spans(start: int, stop: int, size: int) -> list[range]:
    return [range(first, min(first + size, stop)) for first in range(start, stop, size)]


def map_threads(function: Callable[[T], R], pieces: Sequence[T], label: str | None) -> list[R]:
    """The function of each piece, in order. Without a label, no progress is reported."""
    workers = min(thread_count(), len(pieces))
    if workers <= 1:
        return [function(piece) for piece in progress.track(pieces, label)]
    with blas_threads(thread_count() // workers):
        pool = ThreadPoolExecutor(workers)
        try:
            # The copies carry this thread's limits on cores and memory.
            futures = [pool.submit(copy_context().run, function, piece) for piece in pieces]
            return [future.result() for future in progress.track(futures, label)]
        finally:
            pool.shutdown(cancel_futures=True)
