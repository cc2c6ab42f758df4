"""Finding a state's index in a list, through a hash table with linear probing.

See Knuth, The Art of Computer Programming, vol. 3 (Addison-Wesley, 1998), section 6.4.
"""

from typing import NamedTuple

import numpy as np

from rydscar.runtime.kernels import ONE, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Lookup(NamedTuple):
    states: np.ndarray
    slots: np.ndarray
    """Indices into `states`, or -1. Their number is a power of two, and at most half are used."""
    shift: np.uint64

    @classmethod
    def of(cls, states: np.ndarray) -> "Lookup":
        # Probing costs more than memory does while the table fits the cache.
        bits = len(states).bit_length() + (2 if len(states) < 1 << 20 else 1)
        lookup = cls(states, np.full(1 << bits, -1, np.int32), np.uint64(64 - bits))
        _fill(lookup)
        return lookup


@kernel
def first_slot(state: np.uint64, lookup: Lookup) -> np.uint64:
    return ((state ^ (state >> np.uint64(29))) * _GOLDEN) >> lookup.shift


@kernel
def find(state: np.uint64, lookup: Lookup) -> int:
    """The index of a state, or -1."""
    slot = first_slot(state, lookup)
    while True:
        index = lookup.slots[slot]
        if index < 0 or lookup.states[np.uint32(index)] == state:
            return index
        slot = (slot + ONE) & np.uint64(len(lookup.slots) - 1)


@kernel
def _fill(lookup: Lookup) -> None:
    for index in range(len(lookup.states)):
        slot = first_slot(lookup.states[index], lookup)
        while lookup.slots[slot] >= 0:
            slot = (slot + ONE) & np.uint64(len(lookup.slots) - 1)
        lookup.slots[slot] = index
