"""The processes of an MPI job: which one speaks, and how an error ends them all.

Nothing here starts MPI. Until something else has, this process is the only rank.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any

# Most errors strike every rank. The others leave the first this many seconds to report it.
_GRACE = 5.0


def is_first() -> bool:
    """Whether this is the rank that prints and writes."""
    world = _world()
    return world is None or world.rank == 0


@contextmanager
def failing(code: int) -> Iterator[str]:
    """Let one rank report an error, then end the others, which would wait for it for ever.

    Yields words that name the rank, if the error is its own.
    """
    if not is_first():
        time.sleep(_GRACE)
    yield "" if is_first() else f" on rank {_world().rank}"
    if (world := _world()) is not None:
        world.Abort(code)


def abort_on_uncaught_errors() -> None:
    if _world() is not None:
        sys.excepthook = _abort


def _abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    try:
        sys.__excepthook__(kind, error, trace)
        sys.stderr.flush()
    finally:
        _world().Abort(1)


def _world() -> Any:
    """The communicator of a running job with several ranks, or None."""
    mpi = sys.modules.get("mpi4py.MPI")
    running = mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()
    return mpi.COMM_WORLD if mpi and running and mpi.COMM_WORLD.size > 1 else None
