"""A work-stealing pool of threads for one call of a kernel, which may last only 50 microseconds.

Waking a thread takes as long, so between calls the helpers stay awake for a while. Two rules keep
that from harming other jobs. A thread that waits offers its core to any other. And nobody waits for
a helper to turn up: each piece goes to whoever claims it, so at worst the caller does them all.

A kernel for the pool takes a `Role` first, and has this form:

    for attempt in range(begin(role)):
        piece = claim(role, attempt)
        if piece >= 0:
            deliver(role, piece, work(piece, pieces(role)))
    return finish(role)
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from rydscar.runtime.kernels import give_way, kernel, raise_to, read

_PIECES_EACH = 8
# Among the shared flags, each piece has a cache line of eight words, and the line before them has
# the number of the latest call. A piece is claimed, or done, in the call whose number it shows.
_LINE = 8
_LATEST, _CLAIMED, _DONE, _SUMS = 0, 0, 1, 2
# How often a helper offers its core before it goes to sleep: a millisecond, if nobody takes it.
_YIELDS = 4000
# How often the caller looks for a last piece before it offers its core: a tenth of a millisecond.
# On a busy machine it would not get the core back for thirty times as long.
_SPINS = 200_000

_pools = threading.local()


class Role(NamedTuple):
    """One worker's part in one call. The caller is worker 0."""

    flags: np.ndarray
    reals: np.ndarray
    """The same memory, as real numbers."""
    call: int
    worker: int
    workers: int
    yields: int


def together(
    function: Callable[..., Any], arguments: tuple[Any, ...], *, threads: int, linger: bool
) -> tuple[float, float]:
    """Run a kernel on several threads, and add up the two sums that each of its pieces gives.

    Helpers that linger for the next call keep the arguments in memory meanwhile.
    """
    pool = getattr(_pools, "own", None)
    if pool is None or pool.size < threads or pool.process != os.getpid():
        pool = _pools.own = _WorkerPool(threads)
    try:
        return pool.run(function, arguments, threads, _YIELDS * linger)
    except BaseException:
        _pools.own = None  # Ctrl-C may have left it in any state.
        raise


def n_pieces(threads: int) -> int:
    """The number of pieces, for work that keeps more than two sums for each in its own array."""
    return _PIECES_EACH * threads


class _WorkerPool:
    """The helpers of one Python thread. They end with it, and do not survive a fork."""

    def __init__(self, size: int) -> None:
        self.size, self.process = size, os.getpid()
        words = np.zeros(_LINE * (2 + _PIECES_EACH * size), np.int64)
        flags = words[-words.ctypes.data // words.itemsize % _LINE :]  # From the start of a line.
        self.shared = flags, flags.view(float)
        self.executor = ThreadPoolExecutor(max(size - 1, 1), thread_name_prefix="rydscar")
        self.awake: set[int] = set()
        self.calls = 0
        self.work: tuple[Any, ...] | None = None

    def run(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], workers: int, yields: int
    ) -> Any:
        self.calls += 1
        try:
            self.work = function, arguments, self.calls, workers, yields
            for worker in range(1, workers):
                if worker not in self.awake:
                    self.awake.add(worker)
                    self.executor.submit(self._help, worker)
            return function(Role(*self.shared, self.calls, 0, workers, yields), *arguments)
        finally:
            self.work = None

    def _help(self, worker: int) -> None:
        """Join each call, until none has come in time."""
        joined = 0
        try:
            while work := self.work:
                function, arguments, call, workers, yields = work
                if call == joined or worker >= workers:
                    break
                function(Role(*self.shared, call, worker, workers, yields), *arguments)
                joined = call
        finally:
            self.awake.discard(worker)


@kernel
def pieces(role: Role) -> int:
    return _PIECES_EACH * role.workers


@kernel
def begin(role: Role) -> int:
    """Announce the call, now that the GIL is free. Returns the number of attempts to make."""
    raise_to(role.flags, _LATEST, role.call)
    return _PIECES_EACH + pieces(role)


@kernel
def claim(role: Role, attempt: int) -> int:
    """The piece for this attempt, or −1 if it is taken, as all are for a helper that comes late.

    A worker first tries pieces of its own, from all over the range and the same in every call, so
    that they stay in its cache. Then it tries all the others, from the end.
    """
    if attempt < _PIECES_EACH:
        piece = role.worker + attempt * role.workers
    else:
        piece = pieces(role) - 1 - (attempt - _PIECES_EACH)
    mark = _line(piece) + _CLAIMED
    if read(role.flags, mark) >= role.call:  # Looking is cheaper than trying.
        return -1
    return piece if raise_to(role.flags, mark, role.call) < role.call else -1


@kernel
def contiguous_index(role: Role, piece: int) -> int:
    """An index for a piece such that a worker's own lie side by side, if they share data."""
    return piece % role.workers * _PIECES_EACH + piece // role.workers


@kernel
def deliver(role: Role, piece: int, sums: tuple[float, float]) -> None:
    role.reals[_line(piece) + _SUMS], role.reals[_line(piece) + _SUMS + 1] = sums
    raise_to(role.flags, _line(piece) + _DONE, role.call)


@kernel
def finish(role: Role) -> tuple[float, float]:
    """The caller adds the sums in order, so they do not depend on who did what. Helpers linger."""
    first = second = 0.0
    if role.worker:
        for _ in range(role.yields):
            if read(role.flags, _LATEST) > role.call:
                break
            give_way()
        return first, second
    spins = 0
    for piece in range(pieces(role)):
        while read(role.flags, _line(piece) + _DONE) < role.call:
            spins += 1
            if spins > _SPINS:
                give_way()
        first += role.reals[_line(piece) + _SUMS]
        second += role.reals[_line(piece) + _SUMS + 1]
    return first, second


@kernel
def _line(piece: int) -> int:
    return _LINE * (1 + piece)
