"""Every use of a name that Numba does not document. Look here first when a new Numba breaks.

Numba is too slow to import for --help, so each function imports what it needs.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from rydscar.runtime.files import writable_folder

WITHOUT_REFERENCE_COUNTS = {"_nrt": False}
"""An option of `numba.njit`."""


def compiler_lock() -> Any:
    """The lock that Numba holds while it compiles or loads a kernel, if Numba is imported."""
    return getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None)


def thread_setting() -> int:
    """The number of threads that Numba is set to.

    The public `get_num_threads` would start those threads, and take a lock that a forked process
    can inherit shut. In the public `config`, Braket's simulator leaves −1.
    """
    from numba.np.ufunc import parallel

    setting = getattr(parallel, "_get_num_threads", None)  # Made by `set_num_threads`.
    return int(setting() if setting else vars(parallel)["NUM_THREADS"])


def enable_cache(dispatcher: Any, key: str) -> None:
    """What `cache=True` does, but with a key in the files' names, and with no failure fatal."""
    with suppress(RuntimeError):  # None of Numba's folders takes files.
        vars(dispatcher)["_cache"] = _cache_class(f"kernel-{key}")(dispatcher.py_func)


@cache
def _cache_class(prefix: str) -> Callable[..., Any]:
    from numba.core import caching

    def probe(locator: Any) -> None:
        """Replaces Numba's test of a folder, which can hang on Windows."""
        writable_folder(locator.get_cache_path())

    locators: Any = [
        type(locator.__name__, (locator,), {"ensure_cache_path": probe})
        for locator in vars(caching.CacheImpl)["_locator_classes"]
    ]

    class KernelFiles(caching.CompileResultCacheImpl):
        _locator_classes = locators

        def get_filename_base(self, fullname: str, abiflags: str) -> str:
            return f"{prefix}-{super().get_filename_base(fullname, abiflags)}"

    class KernelCache(caching.FunctionCache):
        """A cache only saves time, so a full disk or a damaged file stops nothing."""

        _impl_class = KernelFiles

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            try:
                return super().load_overload(sig, target_context)
            except Exception:  # Damage surfaces as almost any error.
                with suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, sig: Any, data: Any) -> None:
            with suppress(Exception):
                super().save_overload(sig, data)
                for path in Path(self.cache_path).glob("kernel-*.nb[ci]"):
                    if not path.name.startswith(prefix):
                        path.unlink()

    return KernelCache
