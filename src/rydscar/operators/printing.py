"""An operator as a paper would print it: "ΣPXP + 0.5 ΣQ". The sums are found from its terms."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.lattice import Lattice
from rydscar.operators.algebra import Operator, cells_of, spin_of, terms_of
from rydscar.operators.drives import DrivenOperator, Hamiltonian
from rydscar.operators.letters import Word, adjoint_of, flipped_sites, width_of
from rydscar.operators.models import pxp
from rydscar.operators.transitions import Transition, transition_of

Terms = dict[Word, complex]

MAX_SUMS = 8
MAX_SINGLE_TERMS = 4
_MOST_EXCEPTIONS = 2  # Sites with a factor of their own, such as the two ends of a chain.
_MOST_TRIES = 12
_MOST_TERMS = 200_000
_LONGEST_WORD = 12
_DIGITS = 10
_SIGNS = str.maketrans("+-", "₊₋")
_NAMES = {"+": "Plus", "-": "Minus"}


class _Part(NamedTuple):
    coefficient: complex
    text: str

    @property
    def is_plain_sum(self) -> bool:
        return self.text.startswith("Σ") and not self.text.startswith("Σ c")


def labels(lattice: Lattice, **operators: Hamiltonian | None) -> dict[str, str]:
    """Those that a result knows, in words."""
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
    return _joined(_parts(operator, lattice))


def without_lattice(operator: Operator) -> str:
    """On the lattice that its terms suggest. The text says which sites the sums run over."""
    terms = terms_of(operator)
    if len(terms) > MAX_SINGLE_TERMS or any(cells_of(operator)):
        readings = [(_parts(operator, lattice), lattice) for lattice in _likely_lattices(operator)]
        for parts, lattice in sorted(readings, key=lambda reading: _untidiness(reading[0])):
            if any(part.is_plain_sum or part.text.startswith("Σ c_j") for part in parts):
                sites = (
                    "an infinite chain" if any(cells_of(operator)) else f"{lattice.n_sites} sites"
                )
                return f"{_joined(parts)} on {sites}"
    return _joined(_single(terms))


def _untidiness(parts: list[_Part]) -> tuple[int, int]:
    plain = sum(part.is_plain_sum for part in parts)
    return len(parts) - plain, -plain


def _likely_lattices(operator: Operator) -> Iterator[Lattice]:
    words, coding = [word for word in terms_of(operator) if word], spin_of(operator)
    size, spin = 1 + max(word[-1][0] for word in words), coding.width / 2 if coding else 0.5
    with suppress(InputError):  # Too many sites for any lattice.
        if cell := max(cells_of(operator), default=0):
            yield Chain(cell, "infinite")
            return
        yield from (Chain(size, boundary, spin=spin) for boundary in ("periodic", "open"))
        guarded = ((flipped_sites(word), word) for word in words)
        pairs = [(f[0], j) for f, word in guarded if len(f) == 1 for j, p in word if p == "P"]
        yield Lattice(size, pairs, spin=spin)


def _parts(operator: Operator, lattice: Lattice) -> list[_Part]:
    """Each word in turn whose sum explains many terms, and then the terms that are left."""
    rest = dict(terms_of(operator))
    sums: list[_Part] = []
    tried: set[tuple[str, ...]] = set()
    while len(sums) < MAX_SUMS and len(tried) < _MOST_TRIES and len(rest) <= _MOST_TERMS:
        fresh = (word for word in rest if word and _shape(word, lattice) not in tried)
        if (word := next(fresh, None)) is None:
            break
        tried.add(_shape(word, lattice))
        fits = [
            _fitted(name, summed, rest, lattice)
            for name, summed in _candidates(word, lattice, rest)
        ]
        if best := min(filter(None, fits), key=lambda fit: len(fit[1]), default=None):
            sums.append(best[0])
            rest = best[1]
            tried.discard(_shape(word, lattice))
    return [*(_as_mean(part, lattice.n_sites) for part in sums), *_single(rest)]


def _as_mean(part: _Part, count: int) -> _Part:
    """ΣZ/18, in place of a factor whose digits do not end."""
    is_mean = _rounded(part.coefficient) == _rounded(1 / count) != float(f"{1 / count:g}")
    return _Part(1, f"{part.text}/{count}") if is_mean else part


def _shape(word: Word, lattice: Lattice) -> tuple[str, ...]:
    """Its letters in order with I for each gap, from the end of a ring's widest gap on."""
    sites, letters = [site for site, _ in word], dict(word)
    if not isinstance(lattice, Chain):
        return tuple(sorted(letters.values()))
    if lattice.boundary != "periodic":
        return tuple(letters.get(j, "I") for j in range(sites[0], sites[-1] + 1))
    gaps = np.diff(sites, prepend=sites[-1] - lattice.length)
    first, length = sites[gaps.argmax()], lattice.length + 1 - gaps.max()
    return tuple(letters.get((first + j) % lattice.length, "I") for j in range(length))


def _candidates(
    word: Word, lattice: Lattice, terms: Terms
) -> Iterator[tuple[str, Mapping[Word, complex]]]:
    """Sums that may hold a word, by name."""
    if len(flipped_sites(word)) == 1 and word in (dressed := terms_of(pxp(lattice))):
        guard = "P" * (lattice.blockade if isinstance(lattice, Chain) else len(word) > 1)
        yield f"{guard}X{guard}", dressed
    origins = tuple((word[place][0], _origin(word, place, terms)) for place in range(len(word)))
    if len(name := "".join(_shape(origins, lattice))) > (
        _LONGEST_WORD if isinstance(lattice, Chain) else 1
    ):
        return
    # At an open end, a word may have lost a P.
    is_at_end = isinstance(lattice, Chain) and lattice.boundary == "open" and word[0][0] == 0
    for spelled in (name, f"P{name}") if is_at_end else (name,):
        with suppress(InputError):
            yield spelled, terms_of(lattice.sum(spelled))


def _origin(word: Word, place: int, terms: Terms) -> str:
    """The letter that one of a higher spin is part of, as the terms beside it suggest."""
    site, letter = word[place]

    def ratio_with(other: str) -> complex:
        return _rounded(
            terms.get((*word[:place], (site, other), *word[place + 1 :]), 0) / terms[word]
        )

    if not (step := transition_of(letter)):
        width = width_of(terms)
        is_of_z = letter == "P" and width > 1 and ratio_with(Transition(width, width, width).letter)
        return "Z" if is_of_z else letter
    if step.to == step.source:
        return "Z"
    return {1 + 0j: "X", -1 + 0j: "Y"}.get(
        ratio_with(adjoint_of(letter)), "+-"[step.to < step.source]
    )


def _fitted(
    name: str, summed: Mapping[Word, complex], terms: Terms, lattice: Lattice
) -> tuple[_Part, Terms] | None:
    """A multiple of the sum, or one with a factor on each site, if most of its words are there."""
    ratios = {word: terms[word] / c for word, c in summed.items() if word in terms}
    if not ratios or len(ratios) < 0.75 * len(summed):
        return None
    text = f"Σ{name.translate(_SIGNS)}"
    common, count = Counter(map(_rounded, ratios.values())).most_common(1)[0]
    rest = {word: c for word, c in terms.items() if word not in ratios}
    exceptions = (len(summed) - count) * lattice.n_sites / len(summed)
    if count > len(summed) / 2 and exceptions <= _MOST_EXCEPTIONS:
        odd = {
            word: ratios.get(word, 0) for word in summed if _rounded(ratios.get(word, 0)) != common
        }
        return _Part(common, text), rest | {w: (c - common) * summed[w] for w, c in odd.items()}
    on_sites = {tuple(site for site, _ in word): ratio for word, ratio in ratios.items()}
    # A letter of a higher spin is several words, which one factor must fit together.
    for word in summed:
        factor = on_sites.get(tuple(site for site, _ in word), 0)
        if _rounded(ratios.get(word, 0)) != _rounded(factor):
            return None
    if len(ratios) == len(summed) and (amplitude := _staggered_amplitude(name, terms, lattice)):
        return _Part(amplitude, f"Σ(-1)^j {text[1:]}"), rest
    return _Part(1, f"Σ c_j {text[1:]} ({_range(list(ratios.values()))})"), rest


def _staggered_amplitude(name: str, terms: Terms, lattice: Lattice) -> complex:
    """The multiple of Σ(-1)^j name that the terms hold, or 0."""
    with suppress(InputError):  # Only a chain sums words of several letters.
        staggered = terms_of(lattice.sum(name, (-1) ** np.arange(lattice.n_sites)))
        ratios = {_rounded(terms.get(word, 0) / c) for word, c in staggered.items()}
        if len(ratios) == 1:
            return ratios.pop()
    return 0


def _single(terms: Mapping[Word, complex]) -> list[_Part]:
    """A few are written out, and more are counted by their letters."""
    if len(terms) <= MAX_SINGLE_TERMS:
        return [
            _Part(c, "*".join(f"{_name(x)}({j})" for j, x in word)) for word, c in terms.items()
        ]
    alike: dict[tuple[str, ...], Terms] = defaultdict(dict)
    for word, c in terms.items():
        alike[tuple(sorted(_name(letter) for _, letter in word)[: 4 * _LONGEST_WORD])][word] = c
    if len(alike) > MAX_SINGLE_TERMS:
        return [
            *_single(dict(islice(terms.items(), 2))),
            _Part(1, f"{len(terms) - 2:,} more terms"),
        ]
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


def _joined(parts: list[_Part]) -> str:
    shown = []
    for coefficient, text in parts:
        value = complex(coefficient)
        number = (
            f"{value.real:g}"
            if not value.imag
            else f"({value:g})"
            if value.real
            else f"{value.imag:g}j"
        )
        times = " " if text.startswith("Σ") else "*"
        shown.append(
            {"1": text, "-1": f"-{text}"}.get(number, number + times + text) if text else number
        )
    return " + ".join(shown).replace("+ -", "- ") or "0"
