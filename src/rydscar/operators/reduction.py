"""An operator without what changes no physics, and the energy that is natural to it.

Solvers work on the reduced operator, so that neither a constant nor a term that the blockade
annihilates can set a tolerance, a time step or a default.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from rydscar.lattices.chain import Chain
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.structure import is_infinite, n_steps, neighbour_masks
from rydscar.operators.algebra import Operator, is_chiral, norm_limit
from rydscar.operators.drives import DrivenOperator, Hamiltonian, parts
from rydscar.operators.letters import Word, flipped_sites, levels_moved
from rydscar.operators.normal_form import NormalForm
from rydscar.operators.transitions import transition_of

# Each of a word's letters may double its monomials. After this many, it is left as it is spelled.
_LONGEST_EXPANDED = 10
# The normal form replaces the user's spelling once it is this much smaller: terms then cancel.
_RESPELLED_BELOW = 0.5
# Conditions on other atoms only perturb a flip while they change it by less than this factor.
_PERTURBED_UP_TO = 2
_DIGITS = 12


class Reduced(NamedTuple):
    """On the blockaded states, the original is `operator` + `constant`."""

    operator: Operator
    constant: float


def reduced(operator: Operator, lattice: Lattice) -> Reduced:
    """A Hermitian operator, reduced. The user's words are kept unless they cancel each other."""
    form, too_long = expanded(operator, lattice)
    terms = operator._terms
    spelled = Operator((w, c) for w, c in terms.items() if w and w not in form.annihilated)
    monomials = ((form.word(monomial), c) for monomial, c in form.values.items() if any(monomial))
    respelled = Operator([*monomials, *too_long.items()])
    cancels = norm_limit(respelled) < _RESPELLED_BELOW * norm_limit(spelled)
    if cancels or (is_chiral(respelled) and not is_chiral(spelled)):
        return Reduced(respelled, form.values.get((0, 0), 0).real)
    return Reduced(spelled, terms.get((), 0).real)


def reduced_hamiltonian(
    hamiltonian: Hamiltonian, lattice: Lattice
) -> tuple[Hamiltonian, list[float]]:
    """H with each part reduced, and the constants of the static part and then of each drive."""
    static, *driven = each = [reduced(part, lattice) for part in parts(hamiltonian)]
    constants = [part.constant for part in each]
    if isinstance(hamiltonian, Operator):
        return static.operator, constants
    pairs = zip(hamiltonian.drives, driven, strict=True)
    drives = tuple(replace(drive, operator=part.operator) for drive, part in pairs)
    return DrivenOperator(static.operator, drives), constants


def energy_scale(operator: Operator, lattice: Lattice) -> float:
    """The amplitude of the strongest flip, averaged over the other atoms: 1 for PXP.

    Where they can raise it to twice that mean or more, it is the largest amplitude.
    Without flips it is the largest coefficient, and for a constant 1. It does not depend on how the
    operator is spelled. With a higher spin, flips count in units of the elements of X.
    """
    form, too_long = expanded(operator, lattice)
    means: dict[Word, complex] = defaultdict(complex)
    largest = max((abs(c) for word, c in too_long.items() if flipped_sites(word)), default=0.0)
    for (raised, lowered), value in form.values.items():
        if raised != lowered:
            word = form.word((raised, lowered))
            flips = tuple(factor for factor in word if levels_moved(factor[1]))
            steps = filter(None, (transition_of(letter) for _, letter in flips))
            value /= math.prod(step.ladder_element for step in steps)
            # Every other atom counts as spread evenly over its levels, where Z vanishes.
            means[flips] += value / (form.coding.width + 1) ** (len(word) - len(flips))
            largest = max(largest, abs(value))
    mean = max(map(abs, means.values()), default=0.0)
    scale = mean if largest < _PERTURBED_UP_TO * mean else largest
    scale = scale or max([form.scale, *map(abs, too_long.values())]) or 1.0
    return float(f"{scale:.{_DIGITS}g}")


def energy_spread(operator: Operator, lattice: Lattice) -> float:
    """About ΔE of a product state, per site if infinite: all the flips, added in quadrature."""
    count = 1 if is_infinite(lattice) else n_steps(lattice)
    return energy_scale(operator, lattice) * count**0.5


def flip_bandwidth(operator: Operator, lattice: Lattice) -> float:
    """A bound on how much the energy changes when one atom changes its level."""
    touching: dict[int, list[tuple[Word, complex]]] = defaultdict(list)
    for word, coefficient in reduced(operator, lattice).operator._terms.items():
        # A product of projectors spans only 0 to 1, where other words span −1 to 1.
        width = 1 if all(letter in "PQ" for _, letter in word) else 2
        for site, _ in word:
            touching[site % lattice.n_sites].append((word, width * coefficient))
    return max((norm_limit(Operator(terms)) for terms in touching.values()), default=0.0)


def expanded(operator: Operator, lattice: Lattice) -> tuple[NormalForm, dict[Word, complex]]:
    """The normal form, and the words that are left out of it."""
    short: dict[Word, complex] = {}
    too_long: dict[Word, complex] = {}
    for word, coefficient in operator._terms.items():
        is_left_out = _is_long(word, lattice) and not _is_annihilated(word, lattice)
        (too_long if is_left_out else short)[word] = coefficient
    cell = lattice.n_sites if is_infinite(lattice) else 0
    return NormalForm(short, _neighbours(short, lattice), operator._cancelled, cell), too_long


def _is_long(word: Word, lattice: Lattice) -> bool:
    return len(word) > _LONGEST_EXPANDED and _doublings(word, lattice) > _LONGEST_EXPANDED


def _is_annihilated(word: Word, lattice: Lattice) -> bool:
    """Whether the blockade removes a word. P and Z allow an empty site, so they never do."""
    others = tuple((site, letter) for site, letter in word if letter not in "PZ")
    if _is_long(others, lattice):
        return False
    return bool(NormalForm({others: 1}, _neighbours([others], lattice)).annihilated)


def _doublings(word: Word, lattice: Lattice) -> int:
    """How many letters make two monomials of one. Those beside a flip do not."""
    neighbours, guarded = _neighbours([word], lattice), 0
    for site in flipped_sites(word):
        guarded |= neighbours[site]
    return sum(letter in "XYZP" and not guarded >> site & 1 for site, letter in word)


def _neighbours(words: Iterable[Word], lattice: Lattice) -> Sequence[int]:
    if not (isinstance(lattice, Chain) and is_infinite(lattice)):
        return neighbour_masks(lattice)
    last = max((word[-1][0] for word in words if word), default=0)
    return neighbour_masks(Chain(last + 1, "open", lattice.blockade))
