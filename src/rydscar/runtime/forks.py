"""Forking while another thread is in a solver. The child inherits its locks, but not the thread."""

import os
import sys
import threading
from contextlib import suppress
from functools import cached_property

from rydscar.runtime.blas import BLAS
from rydscar.runtime.numba_internals import compiler_lock


def make_safe() -> None:
    """Hooks that are registered later run earlier before a fork: first BLAS, then the compiler."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=_pause_compiler,
            after_in_parent=_resume_compiler,
            after_in_child=_resume_compiler,
        )
        os.register_at_fork(
            before=BLAS.before_fork,
            after_in_parent=BLAS.after_fork_in_parent,
            after_in_child=BLAS.after_fork_in_child,
        )
        os.register_at_fork(after_in_child=_unlock_cached_properties)


def _pause_compiler() -> None:
    if (lock := compiler_lock()) is not None:
        lock.acquire()


def _resume_compiler() -> None:
    if (lock := compiler_lock()) is not None:
        with suppress(RuntimeError):  # Numba was imported in between.
            lock.release()


def _unlock_cached_properties() -> None:
    """Renew the lock that each `cached_property` shares among all instances before Python 3.12."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("rydscar.")]
    classes = (item for module in modules for item in vars(module).values())
    for owner in (item for item in classes if isinstance(item, type)):
        for member in vars(owner).values():
            if isinstance(member, cached_property) and "lock" in vars(member):
                vars(member)["lock"] = threading.RLock()
