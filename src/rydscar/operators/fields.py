"""A laser field as users give it: constant or not, and alike on all atoms or not."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.operators.drives import Waveform
from rydscar.runtime.arguments import real_array

Field = ArrayLike | Callable[[float], ArrayLike] | Sequence[float | Waveform]


class PerAtom(NamedTuple):
    """A field on each atom: a factor, or else a function of time, with the factor 1."""

    factors: np.ndarray
    functions: list[Waveform | None]


def per_atom(field: Field, lattice: Lattice, name: str) -> PerAtom:
    entries: list[Any]
    if callable(field):
        entries = _components(field)
    elif isinstance(field, Iterable) and np.asarray(field, object).ndim == 1:
        entries = list(field)
    else:
        entries = real_array(field, name).tolist()
    if len(entries) not in (1, lattice.n_sites):
        raise InputError(
            f"{name} has {len(entries)} numbers or functions for {lattice.n_sites} atoms. Give one "
            "number or function of time, or one for each atom."
        )
    entries *= lattice.n_sites // len(entries)
    factors = real_array([1.0 if callable(entry) else entry for entry in entries], name)
    return PerAtom(factors, [entry if callable(entry) else None for entry in entries])


def sharing(*fields: PerAtom) -> Iterator[tuple[tuple[Waveform | None, ...], np.ndarray]]:
    """Each combination of functions, and which atoms have it. These share one driven term."""
    own = list(zip(*(field.functions for field in fields), strict=True))
    keys = [tuple(map(id, functions)) for functions in own]
    for key, functions in dict(zip(keys, own, strict=True)).items():
        yield functions, np.array([key == other for other in keys])


def _components(function: Callable[[float], Any]) -> list[Waveform]:
    """The function itself, or if it gives several numbers, one function for each of them."""
    try:
        shape = np.shape(function(0.0))
    except (ArithmeticError, ValueError):  # It need not be defined there.
        shape = ()
    if not shape:
        return [function]
    latest = lru_cache(maxsize=1)(function)  # All atoms ask for one time in turn.

    def component(atom: int) -> Waveform:
        def on_atom(time: float) -> float:
            values = latest(time)
            return values if isinstance(values, float | int) else values[atom]

        on_atom.__name__ = f"{getattr(function, '__name__', 'field')}[{atom}]"
        return on_atom

    return [component(atom) for atom in range(shape[0])]
