"""Locks between processes, which the system lifts when their holder dies.

A lock is on an ordinary file that is open for writing, since only such locks reach the server of
an NFS share, and through it the other nodes.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SECONDS_BETWEEN_TRIES = 0.05
_DELETED = (errno.ENOENT, errno.ESTALE)  # The second, if another node did it.


@contextmanager
def locked(target: Path, *, wait: bool) -> Iterator[None]:
    """Hold a name in an existing folder. The lock lies beside it, so `target` may come and go.

    Where the file system has no locks, the block runs without one.

    Raises:
        BlockingIOError: Another holds it, and `wait` is False.
    """
    path = target.with_name(f".{target.name}.lock")
    handle = _acquire(path, wait)
    try:
        yield
    finally:
        if handle is not None:
            _release(handle, path)


def _acquire(path: Path, wait: bool) -> int | None:
    while True:
        try:
            handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:  # If the folder takes no files, the first real one will say so.
            return None
        try:
            _lock(handle)
            # The last holder may have deleted this file since it was opened here.
            if _is_at(handle, path):
                return handle
        except (BlockingIOError, PermissionError):  # Windows and SMB answer with the second.
            if not wait:
                os.close(handle)
                raise BlockingIOError(f"{path} is locked") from None
        except OSError as error:
            if error.errno not in _DELETED:  # Then this file system has no locks.
                return handle
        os.close(handle)
        time.sleep(_SECONDS_BETWEEN_TRIES)


def _lock(handle: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_at(handle: int, path: Path) -> bool:
    with path.open("rb") as current:  # NFS asks its server on opening, but not for a `stat`.
        return os.path.sameopenfile(handle, current.fileno())


def _release(handle: int, path: Path) -> None:
    """Delete the file while it is locked, or else it might be the next holder's by then."""
    if sys.platform == "win32":  # It deletes no open file: neither this one nor the next holder's.
        os.close(handle)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(handle)
