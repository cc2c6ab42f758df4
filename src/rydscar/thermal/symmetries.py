"""The symmetries of a Hamiltonian that a sector leaves unused, and those that reverse its sign."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from rydscar.lattices.conserved import Conserves, halved
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector, generators_of, parity_trace, symmetries_of
from rydscar.lattices.structure import neighbour_masks, space_group
from rydscar.lattices.symmetry import Permutation, closure, compose, inverse, move_mask
from rydscar.operators.algebra import Operator, largest_coefficient, terms_of
from rydscar.operators.letters import FLIPS
from rydscar.operators.normal_form import ROUNDING, normal_form


def has_one_parity(operator: Operator) -> bool:
    """Whether the operator commutes or anticommutes with ΠZ."""
    return len({sum(letter in FLIPS for _, letter in word) % 2 for word in terms_of(operator)}) < 2


def reversal_test(hamiltonian: Operator, lattice: Lattice) -> Conserves:
    """A function that tells whether a permutation of the sites, times ΠZ, anticommutes with H."""
    form = normal_form(terms_of(hamiltonian), neighbour_masks(lattice))
    tolerance = 10 * ROUNDING * largest_coefficient(hamiltonian)
    # The terms that must change sign come first, since they fail soonest.
    signed = sorted((1 if (up ^ down).bit_count() % 2 else -1, up, down) for up, down in form)

    def reverses(g: Permutation) -> bool:
        return all(
            abs(form.get((move_mask(g, up), move_mask(g, down)), 0) - sign * form[up, down])
            <= tolerance
            for sign, up, down in signed
        )

    return reverses


def reversal_trace(sector: Sector, reverses: Conserves) -> int | None:
    """|Tr ΠZ·g| in the sector, for a g that makes ΠZ·g anticommute with H; None without one."""
    if reverses(symmetries_of(sector)[0][0]):
        return abs(parity_trace(sector))
    first, *second = halved(sector, reverses)
    return abs(parity_trace(first) - second[0]._trace(-1)) if second else None


def split(sector: Sector, conserves: Conserves) -> list[Sector]:
    """The eigenspaces of one more symmetry, by preference a translation; none if none is left."""
    group, turns = space_group(sector.lattice), dict(symmetries_of(sector))
    steps = closure([(g, Fraction(0)) for g in group.translations], group.n_sites)
    for g in (*(step for step, _ in steps), *group.elements):
        if g in turns:
            continue
        if all(turns.get(h) == turn for h, turn in _conjugated(sector, g)) and conserves(g):
            order, power = 1, g
            while power not in turns:
                order, power = order + 1, compose(g, power)
            roots = ((turns[power] + n) / order for n in range(order))
            return [replace(sector, _generators=(*generators_of(sector), (g, t))) for t in roots]
    return []


def smallest_parts(sector: Sector, conserves: Conserves) -> Iterator[Sector]:
    """Sectors that add up to this one, and that `split` cannot divide."""
    if not (parts := split(sector, conserves)):
        yield sector
    for part in parts:
        yield from smallest_parts(part, conserves)


def leaves_symmetry_unused(sector: Sector, conserves: Conserves) -> bool:
    """Whether the sector mixes representations of H's spatial symmetries (Mackey's criterion)."""
    turns = dict(symmetries_of(sector))
    for g in space_group(sector.lattice).elements:
        if g not in turns and conserves(g):
            undo = inverse(g)
            if all(turns.get(compose(g, compose(h, undo)), t) == t for h, t in turns.items()):
                return True
    return False


def _conjugated(sector: Sector, g: Permutation) -> Iterator[tuple[Permutation, Fraction]]:
    return ((compose(g, compose(h, inverse(g))), turn) for h, turn in generators_of(sector))
