"""Choosing sectors from the symmetry that a Hamiltonian and a state share.

A sector is a one-dimensional representation of a subgroup. For Mackey's criterion, see Serre,
Linear Representations of Finite Groups (Springer, 1977), section 7.4.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from rydscar.lattices.product_state import ProductState
from rydscar.lattices.sector import (
    Momentum,
    Sector,
    Space,
    as_sector,
    has_phases,
    is_reversed_by,
    parity_trace,
)
from rydscar.lattices.shared import Conserves, Symmetries
from rydscar.lattices.subgroups import order_of, steps_into
from rydscar.lattices.symmetry import (
    Permutation,
    Symmetry,
    closure,
    compose,
    conjugate,
    identity,
    inverse,
)

MAX_SECTORS = 256
"""Beyond the momenta, sectors are divided only while there are no more than this many."""


def generated_sector(
    space: Space, candidates: Iterable[Symmetry], conserves: Conserves = lambda _: True
) -> Sector:
    """The sector of the conserved candidates, with few generators and the space's constraint."""
    lattice = as_sector(space).lattice
    generators: list[Symmetry] = []
    reached = set(closure([], lattice.n_sites))
    for candidate in candidates:
        if candidate not in reached and conserves(candidate[0]):
            generators.append(candidate)
            reached = set(closure(generators, lattice.n_sites))
    return Sector(lattice, space._constraint, tuple(generators))


def stabiliser_sector(state: ProductState, symmetries: Symmetries) -> Sector:
    """The smallest sector that holds the whole of a product state."""
    fixing = ((g, Fraction(0)) for g in symmetries.fixing(state))
    return generated_sector(state.lattice, fixing, symmetries)


def split(sector: Sector, symmetries: Symmetries, *, order: int | None = None) -> list[Sector]:
    """The eigenspaces of one more symmetry, perhaps of a given order; none if none is left."""
    g = next(_dividing(sector, symmetries, order), None)
    return _eigenspaces(sector, g) if g else []


def smallest_parts(
    sector: Sector, symmetries: Symmetries, *, order: int | None = None
) -> Iterator[Sector]:
    """Sectors that add up to the given sector, and that `split` cannot divide."""
    if not (parts := split(sector, symmetries, order=order)):
        yield sector
    for part in parts:
        yield from smallest_parts(part, symmetries, order=order)


def commuting_sectors(symmetries: Symmetries) -> list[Sector]:
    """The sectors of symmetries that commute. The first is even under all of them."""
    sectors = [symmetries.lattice.sector()]
    for g in symmetries.commuting.generators:
        sectors = [part for sector in sectors for part in _eigenspaces(sector, g)]
    return sectors


def symmetric_sector(symmetries: Symmetries) -> Sector:
    """The sector of the states which every symmetry leaves as they are."""
    sector = stabiliser_sector(symmetries.lattice.state("vacuum"), symmetries)
    return _labelled(sector)


def finest_sectors(symmetries: Symmetries) -> list[Sector]:
    """Non-empty sectors of commuting symmetries, each divided by any further one that keeps it.

    The largest commuting set may shut out the most others, so without momenta to keep, the group is
    also divided from nothing.
    """
    lattice, dividing = symmetries.lattice, symmetries.listed
    starts = [commuting_sectors(symmetries)]
    if dividing is symmetries and not symmetries.has_momenta:
        starts.append([lattice.sector()])
    attempts = (_divided(sectors, dividing) for sectors in starts)
    best = min(attempts, key=lambda sectors: sum(sector.dimension**2 for sector in sectors))
    return [_with_mirror(_labelled(sector), symmetries) for sector in best]


def leaves_symmetry_unused(sector: Sector, symmetries: Symmetries) -> bool:
    """Whether the sector mixes representations of H's spatial symmetries (Mackey's criterion)."""
    elements = sector._elements
    return any(
        symmetries(g) and _holds(((conjugate(g, h), phase) for h, phase in elements), sector)
        for g in _unused(sector, symmetries)
    )


def reversal_trace(sector: Sector, reverses: Conserves) -> int | None:
    """|Tr ΠZ·g| in the sector, for a g that makes ΠZ·g anticommute with H; None without one."""
    if reverses(identity(sector.lattice.n_sites)):
        return abs(parity_trace(sector))
    parts = split(sector, Symmetries(sector.lattice, reverses), order=2)
    return abs(parity_trace(parts[0]) - parity_trace(parts[1])) if parts else None


def sectors_meeting(home: Sector, symmetries: Symmetries) -> list[tuple[Sector, int]]:
    """The smallest sectors in which a state of `home` can have weight, and how often each occurs.

    Sectors that a symmetry of the state maps onto each other, such as ±k, are listed once.
    """
    momenta = _momenta(home, symmetries)
    steps = {g for g, _ in momenta[0][1]}
    generators = [g for g, _ in generated_sector(home, momenta[0][1])._generators]
    fixing = [s for s in home._elements if all(conjugate(s[0], h) in steps for h in generators)]
    found: list[tuple[Sector, int]] = []
    seen: set[frozenset[Symmetry]] = set()
    for momentum, phases in momenta:
        if frozenset(phases) in seen or not _holds(phases, home):
            continue
        images = {frozenset((conjugate(g, h), phase) for h, phase in phases) for g, _ in fixing}
        seen |= images
        moving = generated_sector(home, phases)
        sector = generated_sector(home, [*phases, *(s for s in fixing if _keeps(s[0], moving))])
        parts = smallest_parts(replace(sector, momentum=momentum), symmetries, order=2)
        meeting = (part for part in parts if _holds(part._elements, home))
        found += [(_with_mirror(part, symmetries), len(images)) for part in meeting]
    return found


def _momenta(home: Sector, symmetries: Symmetries) -> list[tuple[Momentum | None, list[Symmetry]]]:
    """The eigenvalues that the conserved translations can have, each set with its name.

    On a lattice that has none, commuting symmetries stand in, if they divide more than `home` does.
    """
    group = home.lattice._space_group
    if not group.periods and len(symmetries.commuting.elements) > len(home._elements):
        return [(None, sector._elements) for sector in commuting_sectors(symmetries)]
    steps = {g: step for step in group.steps() if symmetries(g := group.translation(step))}
    return [
        (_momentum(k), [(g, _phase(k, step, group.periods)) for g, step in steps.items()])
        for k in group.steps()
    ]


def _divided(sectors: list[Sector], symmetries: Symmetries) -> list[Sector]:
    """Divide all sectors in turn, so that the limit on their number leaves them alike in size."""
    sectors = [sector for sector in sectors if sector.dimension]
    limit = max(MAX_SECTORS, 4 * symmetries.lattice.n_sites)
    final: set[Sector] = set()
    while len(final) < len(sectors):
        finer: list[Sector] = []
        for index, sector in enumerate(sectors):
            parts = [] if sector in final else _split_with_foresight(sector, symmetries)
            if not parts or len(finer) + len(parts) + len(sectors) - index > limit:
                final.add(sector)
                parts = [sector]
            finer += [part for part in parts if part.dimension]
        sectors = finer
    return sectors


def _dividing(
    sector: Sector, symmetries: Symmetries, order: int | None = None
) -> Iterator[Permutation]:
    """The unused symmetries that keep a sector."""
    used, room = dict(sector._elements), symmetries.largest_order / len(sector._elements)
    for g in _unused(sector, symmetries) if room >= 2 else ():
        if _keeps(g, sector):
            own_order, _ = steps_into(g, used)
            if order in (None, own_order) and own_order <= room and symmetries(g):
                yield g


def _split_with_foresight(sector: Sector, symmetries: Symmetries) -> list[Sector]:
    """Split by a symmetry and all its conjugates, if they commute: that shuts no other one out.

    A triangle's rotation can be followed by a mirror, but no mirror by the rotation.
    """
    used, usable = dict(sector._elements), list(_dividing(sector, symmetries))

    def is_harmless(g: Permutation) -> bool:
        back = inverse(g)
        return all(compose(conjugate(conjugate(h, g), g), back) in used for h in usable)

    if (chosen := next(filter(is_harmless, usable), None)) is None:
        return _eigenspaces(sector, usable[0]) if usable else []
    parts = [sector]
    for g in dict.fromkeys([chosen, *(conjugate(h, chosen) for h in usable)]):
        parts = [each for part in parts for each in _divided_by(part, g)]
    return parts


def _divided_by(sector: Sector, g: Permutation) -> list[Sector]:
    is_usable = g not in dict(sector._elements) and _keeps(g, sector)
    return _eigenspaces(sector, g) if is_usable else [sector]


def _eigenspaces(sector: Sector, g: Permutation) -> list[Sector]:
    phases = dict(sector._elements)
    own_order, element = steps_into(g, phases)
    roots = ((phases[element] + n) / own_order for n in range(own_order))
    return [replace(sector, _generators=(*sector._generators, (g, phase))) for phase in roots]


def _labelled(sector: Sector) -> Sector:
    """The sector with its momentum and its inversion parity, where it has them."""
    group, phases = sector.lattice._space_group, dict(sector._elements)
    if all(step in phases for step in group.translations):
        pairs = zip(group.translations, group.periods, strict=True)
        sector = replace(sector, momentum=_momentum(tuple(int(phases[g] * n) for g, n in pairs)))
    if group.inversion in phases:
        sector = replace(sector, inversion=-1 if phases[group.inversion] else 1)
    return sector


def _with_mirror(sector: Sector, symmetries: Symmetries) -> Sector:
    """The sector with a symmetry that makes matrices real, if inversion will not do."""
    inversion = sector.lattice._space_group.inversion
    if not has_phases(sector) or (inversion and is_reversed_by(sector, inversion)):
        return sector
    mirrors = (g for g in symmetries.candidates if is_reversed_by(sector, g) and order_of(g) == 2)
    return replace(sector, _mirror=next(filter(symmetries, mirrors), None))


def _unused(sector: Sector, symmetries: Symmetries) -> Iterator[Permutation]:
    used = dict(sector._elements)
    return (g for g in symmetries.candidates if g not in used)


def _momentum(components: tuple[int, ...]) -> Momentum | None:
    return components[0] if len(components) == 1 else components or None


def _phase(k: tuple[int, ...], step: tuple[int, ...], periods: tuple[int, ...]) -> Fraction:
    phases = (Fraction(a * b, n) for a, b, n in zip(k, step, periods, strict=True))
    return sum(phases, Fraction(0)) % 1


def _holds(elements: Iterable[Symmetry], home: Sector) -> bool:
    phases = dict(home._elements)
    return all(phases.get(g, phase) == phase for g, phase in elements)


def _keeps(g: Permutation, sector: Sector) -> bool:
    return all((conjugate(g, h), phase) in sector._element_set for h, phase in sector._generators)
