"""Telling one job from another by its inputs."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rydscar.runtime.functions import Contents
from rydscar.runtime.storable import record_of


def fingerprint(*identity: Any) -> str:
    """A hash of numbers, text, arrays, storable objects, functions, and collections of these."""
    digest = hashlib.sha256()
    for piece in _pieces(identity):
        digest.update(piece)
    return digest.hexdigest()[:20]


def _pieces(value: Any) -> Iterator[Any]:
    """Bytes that tell a value from every other."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value)
    elif isinstance(value, np.generic):
        yield from _pieces(value.item())
    elif value is None or isinstance(value, str | int | float | complex):
        yield f"{value!r},".encode()
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}:".encode()
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif callable(value):
        yield Contents(value).digest.encode()
    else:
        yield from _pieces((type(value).__name__, record_of(value)))
