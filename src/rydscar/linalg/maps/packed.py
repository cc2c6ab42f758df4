"""The matrix-vector product that iterative methods spend their time in.

It acts on amplitudes ψ(r) rather than on coordinates √n_r ψ(r), which leaves the elements free
of orbit sizes. If they are all ±c, as in PXP, an entry is one 32-bit word: a column and a sign.
Four rows are interleaved, so that four sums run at once and a loop ends only once for them all.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.group import Group
from rydscar.hilbert.lookup import Lookup
from rydscar.hilbert.matrix import diagonal_of, row_lengths
from rydscar.hilbert.terms import Row, Terms, fill_row
from rydscar.operators.algebra import Operator, norm_limit
from rydscar.operators.properties import is_chiral
from rydscar.runtime import memory
from rydscar.runtime.kernels import kernel, prefetch, times
from rydscar.runtime.threads import map_threads, spans, thread_count

_SIGN_SHIFT = np.uint32(30)
_COLUMN = np.uint32(2**30 - 1)
_SIGNS = np.array([0.0, 1.0, -1.0, 0.0])
_SLICES_PER_PIECE = 2048
_PARALLEL_ABOVE = 100_000
# A vector longer than this outgrows a core's own cache, and is fetched some entries ahead.
_CACHED_UP_TO = 100_000
_AHEAD = 256


class Half(NamedTuple):
    """The rows of one parity, without the diagonal."""

    start: int
    stop: int
    pointers: np.ndarray
    """Slice s, of four rows, has the entries from pointers[s] to pointers[s + 1]."""
    entries: np.ndarray
    """A column, and in the top two bits 0 for padding, 1 for +c or 2 for −c."""
    elements: np.ndarray
    """The element of each entry; empty if all are ±c."""
    size: float
    """c."""


class Product:
    """A Hermitian operator that conserves a sector, ready to multiply amplitudes."""

    def __init__(self, operator: Operator, basis: Basis, spare_bytes: int = 0) -> None:
        """`spare_bytes` is what the caller's own vectors will need, checked along with the rest."""
        terms = Terms.of(operator, basis.sector.lattice, basis.group)
        self.basis = basis
        self.is_real = terms.is_real and basis.group.is_real
        self.is_chiral = is_chiral(operator)
        self.norm_limit = norm_limit(operator)
        size = terms.common_size() if self.is_real else None
        kind = np.dtype(float if self.is_real else complex)
        pointers = [_pointers(basis.states[half], terms) for half in basis.halves]
        self.n_entries = sum(int(half[-1]) for half in pointers)
        needed = self.n_entries * (4 if size else 4 + kind.itemsize) + 16 * len(basis)
        memory.require(
            needed + spare_bytes,
            f"Working with the {len(basis):,} states of {basis.sector}",
            memory.FEWER_SITES,
        )
        self.halves = [
            _build(half, rows, terms, basis, size, kind)
            for half, rows in zip(pointers, basis.halves, strict=True)
        ]
        self.diagonal = diagonal_of(terms, basis).real.copy() if terms.starts[1] else np.empty(0)

    def apply(
        self,
        x: np.ndarray,
        out: np.ndarray,
        scale: complex = 1.0,
        shift: float = 0.0,
        add: np.ndarray | None = None,
        weight: float = 0.0,
        parity: int | None = None,
    ) -> tuple[float, float]:
        """out = scale · (H − shift) x + weight · add, on all rows or on those of one parity.

        `add` may be `out`. Returns ⟨out|out⟩ and Re⟨x|out⟩ over those rows.
        """
        vectors = x, x if add is None else add, out
        numbers = x.dtype.type(scale), float(shift), float(weight)
        norm = dot = 0.0
        for half in self.halves if parity is None else [self.halves[parity]]:
            arguments = half, self.diagonal, self.basis.orbits, *vectors, *numbers
            if len(half.entries) > _PARALLEL_ABOVE and thread_count() > 1:
                sums = _multiply_in_parallel(8 * thread_count(), thread_count(), *arguments)
            else:
                sums = _multiply(0, len(half.pointers) - 1, *arguments)
            norm, dot = norm + sums[0], dot + sums[1]
        return norm, dot

    def times(self, coordinates: np.ndarray) -> np.ndarray:
        """H on a vector of coordinates."""
        roots = self.basis.root_orbits()
        x = (coordinates / roots).astype(self.kind_for(coordinates), copy=False)
        out = np.empty_like(x)
        self.apply(x, out)
        return out * roots

    def kind_for(self, vector: np.ndarray) -> type:
        return float if self.is_real and not np.iscomplexobj(vector) else complex


def _pointers(states: np.ndarray, terms: Terms) -> np.ndarray:
    lengths = np.pad(row_lengths(states, terms, 1), (0, -len(states) % 4))
    longest = np.maximum.reduce([lengths[lane::4] for lane in range(4)])
    return 4 * np.r_[0, np.cumsum(longest, dtype=np.int64)]


def _build(
    pointers: np.ndarray, rows: slice, terms: Terms, basis: Basis, size: float | None, kind: Any
) -> Half:
    entries, elements = (
        np.zeros(pointers[-1] + _AHEAD, np.uint32),
        np.zeros(0 if size else pointers[-1], kind),
    )
    parts = elements.view(float).reshape(-1, kind.itemsize // 8)
    group, lookup = basis.group, basis.lookup

    def fill(span: range) -> None:
        states = basis.states[rows][4 * span.start : 4 * span.stop]
        row = Row.of(terms, group)
        starts = pointers[span.start : span.stop]
        _fill(states, terms, group, lookup, group.has_phases, row, starts, entries, parts)

    map_threads(fill, spans(0, len(pointers) - 1, _SLICES_PER_PIECE), "Building the Hamiltonian")
    return Half(rows.start, rows.stop, pointers, entries, elements, size or 1.0)


@kernel
def _fill(
    states: np.ndarray,
    terms: Terms,
    group: Group,
    lookup: Lookup,
    phases: bool,
    row: Row,
    starts: np.ndarray,
    entries: np.ndarray,
    parts: np.ndarray,
) -> None:
    for r in range(len(states)):
        for i in range(fill_row(states[r], terms, 1, group, lookup, phases, row)):
            place, element = starts[r >> 2] + 4 * i + (r & 3), row.elements[i]
            if len(parts):
                entries[place] = row.columns[i]
                parts[place, -1] = element.imag
                parts[place, 0] = element.real
            else:
                entries[place] = row.columns[i] | (1 + (element.real < 0)) << _SIGN_SHIFT


@kernel
def _multiply(
    first: int,
    stop: int,
    half: Half,
    diagonal: np.ndarray,
    orbits: np.ndarray,
    x: np.ndarray,
    add: np.ndarray,
    out: np.ndarray,
    scale: Any,
    shift: float,
    weight: float,
) -> tuple[float, float]:
    norm = dot = 0.0
    for s in range(first, stop):
        entries = half.entries[half.pointers[s] : half.pointers[s + 1]]
        ahead = half.entries[half.pointers[s] + _AHEAD :]
        a = b = c = d = 0 * scale
        if len(half.elements):
            elements = half.elements[half.pointers[s] : half.pointers[s + 1]]
            for i in range(len(entries) >> 2):
                _fetch_four(ahead, 4 * i, x)
                a += times(elements[4 * i], x[entries[4 * i]])
                b += times(elements[4 * i + 1], x[entries[4 * i + 1]])
                c += times(elements[4 * i + 2], x[entries[4 * i + 2]])
                d += times(elements[4 * i + 3], x[entries[4 * i + 3]])
        else:
            for i in range(len(entries) >> 2):
                _fetch_four(ahead, 4 * i, x)
                a += _signed(entries[4 * i], x)
                b += _signed(entries[4 * i + 1], x)
                c += _signed(entries[4 * i + 2], x)
                d += _signed(entries[4 * i + 3], x)
        row = half.start + 4 * s
        for total in (a, b, c, d):
            if row < half.stop:
                r = np.uint64(row)
                own = diagonal[r] - shift if len(diagonal) else -shift
                value = scale * (times(half.size, total) + times(own, x[r])) + times(weight, add[r])
                norm += orbits[r] * (value.real * value.real + value.imag * value.imag)
                dot += orbits[r] * (value.real * x[r].real + value.imag * x[r].imag)
                out[r] = value
            row += 1
    return norm, dot


@kernel
def _fetch_four(entries: np.ndarray, first: int, x: np.ndarray) -> None:
    if len(x) > _CACHED_UP_TO:
        for lane in range(4):
            prefetch(x, entries[np.uint64(first + lane)] & _COLUMN)


@kernel
def _signed(entry: np.uint32, x: np.ndarray) -> Any:
    return times(_SIGNS[entry >> _SIGN_SHIFT], x[entry & _COLUMN])


@numba.njit(cache=True, nogil=True, parallel=True)
def _multiply_in_parallel(
    pieces: int,
    threads: int,
    half: Half,
    diagonal: np.ndarray,
    orbits: np.ndarray,
    x: np.ndarray,
    add: np.ndarray,
    out: np.ndarray,
    scale: Any,
    shift: float,
    weight: float,
) -> tuple[float, float]:
    start, stop, pointers, entries, elements, size = half
    n_slices, norm, dot = len(pointers) - 1, 0.0, 0.0
    for thread in numba.prange(threads):
        # Rows grow shorter along the basis, so each thread takes pieces from all over it.
        for piece in range(np.int64(thread), pieces, threads):
            sums = _multiply(
                n_slices * piece // pieces, n_slices * (piece + 1) // pieces,
                Half(start, stop, pointers, entries, elements, size),
                diagonal, orbits, x, add, out, scale, shift, weight,
            )  # fmt: skip
            norm += sums[0]
            dot += sums[1]
    return norm, dot
