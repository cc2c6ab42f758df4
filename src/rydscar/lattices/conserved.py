"""Choosing sectors from the symmetry that a Hamiltonian and a state share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import Sector, parity_trace
from rydscar.lattices.symmetry import Permutation, Symmetry, closure, compose, identity, inverse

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


def split(sector: Sector, conserves: Conserves, *, order: int | None = None) -> list[Sector]:
    """The eigenspaces of one more symmetry, perhaps of a given order; none if none is left."""
    turns = dict(sector._elements)
    for g in _unused(sector):
        if not _keeps(g, sector):
            continue
        own_order, power = 1, g
        while power not in turns:
            own_order, power = own_order + 1, compose(g, power)
        if order in (None, own_order) and conserves(g):
            roots = ((turns[power] + n) / own_order for n in range(own_order))
            return [replace(sector, _generators=(*sector._generators, (g, t))) for t in roots]
    return []


def smallest_parts(
    sector: Sector, conserves: Conserves, *, order: int | None = None
) -> Iterator[Sector]:
    """Sectors that add up to this one, and that `split` cannot divide."""
    if not (parts := split(sector, conserves, order=order)):
        yield sector
    for part in parts:
        yield from smallest_parts(part, conserves, order=order)


def commuting_sectors(lattice: Lattice, conserves: Conserves) -> list[Sector]:
    """Those of symmetries that commute, chosen from the translations on. The first is even."""
    chosen: list[Permutation] = []
    for g in _unused(whole := lattice.sector()):
        if all(compose(g, h) == compose(h, g) for h in chosen) and conserves(g):
            chosen.append(g)
    return list(smallest_parts(whole, set(chosen).__contains__))


def leaves_symmetry_unused(sector: Sector, conserves: Conserves) -> bool:
    """Whether the sector mixes representations of H's spatial symmetries (Mackey's criterion)."""
    elements = sector._elements
    return any(
        conserves(g) and _holds(((_conjugate(g, h), turn) for h, turn in elements), sector)
        for g in _unused(sector)
    )


def reversal_trace(sector: Sector, reverses: Conserves) -> int | None:
    """|Tr ΠZ·g| in the sector, for a g that makes ΠZ·g anticommute with H; None without one."""
    if reverses(identity(sector.lattice.n_sites)):
        return abs(parity_trace(sector))
    halves = split(sector, reverses, order=2)
    return abs(parity_trace(halves[0]) - parity_trace(halves[1])) if halves else None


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
        parts = smallest_parts(labelled, conserves, order=2)
        found += [(part, len(images)) for part in parts if _holds(part._elements, home)]
    return found


def _unused(sector: Sector) -> Iterator[Permutation]:
    """The lattice's symmetries that the sector leaves out, the translations first."""
    group, used = sector.lattice._space_group, dict(sector._elements)
    steps = closure([(g, Fraction(0)) for g in group.translations], group.n_sites)
    candidates = dict.fromkeys([*(step for step, _ in steps), *group.elements])
    return (g for g in candidates if g not in used)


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
    return all((_conjugate(g, h), turn) in sector._element_set for h, turn in sector._generators)
