"""Measurements that are made once and kept, so that figures share them and a run resumes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

from rydscar.paper.sizes import Size
from rydscar.paper.tables import Data
from rydscar.runtime.checkpoint import Store
from rydscar.runtime.source import SOURCE_HASH

Settings = ParamSpec("Settings")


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
    """Keep the tables that a function returns, under its module, its name and its arguments."""
    module = measure.__module__.rpartition(".")[2]

    @wraps(measure)
    def remembered(study: Study, /, *settings: Any, **named: Any) -> Data:
        name = "-".join(map(str, (module, measure.__name__, *settings, *named.values())))
        if saved := Store(study.folder).load(name):
            return _tables(saved)
        if not study.may_compute:
            raise NotKeptError(name)
        data = measure(study, *settings, **named)
        columns = {f"{table}.{key}": rows[key] for table, rows in data.items() for key in rows}
        Store(study.folder).save(columns, name)
        return data

    return remembered


def _tables(columns: dict[str, Any]) -> Data:
    data: Data = {}
    for heading, values in columns.items():
        table, key = heading.split(".")
        data.setdefault(table, {})[key] = values
    return data
