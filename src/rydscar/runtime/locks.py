"""Locks between processes, which the system lifts when their holder dies."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(target: Path, *, wait: bool) -> Iterator[None]:
    """Hold a name in an existing folder. The lock lies beside it, so `target` may come and go.

    Where the file system has no locks, the block runs without one.

    Raises:
        BlockingIOError: Another holds the name, and `wait` is False.
    """
    from filelock import FileLock, Timeout  # Slow to import, and most runs take no lock.

    path = target.with_name(f".{target.name}.lock")
    # A soft lock would outlive a job that is killed, and keep it from resuming on another node.
    lock = FileLock(path, blocking=wait, thread_local=False, fallback_to_soft=False)
    while not lock.is_locked:
        try:
            lock.acquire()
        except Timeout:
            raise BlockingIOError(f"{path} is locked") from None
        except OSError as error:
            if error.errno != errno.ESTALE:  # On NFS, the last holder has just deleted the file.
                break
    try:
        yield
    finally:
        # filelock would leave its file behind. After the release, that may be the next holder's.
        with suppress(OSError):
            if os.access(path, os.W_OK):  # Or it is another user's.
                path.unlink()
        lock.release()
