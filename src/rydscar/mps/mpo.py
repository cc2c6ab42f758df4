"""A matrix product operator (MPO), written as a finite automaton that reads from the left.

See Crosswhite and Bacon, Phys. Rev. A 78, 012356 (2008).
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rydscar.errors import InputError
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.letters import MATRICES, Word

MAX_OPEN_TERMS = 1000
MAX_REACH = 1000

AutomatonState = Word | None
"""The letters of a term that lie left of a bond, with sites counted from that bond."""

START: AutomatonState = ()
DONE: AutomatonState = None

MPO = list[dict[tuple[AutomatonState, AutomatonState], np.ndarray]]
"""For each atom, the 2 × 2 matrix that leads from one state of the automaton to the next."""


def as_mpo(operator: Operator, n_sites: int) -> MPO:
    """An MPO in which terms share their beginnings. Sites count modulo `n_sites`, as in a cell."""
    passing = {(START, START): MATRICES["I"], (DONE, DONE): MATRICES["I"]}
    mpo: MPO = [defaultdict(lambda: np.zeros((2, 2)), passing) for _ in range(n_sites)]
    for word, coefficient in terms_of(operator).items():
        letters = dict(word or [(0, "I")])
        first, last = min(letters), max(letters)
        if last - first >= MAX_REACH:
            raise InputError(
                f"The term {Operator([(word, 1)])} is too long for matrix product states: it spans "
                f"{last - first + 1:,} sites, and the limit is {MAX_REACH:,}. Leave the longest "
                "couplings out, or use an open chain for a ring."
            )
        before = START
        for site in range(first, last):
            after = tuple((j - site, letter) for j, letter in word if j <= site)
            mpo[site % n_sites][before, after] = MATRICES[letters.get(site, "I")]
            before = after
        ending = mpo[last % n_sites]
        ending[before, DONE] = ending[before, DONE] + coefficient * MATRICES[letters[last]]
    if (width := max(len({after for _, after in steps}) for steps in mpo) - 2) > MAX_OPEN_TERMS:
        raise InputError(
            f"The terms are too long for matrix product states: {width:,} different ones cross one "
            f"bond, and the limit is {MAX_OPEN_TERMS:,}. Leave the longest couplings out."
        )
    return [{key: m if m.imag.any() else m.real for key, m in steps.items()} for steps in mpo]


def as_arrays(mpo: MPO) -> Iterator[np.ndarray]:
    """The tensors W[new, old, left bond, right bond]. Every bond begins with START and DONE."""
    bonds = [
        {key: i for i, key in enumerate(dict.fromkeys([START, DONE, *(key for key, _ in steps)]))}
        for steps in (*mpo, mpo[0])
    ]
    for steps, (left, right) in zip(mpo, pairwise(bonds), strict=True):
        array = np.zeros((2, 2, len(left), len(right)), np.result_type(float, *steps.values()))
        for (before, after), matrix in steps.items():
            array[:, :, left[before], right[after]] = matrix
        yield array
