"""Arrays that users may edit, because each reading gives a copy."""

from typing import TYPE_CHECKING, Any

import numpy as np


class GivesCopies:
    """A base class that copies public arrays, alone or in a dict, whenever they are read."""

    if not TYPE_CHECKING:  # A type checker would then accept any attribute.

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            return value if name[0] == "_" else _copied(value)


def _copied(value: Any) -> Any:
    if isinstance(value, dict) and any(isinstance(item, np.ndarray) for item in value.values()):
        return {key: _copied(item) for key, item in value.items()}
    return value.copy() if isinstance(value, np.ndarray) else value
