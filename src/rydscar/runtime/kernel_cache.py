"""Where compiled kernels are kept between runs, and when they are out of date.

A kernel holds copies of the kernels and constants that it uses, but Numba watches only the file
that defines it. So here the names of the cache's files hold a hash of every file that a kernel
can read.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching

from rydscar.runtime.files import writable_folder
from rydscar.runtime.source import SOURCES, hash_of, with_imports

_COMPILES = re.compile(rb"numba|kernels")


def sources() -> set[str]:
    """The files that mention Numba or `runtime.kernels`, and all that they import."""
    return with_imports(name for name, text in SOURCES.items() if _COMPILES.search(text))


_PREFIX = f"kernel-{hash_of(sources())}"


def cache_for(function: Callable[..., Any]) -> Any:
    """A cache in the first of Numba's folders that takes files, or one that keeps nothing."""
    try:
        return _Cache(function)
    except RuntimeError:  # Numba found no such folder.
        return caching.NullCache()


class _Probing:
    """Replaces Numba's test of a folder, which can hang on Windows."""

    def ensure_cache_path(self: Any) -> None:
        writable_folder(self.get_cache_path())


_LOCATORS: Any = [
    type(locator.__name__, (_Probing, locator), {})
    for locator in vars(caching.CacheImpl)["_locator_classes"]
]


class _Files(caching.CompileResultCacheImpl):
    _locator_classes = _LOCATORS

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{_PREFIX}-{super().get_filename_base(fullname, abiflags)}"


class _Cache(caching.FunctionCache):
    """A cache only saves time, so a full disk or a damaged file stops nothing."""

    _impl_class = _Files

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
                if not path.name.startswith(_PREFIX):
                    path.unlink()
