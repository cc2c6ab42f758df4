"""Choosing sectors from the symmetry that a Hamiltonian and a state share."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction

from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector
from rydscar.lattices.symmetry import Permutation, Symmetry, closure, compose, inverse

Conserves = Callable[[Permutation], bool]


def generated_sector(
    lattice: Lattice, candidates: Iterable[Symmetry], conserves: Conserves = lambda _: True
) -> Sector:
    """The sector of the conserved candidates, with few generators."""
    generators: list[Symmetry] = []
    reached = set(closure([], lattice.n_sites))
    for candidate in candidates:
        if candidate not in reached and conserves(candidate[0]):
            generators.append(candidate)
            reached = set(closure(generators, lattice.n_sites))
    return Sector(lattice, tuple(generators))


def stabiliser_sector(state: ProductState, conserves: Conserves) -> Sector:
    """The smallest sector that holds the whole of a product state."""
    fixing = (g for g in state.lattice._space_group.elements if _fixes(g, state))
    return generated_sector(state.lattice, ((g, Fraction(0)) for g in fixing), conserves)


def halved(sector: Sector, conserves: Conserves) -> list[Sector]:
    """Two sectors that add up to this one, if a further symmetry tells them apart; else itself."""
    turns = dict(sector._elements)
    for g in sector.lattice._space_group.elements:
        square = turns.get(compose(g, g))
        if g not in turns and square is not None and _keeps(g, sector) and conserves(g):
            roots = square / 2, (square + 1) / 2
            return [replace(sector, _generators=(*sector._generators, (g, t))) for t in roots]
    return [sector]


def sectors_meeting(home: Sector, conserves: Conserves) -> list[tuple[Sector, int]]:
    """The smallest sectors in which a state of `home` can have weight, and how often each occurs.

    Sectors that a symmetry of the state maps onto each other, such as ±k, are listed once.
    """
    lattice, group = home.lattice, home.lattice._space_group
    fixing = home._elements
    steps = {g: step for step in group.steps() if conserves(g := group.translation(step))}
    found: list[tuple[Sector, int]] = []
    seen: set[frozenset[Symmetry]] = set()
    for k in group.steps():
        phases = [(g, _turn(k, step, group.periods)) for g, step in steps.items()]
        if frozenset(phases) in seen or not _holds(phases, home):
            continue
        images = {frozenset((_conjugate(g, h), turn) for h, turn in phases) for g, _ in fixing}
        seen |= images
        moving = generated_sector(lattice, phases)
        sector = generated_sector(lattice, [*phases, *(s for s in fixing if _keeps(s[0], moving))])
        labelled = replace(sector, momentum=k[0] if len(k) == 1 else k or None)
        found += [(part, len(images)) for part in _smallest_parts(labelled, home, conserves)]
    return found


def _smallest_parts(sector: Sector, home: Sector, conserves: Conserves) -> list[Sector]:
    if len(halves := halved(sector, conserves)) == 1:
        return halves
    touched = (half for half in halves if _holds(half._elements, home))
    return [part for half in touched for part in _smallest_parts(half, home, conserves)]


def _turn(k: tuple[int, ...], step: tuple[int, ...], periods: tuple[int, ...]) -> Fraction:
    turns = (Fraction(a * b, n) for a, b, n in zip(k, step, periods, strict=True))
    return sum(turns, Fraction(0)) % 1


def _fixes(g: Permutation, state: ProductState) -> bool:
    return all(state.bits[site] == bit for site, bit in zip(g, state.bits, strict=True))


def _holds(elements: Iterable[Symmetry], home: Sector) -> bool:
    turns = dict(home._elements)
    return all(turns.get(g, turn) == turn for g, turn in elements)


def _conjugate(g: Permutation, h: Permutation) -> Permutation:
    return compose(g, compose(h, inverse(g)))


def _keeps(g: Permutation, sector: Sector) -> bool:
    elements = set(sector._elements)
    return all((_conjugate(g, h), turn) in elements for h, turn in sector._generators)
