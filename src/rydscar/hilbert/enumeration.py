"""Orderly generation: listing one allowed state for each orbit, without visiting the others.

States are visited in ascending order. When a symmetry lowers one, the comparison has read only
its leading bits, so every state that starts alike is skipped. On a ring this is the pruning of
the Fredricksen–Kessler–Maiorana algorithm for necklaces, and it holds for any group. See Ruskey,
Savage and Wang, J. Algorithms 13, 414 (1992).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rydscar.hilbert.group import GroupTables, fill_images
from rydscar.lattices.coding import Coding
from rydscar.lattices.constraint import Constraint
from rydscar.lattices.symmetry import Symmetry, closure
from rydscar.runtime.kernels import ONE, ZERO, kernel, popcount, top_bit
from rydscar.runtime.threads import map_threads

_BATCH = 1 << 16
_LAST = 2**64 - 1


class Listing(NamedTuple):
    """One state for each orbit: those with an even sum of levels, ascending, and then the odd."""

    states: np.ndarray
    orbit_sizes: np.ndarray
    n_even: int


def representatives(
    constraint: Constraint, elements: Sequence[Symmetry], group: GroupTables, expected: int
) -> Listing:
    rules = constraint.listing_rules()
    table, lowest_read = np.array(rules, np.uint64), _lowest_bits_read(elements, constraint.coding)

    def scan(span: tuple[int, int]) -> list[tuple[np.ndarray, ...]]:
        (state, last), found, more = span, [], True
        while more:
            size = min(_BATCH, expected + 1)
            states, orbits = np.empty((2, size), np.uint64), np.empty((2, size), np.uint16)
            even, odd, state, more = _scan(
                np.uint64(state), np.uint64(last), table, group, lowest_read, group.scratch(),
                states, orbits,
            )  # fmt: skip
            parts = states[0, :even], states[1, :odd], orbits[0, :even], orbits[1, :odd]
            found.append(tuple(part.copy() for part in parts))
        return found

    starts = _starts(rules, min(expected // 2000, 500))
    spans = list(zip(starts, [*(start - 1 for start in starts[1:]), _LAST], strict=True))
    batches = [batch for found in map_threads(scan, spans, "Listing states") for batch in found]
    even, odd, even_orbits, odd_orbits = zip(*batches, strict=True)
    n_even = sum(map(len, even))
    return Listing(np.concatenate(even + odd), np.concatenate(even_orbits + odd_orbits), n_even)


def configurations(constraint: Constraint) -> np.ndarray:
    """Every allowed state, ascending."""
    elements = closure([], constraint.n_sites)
    group = GroupTables.of(elements, constraint.coding)
    return np.sort(representatives(constraint, elements, group, constraint.dimension).states)


def _starts(rules: list[tuple[int, int]], wanted: int) -> list[int]:
    """Allowed states on the leading sites, which cut the work into pieces."""
    starts = [0]
    for bit, (mask, value) in reversed(list(enumerate(rules))):
        if len(starts) >= wanted:
            break
        starts += [s | 1 << bit for s in starts if (s | 1 << bit) & mask == value]
    return sorted(starts)


def _lowest_bits_read(elements: Sequence[Symmetry], coding: Coding) -> np.ndarray:
    """For each element g and bit p, the lowest bit of s read in comparing g·s with s down to p."""
    sources = np.argsort([coding.moved_bits(g) for g, _ in elements], axis=1)
    lowest = np.minimum.accumulate(sources[:, ::-1], axis=1)[:, ::-1]
    return np.ascontiguousarray(np.minimum(lowest, np.arange(sources.shape[1])), np.int64)


@kernel
def _scan(
    state: np.uint64,
    last: np.uint64,
    rules: np.ndarray,
    group: GroupTables,
    lowest_read: np.ndarray,
    images: np.ndarray,
    states: np.ndarray,
    orbits: np.ndarray,
) -> tuple[int, int, np.uint64, bool]:
    even = odd = 0
    while max(even, odd) < states.shape[1]:
        fill_images(state, group.tables, images)
        skipped = -1
        for g in range(group.order):
            read = lowest_read[g, np.uint64(top_bit((images[g] ^ state) | ONE))]
            skipped = max(skipped, read if images[g] < state else -1)
        orbit = _orbit_size(state, group, images) if skipped < 0 else 0
        if orbit:
            parity = popcount(state) & 1
            index = odd if parity else even
            states[parity, index], orbits[parity, index] = state, orbit
            even, odd = even + 1 - parity, odd + parity
        state = _following(state, max(skipped, 0), rules)
        if state == ZERO or state > last:
            return even, odd, state, False
    return even, odd, state, True


@kernel
def _orbit_size(state: np.uint64, group: GroupTables, images: np.ndarray) -> int:
    """The size of a state's orbit, or 0 if the orbit has no state in the sector."""
    fixing = 0
    for g in range(group.order):
        if images[g] == state:
            if group.characters[g] != 1:
                return 0
            fixing += 1
    return group.order // fixing


@kernel
def _following(state: np.uint64, lowest: int, rules: np.ndarray) -> np.uint64:
    """The next allowed state that differs at or above a bit; 0 after the last."""
    state = state >> np.uint64(lowest) << np.uint64(lowest)
    for index in range(lowest, len(rules)):
        bit = ONE << np.uint64(index)
        if not state & bit and (state | bit) & rules[index, 0] == rules[index, 1]:
            return state | bit
        state &= ~bit
    return ZERO
