"""Threads that share one call of a kernel, which may last only fifty microseconds.

Waking a thread takes as long, so between calls the helpers stay awake for a while. Two rules keep
that from harming other jobs. A thread that waits offers its core to any other. And nobody waits for
a helper to turn up: each piece goes to whoever claims it, so at worst the caller does them all.

A kernel for a crew takes a `Role` first, and has this form:

    for turn in range(begin(role)):
        piece = claim(role, turn)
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

from rydscar.runtime.atomics import give_way, raise_to, read
from rydscar.runtime.kernels import kernel

_PIECES_EACH = 8
# Each piece has a cache line of eight words on the board, and the line before theirs has the
# number of the latest call. A piece is claimed, or done, in the call whose number it shows.
_LINE = 8
_LATEST, _CLAIMED, _DONE, _SUMS = 0, 0, 1, 2
# How often a helper offers its core before it goes to sleep: a millisecond, if nobody takes it.
_OFFERS = 4000
# How often the caller looks for a last piece before it offers its core: a tenth of a millisecond.
# On a busy machine it would not get the core back for thirty times as long.
_LOOKS = 200_000

_pools = threading.local()


class Role(NamedTuple):
    """One member's part in one call. The caller is member 0."""

    board: np.ndarray
    reals: np.ndarray
    """The same memory, as real numbers."""
    call: int
    member: int
    members: int
    offers: int


def together(
    function: Callable[..., Any], arguments: tuple[Any, ...], *, threads: int, linger: bool
) -> tuple[float, float]:
    """Run a kernel on several threads, and add up the two sums that each of its pieces gives.

    Helpers that linger for the next call keep the arguments in memory meanwhile.
    """
    crew = getattr(_pools, "own", None)
    if crew is None or crew.size < threads or crew.process != os.getpid():
        crew = _pools.own = _WorkerPool(threads)
    try:
        return crew.run(function, arguments, threads, _OFFERS * linger)
    except BaseException:
        _pools.own = None  # Ctrl-C may have left it in any state.
        raise


def n_pieces(threads: int) -> int:
    """For work whose pieces each leave more than two sums, in an array of its own."""
    return _PIECES_EACH * threads


class _WorkerPool:
    """The helpers of one Python thread. They end with it, and do not survive a fork."""

    def __init__(self, size: int) -> None:
        self.size, self.process = size, os.getpid()
        words = np.zeros(_LINE * (2 + _PIECES_EACH * size), np.int64)
        board = words[-words.ctypes.data // words.itemsize % _LINE :]  # From the start of a line.
        self.boards = board, board.view(float)
        self.pool = ThreadPoolExecutor(max(size - 1, 1), thread_name_prefix="rydscar")
        self.awake: set[int] = set()
        self.calls = 0
        self.work: tuple[Any, ...] | None = None

    def run(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], members: int, offers: int
    ) -> Any:
        self.calls += 1
        try:
            self.work = function, arguments, self.calls, members, offers
            for member in range(1, members):
                if member not in self.awake:
                    self.awake.add(member)
                    self.pool.submit(self._help, member)
            return function(Role(*self.boards, self.calls, 0, members, offers), *arguments)
        finally:
            self.work = None

    def _help(self, member: int) -> None:
        """Join each call, until none has come in time."""
        joined = 0
        try:
            while work := self.work:
                function, arguments, call, members, offers = work
                if call == joined or member >= members:
                    break
                function(Role(*self.boards, call, member, members, offers), *arguments)
                joined = call
        finally:
            self.awake.discard(member)


@kernel
def pieces(role: Role) -> int:
    return _PIECES_EACH * role.members


@kernel
def begin(role: Role) -> int:
    """Returns the number of turns. Helpers hear of a call only now that the GIL is free."""
    raise_to(role.board, _LATEST, role.call)
    return _PIECES_EACH + pieces(role)


@kernel
def claim(role: Role, turn: int) -> int:
    """The piece for this turn, or −1 if it is taken, as all are for a helper that comes late.

    A member first tries pieces of its own, from all over the range and the same in every call, so
    that they stay in its cache. Then it tries all the others, from the end.
    """
    if turn < _PIECES_EACH:
        piece = role.member + turn * role.members
    else:
        piece = pieces(role) - 1 - (turn - _PIECES_EACH)
    mark = _line(piece) + _CLAIMED
    if read(role.board, mark) >= role.call:  # Looking is cheaper than trying.
        return -1
    return piece if raise_to(role.board, mark, role.call) < role.call else -1


@kernel
def in_one_run(role: Role, piece: int) -> int:
    """A place for a piece such that a member's own lie side by side, if they share data."""
    return piece % role.members * _PIECES_EACH + piece // role.members


@kernel
def deliver(role: Role, piece: int, sums: tuple[float, float]) -> None:
    role.reals[_line(piece) + _SUMS], role.reals[_line(piece) + _SUMS + 1] = sums
    raise_to(role.board, _line(piece) + _DONE, role.call)


@kernel
def finish(role: Role) -> tuple[float, float]:
    """The caller adds the sums in order, so they do not depend on who did what. Helpers linger."""
    first = second = 0.0
    if role.member:
        for _ in range(role.offers):
            if read(role.board, _LATEST) > role.call:
                break
            give_way()
        return first, second
    looks = 0
    for piece in range(pieces(role)):
        while read(role.board, _line(piece) + _DONE) < role.call:
            looks += 1
            if looks > _LOOKS:
                give_way()
        first += role.reals[_line(piece) + _SUMS]
        second += role.reals[_line(piece) + _SUMS + 1]
    return first, second


@kernel
def _line(piece: int) -> int:
    return _LINE * (1 + piece)
