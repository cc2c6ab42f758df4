"""The number of threads of BLAS: one setting for the whole process, which many threads want set.

Use it through `threads.blas_threads`.
"""

import sys
import threading
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController

from rydscar.runtime.cores import Load


class _BlasThreads:
    """The first claim notes the user's setting, and the last release puts it back.

    Attributes:
        claims: For each Python thread at work, the most that each of its nested blocks allows.
        threaded: The Python threads that may be inside a call that runs on several threads.
        original: Each library with the user's setting, which is never exceeded.
        settled: What the libraries were last set for. Most steps change nothing.
    """

    def __init__(self) -> None:
        self.changed, self.load = threading.Condition(), Load()
        self.claims: dict[int, list[int]] = {}
        self.threaded: set[int] = set()
        self.original: list[tuple[Any, int]] = []
        self.libraries: Any = None
        self.modules_seen = 0
        self.settled: tuple[int, bool, int] | None = None

    def claim(self, most: int) -> None:
        with self.changed:
            is_first = not self.claims
            self.claims.setdefault(threading.get_ident(), []).append(most)
            if is_first:
                self.original = [(each, each.num_threads or 1) for each in self._loaded()]
            self._settle()

    def release(self) -> None:
        thread = threading.get_ident()
        with self.changed:
            if own := self.claims.get(thread):
                own.pop()
            if not own:
                self.claims.pop(thread, None)
            self._settle()

    def before_fork(self) -> None:
        """Wait for the other threads' next step, which they will take with one thread of BLAS.

        OpenBLAS ends its threads before a fork, and hangs if they are at work.
        """
        self.changed.acquire()
        if self.claims:
            self.claim(1)
            self.changed.wait_for(lambda: not self.threaded)

    def after_fork_in_parent(self) -> None:
        if threading.get_ident() in self.claims:
            self.release()
        self.changed.release()

    def after_fork_in_child(self) -> None:
        """Drop the claims of other threads, since only the one that forked lives on."""
        thread = threading.get_ident()
        self.changed, self.load = threading.Condition(), Load()
        self.threaded.clear()
        if thread in self.claims:
            self.claims = {thread: self.claims[thread]}
            self.release()

    def _settle(self) -> None:
        thread, limit = threading.get_ident(), sys.maxsize
        if len(self.claims) > 1:  # They would queue for the same threads, spinning.
            limit = 1
        elif self.claims:
            (allowed,) = self.claims.values()
            limit = min(*allowed, self.load.free_cores())
        if (state := (thread, thread in self.claims, limit)) != self.settled:
            for library, original in self.original:
                applies = thread in self.claims or _is_for_all_threads(library)
                self._set(library, min(original, limit) if applies else original)
            self.settled = state
        if min(limit, max((original for _, original in self.original), default=1)) > 1:
            self.threaded = set(self.claims)
        else:
            self.threaded.discard(thread)
        self.changed.notify_all()

    def _set(self, library: Any, count: int) -> None:
        if library.num_threads != count:
            library.set_num_threads(count)
            # From threadpoolctl 3.8, other threads' settings are ignored until such a block ends.
            with self.libraries.select(filepath=[]).limit():
                pass

    def _loaded(self) -> list[Any]:
        """The BLAS libraries. A search takes milliseconds, and only an import can add one."""
        if self.modules_seen != len(sys.modules):
            import_module("scipy.linalg")  # SciPy has a BLAS of its own.
            self.libraries = ThreadpoolController().select(user_api="blas")
            self.modules_seen = len(sys.modules)
        return list(self.libraries.lib_controllers)


def _is_for_all_threads(library: Any) -> bool:
    """MKL and OpenMP may keep a setting for each thread, which only that thread can put back."""
    return library.internal_api != "mkl" and getattr(library, "threading_layer", "") != "openmp"


BLAS = _BlasThreads()
