"""Operators as bit masks, and the rows of their matrices.

See Sandvik, AIP Conf. Proc. 1297, 135 (2010), on exact diagonalisation with bits.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rydscar.hilbert.group import GroupTables, element_to, fill_images, images_of, least_image
from rydscar.hilbert.lookup import Lookup, find, first_slot
from rydscar.lattices.coding import Coding
from rydscar.lattices.sector import Space
from rydscar.lattices.structure import constraint_of
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.letters import MATRICES, flipped_sites, levels_moved
from rydscar.operators.transitions import transition_of
from rydscar.runtime.kernels import kernel, popcount, prefetch


class _Action(NamedTuple):
    """What a letter does to the bits of one site of the bra, as the fields of `Terms` say it."""

    mask: int = 0
    value: int = 0
    flip: int = 0
    sign: int = 0
    factor: complex = 1


Condition = tuple[int, ...]
"""The mask, value and sign of a term."""


class Terms(NamedTuple):
    """⟨r|term|r ^ flip⟩ = coefficient · (−1)^|r & sign| wherever r & mask == value.

    Terms are sorted by what they flip, and the first flip is always 0: the diagonal.
    """

    starts: np.ndarray
    """Flip f has the terms from starts[f] to starts[f + 1]."""
    flip_images: np.ndarray
    masks: np.ndarray
    values: np.ndarray
    signs: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, operator: Operator, space: Space, group: GroupTables) -> "Terms":
        by_flip = masks_by_flip(operator, space)
        return cls._from(by_flip, images_of(np.array(list(by_flip), np.uint64), group.tables))

    @classmethod
    def diagonal(cls, terms: dict[Condition, complex]) -> "Terms":
        """The terms of one flip, as if it flipped nothing."""
        return cls._from({0: terms}, np.zeros((1, 1), np.uint64))

    @classmethod
    def joined(cls, parts: Sequence["Terms"]) -> "Terms":
        """The flips of each part in turn, so that equal flips stay apart."""
        counts = np.concatenate([np.diff(part.starts) for part in parts])
        _, *fields = (np.concatenate(field) for field in zip(*parts, strict=True))
        return cls(np.r_[0, np.cumsum(counts)], *fields)

    @classmethod
    def _from(cls, by_flip: dict[int, dict[Condition, complex]], images: np.ndarray) -> "Terms":
        keys = [key for terms in by_flip.values() for key in terms]
        masks, values, signs = np.array(keys, np.uint64).reshape(-1, 3).T.copy()
        return cls(
            np.cumsum([0, *map(len, by_flip.values())], dtype=np.int64),
            images,
            masks,
            values,
            signs,
            np.array([c for terms in by_flip.values() for c in terms.values()], complex),
        )

    @property
    def is_real(self) -> bool:
        return not self.coefficients.imag.any()

    def common_size(self) -> float | None:
        """c, if every element off the diagonal is 0 or ±c."""
        coefficients = self.coefficients[self.starts[1] :]
        sizes = set(np.abs(coefficients.real))
        exclusive = all(
            self.masks[a] & self.masks[b] & (self.values[a] ^ self.values[b])
            for first, stop in zip(self.starts[1:], self.starts[2:], strict=False)
            for a, b in combinations(range(first, stop), 2)
        )
        uniform = len(sizes) <= 1 and exclusive and not coefficients.imag.any()
        return float(max(sizes, default=1)) if uniform else None


class RowBuffer(NamedTuple):
    """Room for one row: (Hψ)(r) = Σ elements · ψ(columns)."""

    images: np.ndarray
    targets: np.ndarray
    flips: np.ndarray
    moves: np.ndarray
    """With phases, the group's element that takes each flipped state to its representative."""
    columns: np.ndarray
    elements: np.ndarray


class RowBuilder(NamedTuple):
    """The arguments of `fill_row` that all rows share. Each thread has its own."""

    terms: Terms
    group: GroupTables
    lookup: Lookup
    phases: bool
    row: RowBuffer

    @classmethod
    def of(cls, terms: Terms, group: GroupTables, lookup: Lookup) -> "RowBuilder":
        kinds = np.uint64, np.int64, np.int64, np.int64, complex
        row = RowBuffer(group.scratch(), *(np.empty(len(terms.starts), kind) for kind in kinds))
        return cls(terms, group, lookup, group.has_phases, row)


@cache
def _action(letter: str, coding: Coding) -> _Action:
    """The action of a letter of any spin, with masks over the bits of site 0."""
    if step := transition_of(letter):
        to, source = coding.bits(0, step.to), coding.bits(0, step.source)
        return _Action(mask=coding.bits(0, coding.width), value=to, flip=to ^ source)
    bit, (if_empty, if_excited) = coding.bits(0), MATRICES[letter].sum(axis=1).tolist()
    flip = bit * levels_moved(letter)
    if if_empty and if_excited:
        return _Action(flip=flip, sign=bit * (if_excited != if_empty), factor=if_empty)
    return _Action(mask=bit, value=bit * if_excited, flip=flip)


def masks_by_flip(operator: Operator, space: Space) -> dict[int, dict[Condition, complex]]:
    by_flip: dict[int, dict[Condition, complex]] = {0: defaultdict(complex)}
    constraint = constraint_of(space)
    for word, coefficient in terms_of(operator).items():
        mask = value = flip = sign = 0
        for site, letter in word:
            fixed, to, flips, signed, factor = _action(letter, constraint.coding)
            shift = site * constraint.coding.width
            mask, value = mask | fixed << shift, value | to << shift
            flip, sign = flip | flips << shift, sign | signed << shift
            coefficient *= factor
        guard = constraint.guard(flipped_sites(word))
        if not guard & value:
            terms = by_flip.setdefault(flip, defaultdict(complex))
            terms[mask | guard, value, sign & ~guard] += coefficient
    return by_flip


@kernel
def element(state: np.uint64, flip: int, terms: Terms) -> complex:
    """⟨state|H|state ^ flip⟩, for the flip with this number."""
    total = 0j
    for t in range(np.uint64(terms.starts[flip]), np.uint64(terms.starts[flip + 1])):
        applies = state & terms.masks[t] == terms.values[t]
        factor = np.float64(applies * (1 - 2 * (popcount(state & terms.signs[t]) & 1)))
        total += complex(factor * terms.coefficients[t].real, factor * terms.coefficients[t].imag)
    return total


@kernel
def count_rows(states: np.ndarray, terms: Terms, first_flip: int, counts: np.ndarray) -> None:
    """Add to the counts an upper limit on the length of each row."""
    for flip in range(first_flip, len(terms.starts) - 1):
        first, stop = terms.starts[flip], terms.starts[flip + 1]
        if first == stop:
            continue
        # The bits on which all the terms of this flip agree must match.
        mask, value = terms.masks[first], terms.values[first]
        for t in range(first, stop):
            mask &= terms.masks[t] & ~(terms.values[t] ^ value)
        for i in range(len(states)):
            counts[i] += states[i] & mask == value & mask


@kernel
def fill_diagonal(states: np.ndarray, terms: Terms, diagonal: np.ndarray) -> None:
    for i in range(len(states)):
        diagonal[i] = element(states[i], 0, terms)


@kernel
def fill_row(
    state: np.uint64, terms: Terms, first_flip: int, group: GroupTables, lookup: Lookup,
    phases: bool, row: RowBuffer,
) -> int:  # fmt: skip
    """Work out a row and return its length. Columns may repeat.

    Each stage has its own loop, so that the processor overlaps the look-ups' trips to memory.
    """
    count = 0
    for flip in range(first_flip, len(terms.starts) - 1):
        value = element(state, flip, terms)
        row.flips[count], row.elements[count] = flip, value
        count += (value.real != 0) | (value.imag != 0)
    fill_images(state, group.tables, row.images)
    for i in range(count):
        flipped = terms.flip_images[np.uint64(row.flips[i])]
        row.targets[i] = least_image(row.images, flipped)
        prefetch(lookup.slots, first_slot(row.targets[i], lookup))
        if phases:
            row.moves[i] = element_to(row.targets[i], row.images, flipped)
            row.elements[i] *= group.characters[row.moves[i]]
    for i in range(count):
        prefetch(lookup.states, lookup.slots[first_slot(row.targets[i], lookup)])
    kept = 0
    for i in range(count):
        column = find(row.targets[i], lookup)
        row.columns[kept], row.elements[kept] = column, row.elements[i]
        if phases:
            row.flips[kept], row.moves[kept] = row.flips[i], row.moves[i]
        kept += column >= 0
    return kept
