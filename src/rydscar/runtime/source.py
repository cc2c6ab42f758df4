"""Hashes of the package's own source, on which all that is kept between runs is keyed.

The version number would not do: it stays the same through many a bug fix.
"""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_COMPILES = re.compile(rb"numba|kernels")
_IMPORT = re.compile(rb"^from rydscar([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def _read() -> dict[str, bytes]:
    texts = {}
    for path in _PACKAGE.rglob("*.py"):
        with suppress(OSError):  # Editors leave links that lead nowhere.
            name = path.relative_to(_PACKAGE).as_posix()
            texts[name] = path.read_bytes().replace(b"\r\n", b"\n")
    return texts


# Read on import: a process that outlives an upgrade must not file its old work under the new hash.
SOURCES = _read()


def hash_of(names: Iterable[str]) -> str:
    return hashlib.sha256(b"\0".join(SOURCES[name] for name in sorted(names))).hexdigest()[:16]


SOURCE_HASH = hash_of(SOURCES)


def kernel_sources() -> set[str]:
    """The files that mention Numba or `runtime.kernels`, and all that they import in turn."""
    found: set[str] = set()
    waiting = {name for name, text in SOURCES.items() if _COMPILES.search(text)}
    while waiting := waiting - found:
        found.add(name := waiting.pop())
        for module, members in _IMPORT.findall(SOURCES[name]):
            home = module.decode().replace(".", "/")
            modules = (f"{home}/{member}" for member in re.findall(r"\w+", members.decode()))
            stems = home, f"{home}/__init__", *modules
            waiting |= {f"{stem[1:]}.py" for stem in stems} & SOURCES.keys()
    return found
