"""H(t) rewritten as a sum whose parts each have the Hermiticity and symmetry of the whole.

If H(t) = H₀ + Σ g_k(t) O_k with real functions that are linearly independent of each other and of
1, then a linear condition holds for H at all times only if it holds for H₀ and for each O_k.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.operators.algebra import Operator, total
from rydscar.operators.drives import Drive, DrivenOperator, Hamiltonian, Waveform, drives_of, parts
from rydscar.operators.properties import checked_hermitian, checked_operator, is_hermitian
from rydscar.operators.scanning import NODES, smooth_pieces

_SAME_CLOCK = 1e-6
_DEPENDENT = 1e-11  # What is left of a function that others add up to, relative to its size.


def hermitian_form(
    hamiltonian: Hamiltonian,
    lattice: Lattice,
    times: np.ndarray,
    suits: Callable[[Operator], bool] = lambda _: True,
) -> Hamiltonian:
    """The same H from 0 through these times, as real drives on Hermitian parts.

    The parts also pass `suits`, a linear test such as a symmetry, if H passes it at all times.
    """
    if not isinstance(hamiltonian, DrivenOperator):
        return checked_hermitian(hamiltonian, lattice)
    operators = [checked_operator(part, lattice, "The Hamiltonian") for part in parts(hamiltonian)]
    probes = _nodes([times.min(initial=0), times.max(initial=0)]).tolist()
    is_complex = any(isinstance(d._value(t), complex) for d in hamiltonian.drives for t in probes)
    if is_complex or not all(is_hermitian(part, lattice) and suits(part) for part in operators):
        hamiltonian = _independent(hamiltonian, times)
    checked_hermitian(hamiltonian.static, lattice)
    for drive in hamiltonian.drives:
        if not is_hermitian(drive.operator, lattice):
            raise InputError(
                f"The Hamiltonian is not Hermitian: {drive.name}(t) multiplies {drive.operator}. "
                "Add the conjugate of each term, with the conjugate function. A Hermitian operator "
                "alone needs a real number."
            )
        checked_hermitian(drive.operator, lattice)
    return hamiltonian


def delayed(hamiltonian: Hamiltonian, start: float, times: np.ndarray) -> Hamiltonian:
    """H(start + t), with the drives held beyond `times`, where a table may end."""
    if not isinstance(hamiltonian, DrivenOperator):
        return hamiltonian
    first, last = times.min(initial=start), times.max(initial=start)

    def later(function: Waveform) -> Waveform:
        def at(time: Any) -> Any:
            if isinstance(time, np.ndarray):
                return function(np.clip(start + time, first, last))  # type: ignore[arg-type]
            return function(float(min(max(start + time, first), last)))

        return at

    drives = (
        replace(
            drive,
            function=drive.function and later(drive.function),
            breakpoints=tuple(time - start for time in drive.breakpoints),
        )
        for drive in hamiltonian.drives
    )
    return DrivenOperator(hamiltonian.static, tuple(drives))


def depends_on_start(hamiltonian: Hamiltonian, start: float, times: np.ndarray) -> bool:
    """Whether a run through these times would differ if the drives' clock began at `start`."""
    probes = _nodes(np.linspace(times.min(initial=0), times.max(initial=0), 9).tolist())
    for drive in drives_of(hamiltonian):
        now, later = (values_where_defined(drive, probes + shift) for shift in (0, start))
        if (np.abs(now - later) > _SAME_CLOCK * np.nanmax(np.abs(now), initial=0)).any():
            return True
    return False


def values_where_defined(drive: Drive, times: np.ndarray) -> np.ndarray:
    """A drive's values, with NaN where its table has ended."""
    values = np.full(len(times), np.nan, complex)
    for index, time in enumerate(times.tolist()):
        with suppress(ValueError, LookupError):
            values[index] = drive._value(time)
    return values


def _independent(hamiltonian: DrivenOperator, times: np.ndarray) -> DrivenOperator:
    drives = [part for drive in hamiltonian.drives for part in _real_and_imaginary(drive)]
    # The scan finds every pulse, and on each of its pieces the nodes decide a function.
    edges = smooth_pieces(DrivenOperator(hamiltonian.static, tuple(drives)), times).edges
    nodes = _nodes(edges or [0.0, 0.0]).tolist()
    values = np.array([[drive.strength(time) for drive in drives] for time in nodes])
    sizes = np.abs(values).max(axis=0).reshape(-1, 2).max(axis=1).repeat(2)
    columns, sums, kept = [np.ones(len(nodes))], [[hamiltonian.static]], []
    for drive, column, size in zip(drives, values.T, sizes, strict=True):
        basis = np.column_stack(columns)
        factors = np.linalg.lstsq(basis, column, rcond=None)[0]
        if np.abs(basis @ factors - column).max() <= _DEPENDENT * size:
            for index in np.flatnonzero(np.abs(factors) > _DEPENDENT * size):
                sums[index].append(factors[index] * drive.operator)
        else:
            columns.append(column / size)
            sums.append([size * drive.operator])
            kept.append((drive, size))
    static, *operators = map(total, sums)
    breakpoints = tuple(hamiltonian.breakpoints)
    regrouped = (
        replace(drive, operator=operator / size, breakpoints=breakpoints)
        for (drive, size), operator in zip(kept, operators, strict=True)
    )
    # A constant drive still needs a function, for H to stay of the kind that was given.
    return DrivenOperator(static, tuple(regrouped) or (replace(drives[0], operator=Operator()),))


def _real_and_imaginary(drive: Drive) -> Iterator[Drive]:
    one = lru_cache(maxsize=1)(drive._value)  # Both parts ask for one time in turn.

    def value(time: Any) -> Any:
        return drive.function(time) if isinstance(time, np.ndarray) else one(time)  # type: ignore[misc, arg-type]

    yield replace(drive, function=lambda time: value(time).real)
    yield Drive(1j * drive.operator, lambda time: value(time).imag, f"Im {drive.name}", ())


def _nodes(edges: list[float]) -> np.ndarray:
    return np.concatenate([a + (b - a) * (NODES + 1) / 2 for a, b in pairwise(edges)])
