"""Threads for kernels that release the interpreter lock.

Work is cut into pieces in Python, so Ctrl-C and progress reports get through between pieces.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

from rydscar.runtime import progress

T = TypeVar("T")
R = TypeVar("R")


def thread_count() -> int:
    """Numba's setting, so that `NUMBA_NUM_THREADS` governs every kernel."""
    return int(numba.get_num_threads())


def spans(start: int, stop: int, size: int) -> list[range]:
    return [range(first, min(first + size, stop)) for first in range(start, stop, size)]


def map_threads(function: Callable[[T], R], pieces: Sequence[T], label: str) -> list[R]:
    if len(pieces) <= 1 or thread_count() == 1:
        return [function(piece) for piece in progress.track(pieces, label)]
    pool = ThreadPoolExecutor(thread_count())
    try:
        futures = [pool.submit(function, piece) for piece in pieces]
        return [future.result() for future in progress.track(futures, label)]
    finally:
        pool.shutdown(cancel_futures=True)
