"""One module for each figure.

A module has a `TITLE`, a `CAPTION`, `PANELS` (the arguments of `style.panels`), `compute(study)`,
which returns tables, and `draw(data, *axes)`, which needs nothing but those tables.
"""

from importlib import import_module
from types import ModuleType

NUMBERS = range(1, 15)
"""The last goes beyond the paper, and only the largest size has it."""


def figure(number: int) -> ModuleType:
    return import_module(f"{__name__}.fig{number:02}")
