"""Symbolic operators, which belong to no basis."""

from __future__ import annotations

import cmath
import math
import sys
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, product
from numbers import Number
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from rydscar.errors import InputError
from rydscar.lattices.coding import TWO_LEVELS, Coding
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Space
from rydscar.operators.letters import Word, adjoint_of, multiply, parity_of, width_of
from rydscar.operators.normal_form import ROUNDING, NormalForm
from rydscar.operators.transitions import spin_letter, transition_of
from rydscar.runtime.arguments import whole_number
from rydscar.runtime.storable import Storable

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_TERMS = 2_000_000
_RESIDUE = 2 * sys.float_info.epsilon  # Less than this, left of a cancellation, is nothing.
# A large term passes on this fraction of its rounding to other terms: enough for cos(π/2) to be 0.
_SHARED_ROUNDING = 0.002
ON_SITES = 0  # In place of a unit cell's length: terms that stand on their own sites only.


class Home(NamedTuple):
    """A lattice that a sum ran over, and whether the terms follow its bonds and its blockade."""

    lattice: Lattice
    by_bonds: bool
    by_blockade: bool


class Sum(NamedTuple):
    """Σ_j w_j word_j, with a weight for each site. The first weight is 1."""

    word: str
    weights: tuple[complex, ...]


Label = Mapping[Sum | Word, complex]
"""An operator as it was written, for printing: multiples of whole sums, and of single terms."""


class Origin(NamedTuple):
    """What an operator remembers of how it was built, and passes on to those built from it."""

    cells: frozenset[int] = frozenset([ON_SITES])
    homes: frozenset[Home] = frozenset()
    width: int = 0
    """2s, or 0 for any spin. The letters may not tell: Z² is 1 for spin ½ alone."""
    label: Label | None = None
    """None if the operator holds no whole sum."""


class OperatorArithmetic(ABC):
    """The arithmetic that follows from sums and multiples, for static and driven operators."""

    __array_ufunc__ = None  # Makes `numpy.float64(2) * operator` an operator, not an array.

    @abstractmethod
    def __add__(self, other: Any) -> Self: ...

    @abstractmethod
    def __mul__(self, other: complex) -> Self: ...

    def __neg__(self) -> Self:
        return self * -1

    def __sub__(self, other: Self | Operator | complex) -> Self:
        return self + -other

    def __rsub__(self, other: Operator | complex) -> Self:
        return -self + other

    def __truediv__(self, other: complex) -> Self:
        if not isinstance(other, Number):
            return NotImplemented
        if other == 0:
            raise InputError("An operator cannot be divided by zero.")
        return self * (1 / finite(other))


class Operator(Storable, OperatorArithmetic):
    """An immutable sum of products of site operators, with `+`, `-`, `*`, `/` and `**`.

    Build one from `X`, `Y`, `Z`, `P`, `Q`, `Plus` and `Minus`, or with `lattice.sum`. Products are
    taken in the full space, and projected on the blockade last.
    """

    def __init__(
        self,
        terms: Iterable[tuple[Word, complex]] = (),
        _cancelled: Iterable[tuple[Word, float]] = (),
        _origin: Origin = Origin(),  # noqa: B008
    ) -> None:
        merged: dict[Word, complex] = {}
        # A coefficient carries the rounding of all that has cancelled in it, and not just its own.
        cancelled: dict[Word, float] = defaultdict(float)
        for word, size in _cancelled:
            cancelled[word] += size
        for word, coefficient in terms:
            if (before := merged.get(word)) is None:
                merged[word] = coefficient
            else:
                merged[word] = after = before + coefficient
                cancelled[word] += abs(before) + abs(coefficient) - abs(after)
        self._terms = {
            word: finite(value)
            for word, value in merged.items()
            if not abs(value) <= _RESIDUE * cancelled.get(word, 0)
        }
        self._cancelled = {
            w: size for w, size in cancelled.items() if size > 0 and w in self._terms
        }
        width = _origin.width or width_of(self._terms)
        if not any(self._terms):  # A constant belongs to no lattice.
            _origin = Origin(cells=frozenset())
        self._origin = _origin._replace(width=width)

    def adjoint(self) -> Operator:
        """The Hermitian conjugate.

        Examples:
            >>> import rydscar as rs
            >>> rs.Plus(0).adjoint()
            Minus(0)
        """
        terms = ((_adjoint(word), c.conjugate()) for word, c in self._terms.items())
        if label := self._origin.label:
            label = {_adjoint(part): c.conjugate() for part, c in label.items()}
        return Operator(terms, _origin=self._origin._replace(label=label))

    def matrix(self, sector: Space) -> csr_array:
        """The sparse matrix on a lattice, or in a sector that it conserves; real where it can be.

        Examples:
            >>> import rydscar as rs
            >>> pair = rs.Chain(2, "open")
            >>> print(rs.models.pxp(pair).matrix(pair.sector()).toarray())
            [[0. 1. 1.]
             [1. 0. 0.]
             [1. 0. 0.]]
        """
        from rydscar.hilbert.matrix import checked_matrix

        return checked_matrix(self, sector)

    def __add__(self, other: Operator | complex) -> Operator:
        if (addend := _as_operator(other)) is None:
            return NotImplemented
        return total([self, addend])

    __radd__ = __add__

    def __pos__(self) -> Operator:
        return self

    def __mul__(self, other: Operator | complex) -> Operator:
        if isinstance(other, Number):
            scale, label = finite(other), self._origin.label
            return Operator(
                ((word, c * scale) for word, c in self._terms.items()),
                ((word, size * abs(scale)) for word, size in self._cancelled.items()),
                self._origin._replace(label=label and {p: c * scale for p, c in label.items()}),
            )
        if not isinstance(other, Operator):
            return NotImplemented
        require_few_terms(len(self._terms) * len(other._terms))
        origin = _joint_origin([self, other])
        if self._origin.cells and other._origin.cells:
            origin = origin._replace(cells=origin.cells | {ON_SITES})
        inherited = chain(
            _products(self._cancelled, other._terms), _products(self._terms, other._cancelled)
        )
        return Operator(
            _products(self._terms, other._terms),
            ((word, abs(size)) for word, size in inherited),
            origin,
        )

    def __rmul__(self, other: complex) -> Operator:
        return self * other if isinstance(other, Number) else NotImplemented

    def __pow__(self, exponent: int) -> Operator:
        power = Operator([((), 1)])
        for _ in range(whole_number(exponent, "The power of an operator", 0)):
            power *= self
        return power

    def __eq__(self, other: object) -> bool:
        """Equality in the full space, up to rounding: P(0) + Q(0) == 1."""
        if (operator := _as_operator(other)) is None:
            return NotImplemented
        if len({self._origin.width, operator._origin.width} - {0}) > 1:
            return False
        scales = (abs(c) for each in (self, operator) for word, c in each._terms.items() if word)
        return is_negligible(self - operator, None, _SHARED_ROUNDING * max(scales, default=0))

    def __hash__(self) -> int:
        return 0  # Equal operators can be spelled with different terms.

    def __repr__(self) -> str:
        from rydscar.operators.printing import without_lattice

        return without_lattice(self)

    def _record(self) -> dict[str, Any]:
        record: dict[str, Any] = {"terms": _saved_terms(self._terms)}
        if any(self._origin.cells):
            record["cells"] = sorted(self._origin.cells)
        if self._origin.label:
            sums, rest = sums_and_rest(self)
            record["label"] = [[*each, c] for each, c in sums.items()], _saved_terms(rest)
        return record

    @classmethod
    def _restore(cls, record: dict[str, Any]) -> Self:
        sums, rest = record.get("label", ([], []))
        label: dict[Sum | Word, complex] = {Sum(word, weights): c for word, weights, c in sums}
        label.update(_loaded_terms(rest))
        origin = Origin(frozenset(record.get("cells", [ON_SITES])), label=label or None)
        return cls(_loaded_terms(record["terms"]), _origin=origin)


def terms_of(operator: Operator) -> Mapping[Word, complex]:
    return operator._terms


def sums_and_rest(operator: Operator) -> tuple[dict[Sum, complex], dict[Word, complex]]:
    """The whole sums that an operator was written with, and its other terms."""
    parts = (operator._origin.label or operator._terms).items()
    sums = {part: c for part, c in parts if isinstance(part, Sum)}
    return sums, {part: c for part, c in parts if not isinstance(part, Sum)}


def cells_of(operator: Operator) -> frozenset[int]:
    """The unit cells of the infinite chains over which its parts were summed, or `ON_SITES`."""
    return operator._origin.cells


def largest_coefficient(operator: Operator) -> float:
    return max(map(abs, operator._terms.values()), default=0.0)


def norm_limit(operator: Operator) -> float:
    """A rigorous bound on the norm: no word is larger than 1.

    Words that move the same sites alike, from different levels, count only as their largest.
    """
    if operator._origin.width < 2:
        return sum(map(abs, operator._terms.values()))
    largest: dict[tuple[Any, ...], float] = defaultdict(float)
    for word, coefficient in operator._terms.items():
        moves = tuple((site, _move_of(letter)) for site, letter in word)
        largest[moves] = max(largest[moves], abs(coefficient))
    return sum(largest.values())


def _move_of(letter: str) -> int | None:
    """The change of level; None for Q, which overlaps the other diagonal letters."""
    step = transition_of(letter)
    return step.to - step.source if step else 0 if letter == "P" else None


def term(factors: Iterable[tuple[int, str]], coefficient: complex = 1) -> tuple[Word, complex]:
    """A product of letters on sites, in the form that `Operator` takes."""
    number, word = multiply(factors)
    return word, number * coefficient


def spelled(
    factors: Sequence[tuple[int, str]], coefficient: complex, coding: Coding
) -> Iterator[tuple[Word, complex]]:
    """The terms of a product for any spin, where X, Y, Z, + and - are sums of letters."""
    if coding == TWO_LEVELS:
        yield term(factors, coefficient)
        return
    sites = [site for site, _ in factors]
    for chosen in product(*(spin_letter(letter, coding.width) for _, letter in factors)):
        letters = zip(sites, (letter for letter, _ in chosen), strict=True)
        yield term(letters, coefficient * math.prod(value for _, value in chosen))


def require_few_terms(count: int) -> None:
    if count > MAX_TERMS:
        raise InputError(
            f"This product has {count:,} terms, and the limit is {MAX_TERMS:,}. Use fewer factors, "
            "or shorter sums."
        )


def total(operators: Iterable[Operator]) -> Operator:
    """The sum of many operators, in linear time."""
    operators = list(operators)
    origin = _joint_origin(operators)
    # One word means other terms on another lattice, so only the sums of one lattice keep names.
    if any(o._origin.label for o in operators) and len({h.lattice for h in origin.homes}) < 2:
        origin = origin._replace(label=_total_label(operators))
    return Operator(
        (item for operator in operators for item in operator._terms.items()),
        (item for operator in operators for item in operator._cancelled.items()),
        origin,
    )


def _total_label(operators: list[Operator]) -> Label:
    label: dict[Sum | Word, complex] = {}
    for part, c in (item for o in operators for item in (o._origin.label or o._terms).items()):
        label[part] = label.get(part, 0) + c
        if abs(label[part]) <= 2 * _RESIDUE * abs(c):
            del label[part]
    return label


def _joint_origin(operators: list[Operator]) -> Origin:
    origins = [operator._origin for operator in operators]
    width, *others = sorted({origin.width for origin in origins} - {0}) or [0]
    if others:
        raise InputError(
            f"An operator of {Coding(width)} cannot be combined with one of {Coding(others[-1])}. "
            f"{spin_advice(Coding(others[-1]))}"
        )
    cells = frozenset(cell for origin in origins for cell in origin.cells)
    return Origin(cells, frozenset(home for origin in origins for home in origin.homes), width)


def spin_advice(coding: Coding) -> str:
    return (
        "Build operators with lattice.sum, or give X, Y, Z, Plus and Minus the spin, as in "
        f"rs.X(0, spin={coding.width / 2:g})."
    )


def is_negligible(operator: Operator, neighbours: Sequence[int] | None, scale: float) -> bool:
    """Whether an operator is nothing but rounding: its own, or that of numbers of size `scale`."""
    cancelled = operator._cancelled
    significant = {
        word: c
        for word, c in operator._terms.items()
        if abs(c) > ROUNDING * max(scale, cancelled.get(word, 0))
    }
    form = NormalForm(significant, neighbours, cancelled)
    return all(abs(c) <= 10 * ROUNDING * scale for c in form.values.values())


def _products(
    lefts: Mapping[Word, complex], rights: Mapping[Word, complex]
) -> Iterator[tuple[Word, complex]]:
    return (term(left + right, a * b) for left, a in lefts.items() for right, b in rights.items())


def finite(coefficient: Any) -> complex:
    if not isinstance(coefficient, Number) or not cmath.isfinite(coefficient):  # type: ignore[arg-type]
        raise InputError(f"A coefficient must be a finite number, not {coefficient!r}.")
    return complex(coefficient)  # type: ignore[call-overload]


def _as_operator(value: object) -> Operator | None:
    if isinstance(value, Number):
        return Operator([((), finite(value))])
    return value if isinstance(value, Operator) else None


def _adjoint(part: Any) -> Any:
    """The adjoint of a `Word` or a `Sum`."""
    if isinstance(part, Sum):
        return Sum("".join(map(adjoint_of, part.word)), tuple(w.conjugate() for w in part.weights))
    return tuple((site, adjoint_of(letter)) for site, letter in part)


def _saved_terms(terms: Mapping[Word, complex]) -> list[list[Any]]:
    saved = []
    for word, c in terms.items():
        letters = [letter for _, letter in word]
        spelling = joined if len(joined := "".join(letters)) == len(letters) else letters
        # Adding 0 turns −0.0 into 0.0, so that a loaded operator finds the same checkpoint.
        saved.append([spelling, [site for site, _ in word], c.real + 0, c.imag + 0])
    return saved


def _loaded_terms(saved: list[list[Any]]) -> Iterator[tuple[Word, complex]]:
    for letters, sites, real, imaginary in saved:
        yield term(zip(sites, letters, strict=True), complex(real, imaginary))


def is_chiral(operator: Operator) -> bool:
    """Whether every term moves an odd number of levels, so that H anticommutes with ΠZ."""
    return all(map(parity_of, operator._terms))
