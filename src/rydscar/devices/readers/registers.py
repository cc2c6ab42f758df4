"""Positions in JSON: a Pulser register, or a list or columns of coordinates, named or bare."""

import re
from operator import length_hint
from typing import Any

from rydscar.devices.readers.documents import Node

_LISTS = ("register", "positions", "coordinates", "coords", "atoms", "sites")
_UNITS = ("unit", "units")
# Entries that would change what the coordinates mean.
_MEANINGFUL = re.compile("unit|scale|spacing|fill|occup|active|mask|offset|origin", re.IGNORECASE)
_PROGRAMS = ("setup", "lattice")
# A remark or a fence above it is a fault, but one of JSON. A title such as [1] Atoms is a table's.
_START = re.compile(r'\s*((//|```).*\s*)?(\{\s*"|"\{|\[\s*([\[{]|[-0-9.]+\s*,))')


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def table_in(root: Node) -> Any:
    """Rows of numbers, or columns by heading, for `coordinates_of`."""
    if isinstance(root.value, list):
        return _table(root)
    if root.get(*_PROGRAMS):
        raise root.fault("this is a program. Read it with load_program, and take its .positions.")
    for key in filter(_MEANINGFUL.search, root.entries().keys() - _UNITS):
        raise root[key].fault("this entry is not read. Apply it to the coordinates, and remove it.")
    lists = [
        root[key] for key in _LISTS if root.get(key) and isinstance(root.value[key], list | dict)
    ]
    if len(lists) > 1:
        raise root.fault(f"both {lists[0].place} and {lists[1].place} list atoms. Keep one.")
    columns = {  # pandas writes a column as an object, by its index.
        key: list(value.values()) if isinstance(value, dict) else value
        for key, value in root.value.items()
        if isinstance(value, list) or (isinstance(value, dict) and "0" in value)
    }
    table = _table(lists[0]) if lists else columns
    if not table:
        raise root.fault(f"there are no atoms. List their coordinates under {_LISTS[1]!r}.")
    if not (unit := root.get(*_UNITS)):
        return table
    if isinstance(table, list):
        sizes = {len(row) if isinstance(row, list) else 1 for row in table}
        if len(sizes) > 1 or max(sizes) > 3:
            raise unit.fault("each atom needs the same one, two or three coordinates.")
        table = {"position": table}
    return table | {"unit": [unit.value] * length_hint(next(iter(table.values())))}


def _table(atoms: Node) -> Any:
    if isinstance(atoms.value, dict):
        return atoms.value
    items = atoms.items()
    if not any(isinstance(item.value, dict) for item in items):
        return atoms.value
    if any("qid" in item.entries() for item in items):
        raise atoms.fault("this register is mappable, and has no positions yet. Build it first.")
    keys = dict.fromkeys(key for item in items for key in item.entries())
    return {key: [item.value.get(key) for item in items] for key in keys}
