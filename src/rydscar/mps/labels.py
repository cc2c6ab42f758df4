"""Bond labels, which build the blockade into a matrix product state.

A label says what the atoms left of a bond forbid on its right. Every bond state has one label, and
a tensor has blocks only between labels that can follow each other. So no truncation can put weight
on a forbidden configuration.

Gates need to see the atoms themselves, so their label is the last `blockade` bits. Elsewhere it is
the mask of the blocked atoms ahead, which also serves on a ring.
Compare Chepiga and Mila, SciPost Phys. 6, 033 (2019), on DMRG in a constrained space.
"""

from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from functools import cache
from itertools import accumulate
from typing import TypeVar

import numpy as np

from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite, neighbour_masks

Label = TypeVar("Label", bound=Hashable)


def all_labels(blockade: int) -> list[str]:
    """The atoms of a label all blockade each other, so at most one is excited."""
    empty = "0" * blockade
    return [empty, *(empty[:site] + "1" + empty[site + 1 :] for site in range(blockade))]


@cache
def successors(label: str) -> tuple[tuple[str, str], ...]:
    """Each state that the next atom may have, with the label that then follows it."""
    return tuple((bit, (label + bit)[1:]) for bit in ("0" if "1" in label else "01"))


def mask_successors(chain: Chain, site: int, blocked: int) -> list[tuple[str, int]]:
    """The `successors` of a mask whose lowest bit is the atom on `site`."""
    if blocked & 1:
        return [("0", blocked >> 1)]
    ahead = (
        (1 << chain.blockade) - 1
        if is_infinite(chain)
        else neighbour_masks(chain)[site] >> site + 1
    )
    return [("0", blocked >> 1), ("1", blocked >> 1 | ahead)]


def spans(sizes: Mapping[Label, int]) -> dict[Label, slice]:
    """Where each label lies on a bond, given how many states it has."""
    stops = accumulate(sizes.values())
    return {k: slice(stop - n, stop) for (k, n), stop in zip(sizes.items(), stops, strict=True)}


def assemble(
    blocks: Mapping[tuple[Label, str, Label], np.ndarray],
    left: Mapping[Label, int],
    right: Mapping[Label, int],
) -> np.ndarray:
    """The tensor [atom, left bond, right bond] with blocks at (left label, bit, right label)."""
    shape = (2, sum(left.values()), sum(right.values()))
    tensor = np.zeros(shape, np.result_type(*{block.dtype for block in blocks.values()}))
    rows, columns = spans(left), spans(right)
    for (before, bit, after), block in blocks.items():
        tensor[int(bit), rows[before], columns[after]] = block
    return tensor


def row_counts(blockade: int) -> Iterator[int]:
    """How many states 0, 1, 2, … atoms in a row have."""
    latest = deque([1] * (blockade + 1), maxlen=blockade + 1)
    while True:
        yield latest[-1]
        latest.append(latest[-1] + latest[0])
