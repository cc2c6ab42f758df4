"""The base of everything that can go into a result file, or tell one checkpoint from another."""

import dataclasses
from typing import Any, Self


class Storable:
    """An object that is saved as its class name and a record of its constructor's arguments.

    A record holds None, numbers, text, arrays, other storables, and tuples, lists and text-keyed
    dicts of these. Class names and record keys are part of the file format.
    """

    def _record(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.init}

    @classmethod
    def _restore(cls, record: dict[str, Any]) -> Self:
        return cls(**record)


def record_of(item: Storable) -> dict[str, Any]:
    return item._record()


def restored(kind: type[Storable], record: dict[str, Any]) -> Storable:
    return kind._restore(record)
