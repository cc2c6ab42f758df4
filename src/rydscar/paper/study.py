"""Measurements that are made once and kept, so that figures share them and a run resumes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from rydscar.errors import FileError
from rydscar.loading import load
from rydscar.paper.sizes import Size
from rydscar.paper.tables import Data
from rydscar.results.base import Result
from rydscar.runtime.files import atomic, writable_folder
from rydscar.runtime.source import SOURCE_HASH

Settings = ParamSpec("Settings")
R = TypeVar("R", bound=Result)


class NotKeptError(LookupError):
    """A study that may not compute was asked for a measurement that it does not have."""


@dataclass(frozen=True)
class Study:
    """A set of sizes, and the folder of its results."""

    size: Size
    out: Path
    may_compute: bool = True

    @property
    def folder(self) -> Path:
        """Where measurements and the solvers' checkpoints lie, for each size and source code."""
        return self.out / "kept" / f"{self.size.name}-{SOURCE_HASH}"


def kept(
    measure: Callable[Concatenate[Study, Settings], Data],
) -> Callable[Concatenate[Study, Settings], Data]:
    """Keep what a function returns. Its arguments name the file, so they must hold every size."""
    return _kept(measure, ".npz", _read, _write)


def kept_result(
    measure: Callable[Concatenate[Study, Settings], R],
) -> Callable[Concatenate[Study, Settings], R]:
    """The same for one of the package's own results, which `rydscar.load` reads too."""
    return _kept(measure, ".h5", _loaded, Result.save)


def _kept(
    measure: Callable[Concatenate[Study, Settings], Any],
    suffix: str,
    read: Callable[[Path], Any],
    write: Callable[[Any, Path], None],
) -> Callable[Concatenate[Study, Settings], Any]:
    @wraps(measure)
    def remembered(study: Study, /, *settings: Any, **named: Any) -> Any:
        words = [measure.__name__, *map(str, (*settings, *named.values()))]
        path = study.folder / f"{'-'.join(words)}{suffix}"
        if (found := read(path)) is None:
            if not study.may_compute:
                raise NotKeptError(path)
            found = measure(study, *settings, **named)
            writable_folder(path.parent)
            write(found, path)
        return found

    return remembered


def _loaded(path: Path) -> Result | None:
    try:
        return load(path)
    except FileError:
        return None


def _write(data: Data, path: Path) -> None:
    flat: Any = {f"{name}.{key}": rows[key] for name, rows in data.items() for key in rows}
    with atomic(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **flat)


def _read(path: Path) -> Data | None:
    data: Data = {}
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as saved:
            for key in saved.files:
                name, column = key.split(".")
                data.setdefault(name, {})[column] = saved[key]
    except Exception:  # Missing or damaged, which can surface as almost any error.
        return None
    return data or None
