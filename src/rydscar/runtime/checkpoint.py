"""Work that is kept on disk: a `Store` of finished results, and a `Checkpoint` of a running job.

with Checkpoint(folder, "lanczos", hamiltonian, sector, count) as checkpoint:
    state = checkpoint.load() or fresh_state()
    while not converged(state):
        step(state)
        if checkpoint.due:
            checkpoint.save(state)
"""

import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from rydscar.errors import FileError, InputError
from rydscar.runtime.files import PathLike, atomic, writable_folder
from rydscar.runtime.identity import fingerprint
from rydscar.runtime.locks import locked
from rydscar.runtime.memory import describe
from rydscar.runtime.source import SOURCE_HASH

INTERVAL_VARIABLE = "RYDSCAR_CHECKPOINT_SECONDS"
_DEFAULT_INTERVAL = 60.0
# Large states are saved less often, so that saving takes a small fraction of the time.
_WORK_PER_SAVE = 30
_LONGEST_DELAY = 1200.0
_SAVES_IN_A_LONG_JOB = 10


class Store:
    """Named sets of arrays in a folder, which the first save makes. With none, nothing is kept.

    Several processes may share a store, since a set is replaced whole or not at all.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder

    def save(self, arrays: Mapping[str, Any], name: str = "state") -> None:
        """Replace the set `name`. Numbers and text come back as arrays of shape ()."""
        if self.folder is not None:
            with atomic(self.path(f"{name}.npz")) as scratch, scratch.open("wb") as stream:
                np.savez(stream, **arrays)

    def load(self, name: str = "state") -> dict[str, np.ndarray] | None:
        """What was last saved as `name`; None if nothing was, or if it is damaged."""
        arrays: dict[str, np.ndarray] = {}
        return arrays if self.load_into(arrays, name) else None

    def load_into(self, arrays: dict[str, np.ndarray], name: str = "state") -> bool:
        """Load the set `name` over the given arrays one by one, to need no second copy.

        If it returns False, the arrays may be partly overwritten.
        """
        if self.folder is None or not (self.folder / f"{name}.npz").is_file():
            return False
        path = self.path(f"{name}.npz")
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as saved:
                for key in dict.fromkeys([*saved.files, *arrays]):
                    if key in arrays:
                        arrays[key][...] = saved[key]
                    else:
                        arrays[key] = saved[key]
        except MemoryError:
            raise
        except Exception:  # The archive has checksums, and damage surfaces as almost any error.
            return False
        return True

    def path(self, name: str) -> Path:
        """A file in the folder, which exists from now on."""
        assert self.folder is not None
        return (self.folder if self.folder.is_dir() else writable_folder(self.folder)) / name


class Checkpoint(Store):
    """The store of one job, its settings and this source code, from which it resumes if killed.

    The folder is removed when the `with` block ends without an error, or for a part of a larger
    job, when that job's block does.

    Args:
        location: A folder, the checkpoint of a larger job, or None to keep nothing.
        job: The name of the algorithm.
        identity: All that the saved arrays depend on: numbers, text, arrays, operators, sectors,
            states, and sequences and dicts of these.
    """

    def __init__(self, location: "Location", job: str, *identity: Any) -> None:
        self._parent = location if isinstance(location, Checkpoint) else None
        if isinstance(location, Checkpoint):
            location = location.folder
        elif isinstance(location, str | os.PathLike):
            writable_folder(location, create=False)
        elif location is not None:
            raise InputError(f"checkpoint must be the name of a folder, not {location!r}.")
        super().__init__(None)
        if location is not None:
            self.folder = Path(location, f"{job}-{fingerprint(SOURCE_HASH, identity)}.checkpoint")
        self.interval = _interval()
        self._next = time.monotonic() + self.interval
        self._claimed, self._claiming = False, threading.Lock()  # Threads may save parts at once.
        self._locks = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *details: object) -> None:
        if self._parent is None and self.folder and self._claimed:
            with self._locks:
                self._claimed = False
                if error is None:
                    shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def due(self) -> bool:
        """Whether enough time has passed since the start or the last save."""
        return self.folder is not None and time.monotonic() >= self._next

    @property
    def worthwhile(self) -> bool:
        """Whether the job has run long enough for a finished stage to be worth saving."""
        return self.due or self._claimed or bool(self._parent and self._parent.worthwhile)

    def suits(self, seconds: float) -> bool:
        """Whether a job of this length should prefer a method that can be resumed."""
        return self.folder is not None and seconds > _SAVES_IN_A_LONG_JOB * self.interval

    @property
    def outside(self) -> Path | None:
        """The folder that the user named, which outlasts the job."""
        return self._parent.outside if self._parent else self.folder and self.folder.parent

    def free_disk(self) -> int:
        """The bytes that the job's files may take here, or with no folder in the temporary one."""
        folder = self.outside or Path(tempfile.gettempdir())
        free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
        own_files = self.folder.rglob("*") if self.folder else ()
        with suppress(FileNotFoundError):  # The same job may be at work there.
            free += sum(path.stat().st_size for path in own_files)
        return free

    def require_disk(self, needed: float, work: str) -> None:
        if needed and needed > (free := self.free_disk()):
            raise FileError(
                f"{work} needs about {describe(needed)} of disk in "
                f"{self.folder or tempfile.gettempdir()}, and {describe(free)} is free. "
                "Free some space, or choose another folder (checkpoint=, --out)."
            )

    def part(self, job: str, *identity: Any) -> "Checkpoint":
        """A checkpoint inside this one, which needs no `with` block of its own."""
        return Checkpoint(self, job, *identity)

    def save(self, arrays: Mapping[str, Any], name: str = "state") -> None:
        start = time.monotonic()
        super().save(arrays, name)
        now = time.monotonic()
        self._next = now + max(self.interval, min(_WORK_PER_SAVE * (now - start), _LONGEST_DELAY))

    def discard(self, name: str) -> None:
        if self._claimed:
            self.path(f"{name}.npz").unlink(missing_ok=True)

    def path(self, name: str) -> Path:
        """A file in the folder, which from now on no other process may use."""
        assert self.folder is not None
        with self._claiming:
            if not self._claimed:
                if self._parent:
                    self._parent.path(name)
                else:
                    self._lock(self.folder)  # First, since its last holder may be removing it.
                writable_folder(self.folder)
                for unfinished in self.folder.glob(".*.part"):
                    unfinished.unlink()
                self._claimed = True
        return self.folder / name

    def _lock(self, folder: Path) -> None:
        writable_folder(folder.parent)
        try:
            self._locks.enter_context(locked(folder, wait=False))
        except BlockingIOError:
            raise FileError(
                f"The same job is already running, with its checkpoint in {folder}. "
                "Wait for it, or choose another folder."
            ) from None


Location = PathLike | Checkpoint | None


def _interval() -> float:
    text, seconds = os.environ.get(INTERVAL_VARIABLE), math.nan
    with suppress(ValueError):
        seconds = float(text or _DEFAULT_INTERVAL)
    if not seconds >= 0:
        raise InputError(f"{INTERVAL_VARIABLE} must be a number of seconds, not {text!r}.")
    return seconds
