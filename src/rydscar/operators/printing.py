"""An operator as a paper would print it, from the label that its sums left: "ΣPXP + 0.5 ΣQ"."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import is_infinite
from rydscar.operators.algebra import Operator, Sum, cells_of, sums_and_rest, terms_of
from rydscar.operators.drives import DrivenOperator, Hamiltonian
from rydscar.operators.letters import Word
from rydscar.operators.models import pxp
from rydscar.operators.properties import other_homes
from rydscar.operators.transitions import transition_of

Terms = dict[Word, complex]

MAX_SUMS = 8
MAX_SINGLE_TERMS = 4
_MOST_TRIES = 12
_MOST_TERMS = 200_000
_LONGEST_WORD = 12
_DIGITS = 10
_SIGNS = str.maketrans("+-", "₊₋")
_NAMES = {"+": "Plus", "-": "Minus"}


class _Part(NamedTuple):
    coefficient: complex
    text: str


def labels(lattice: Lattice, **operators: Hamiltonian | None) -> dict[str, str]:
    """The operators that a result knows, in words."""
    return {key: in_words(op, lattice) for key, op in operators.items() if op is not None}


def in_words(operator: Hamiltonian, lattice: Lattice) -> str:
    if isinstance(operator, DrivenOperator):
        driven = [
            f"{drive.name.replace('<lambda>', 'f')}(t) [{in_words(drive.operator, lattice)}]"
            for drive in operator.drives
        ]
        if len(driven) > MAX_SINGLE_TERMS:
            driven[2:] = [f"{len(driven) - 2} more drives"]
        static = [in_words(operator.static, lattice)] if terms_of(operator.static) else []
        return " + ".join([*static, *driven])
    sums, rest = sums_and_rest(operator)
    if other_homes(operator, lattice) or any(len(s.weights) != lattice.n_sites for s in sums):
        sums, rest = {}, dict(terms_of(operator))  # The same names would mean other terms here.
    found, rest = _whole_sums(rest, lattice)
    return _joined([*_named([*sums.items(), *found]), *_single(rest)])


def without_lattice(operator: Operator) -> str:
    """The text also says which sites the sums run over. A few terms are written out instead."""
    (sums, rest), terms = sums_and_rest(operator), terms_of(operator)
    sizes, infinite = {len(each.weights) for each in sums}, any(cells_of(operator))
    if len(sizes) != 1 or (len(terms) <= MAX_SINGLE_TERMS and not infinite):
        return _joined(_single(terms))
    sites = "an infinite chain" if infinite else f"{sizes.pop()} sites"
    return f"{_joined([*_named(list(sums.items())), *_single(rest)])} on {sites}"


def _whole_sums(terms: Terms, lattice: Lattice) -> tuple[list[tuple[Sum, complex]], Terms]:
    """Exact multiples of a sum among terms without a label, as in older files; and the rest."""
    if not any(terms) or len(terms) > _MOST_TERMS:
        return [], terms
    reach = _LONGEST_WORD if is_infinite(lattice) else min(_LONGEST_WORD, lattice.n_sites // 2)
    spans = ((dict(w), range(w[0][0], w[-1][0] + 1)) for w in terms if w)
    words = ("".join(at.get(j, "I") for j in span) for at, span in spans if len(span) <= reach + 1)
    candidates, found = [pxp(lattice)], []
    for word in islice(dict.fromkeys(["Z", *words]), _MOST_TRIES):
        with suppress(InputError):  # Only chains sum long words, and no word holds an |a⟩⟨b|.
            candidates.append(lattice.sum(word))
    for candidate in candidates:
        summed = terms_of(candidate)
        ratios = {_rounded(terms.get(word, 0) / c) for word, c in summed.items()}
        if len(ratios) == 1 and (ratio := ratios.pop()):
            found += [(each, ratio) for each in sums_and_rest(candidate)[0]]
            terms = {word: c for word, c in terms.items() if word not in summed}
    return found, terms


def _named(sums: list[tuple[Sum, complex]]) -> list[_Part]:
    parts, shown = [], MAX_SUMS if len(sums) > MAX_SUMS + 1 else len(sums)
    for (word, weights), factor in sums[:shown]:
        name, count = word.translate(_SIGNS), len(weights)
        pattern = np.round(weights, _DIGITS).tolist()
        if pattern == [1] * count:
            part = _Part(factor, f"Σ{name}")
        elif pattern == [(-1) ** j for j in range(count)]:
            part = _Part(factor, f"Σ(-1)^j {name}")
        else:
            part = _Part(1, f"Σ c_j {name} ({_range([factor * w for w in weights])})")
        # ΣZ/18 stands in place of a factor whose digits do not end.
        is_mean = _rounded(part.coefficient) == _rounded(1 / count) != float(f"{1 / count:g}")
        parts.append(_Part(1, f"{part.text}/{count}") if is_mean else part)
    return parts + [_Part(1, f"{len(sums) - shown} more sums")] * (len(sums) > shown)


def _single(terms: Mapping[Word, complex]) -> list[_Part]:
    """A few terms are written out, and more are counted by their letters."""
    if len(terms) <= MAX_SINGLE_TERMS:
        return [
            _Part(c, "*".join(f"{_name(x)}({j})" for j, x in word)) for word, c in terms.items()
        ]
    alike: dict[tuple[str, ...], Terms] = defaultdict(dict)
    for word, c in terms.items():
        alike[tuple(sorted(_name(letter) for _, letter in word)[: 4 * _LONGEST_WORD])][word] = c
    if len(alike) > MAX_SINGLE_TERMS:
        first_two = dict(islice(terms.items(), 2))
        return [*_single(first_two), _Part(1, f"{len(terms) - 2:,} more terms")]
    parts = []
    for letters, own in alike.items():
        count, spread = f"{len(own):,}", _range(list(own.values()))
        many = f"Σ c {''.join(letters)} ({count} terms, {spread})"
        if len(set(letters)) > 1:  # Sorted letters would read as a word that is not there.
            many = f"{count} terms in {', '.join(dict.fromkeys(letters))} ({spread})"
        parts += _single(own) if len(own) == 1 else [_Part(1, many)]
    return parts


def _name(letter: str) -> str:
    step = transition_of(letter)
    return f"|{step.to}⟩⟨{step.source}|" if step else _NAMES.get(letter, letter)


def _range(values: list[complex]) -> str:
    if np.imag(values).any():
        return f"|c| up to {np.abs(values).max():.4g}"
    low, high = f"{np.real(values).min():.4g}", f"{np.real(values).max():.4g}"
    return f"c = {low}" if low == high else f"c from {low} to {high}"


def _rounded(value: complex) -> complex:
    return complex(f"{complex(value):.{_DIGITS}g}")


def _number(value: complex) -> str:
    if not value.imag:
        return f"{value.real:g}"
    return f"({value:g})" if value.real else f"{value.imag:g}j"


def _joined(parts: list[_Part]) -> str:
    shown = []
    for coefficient, text in parts:
        number, times = _number(coefficient), " " if text.startswith("Σ") else "*"
        factor = {"1": "", "-1": "-"}.get(number, number + times)
        shown.append(factor + text if text else number)
    return " + ".join(shown).replace("+ -", "- ") or "0"
