"""The search over all product states, and the optimiser."""

from collections.abc import Iterator

from harness import Row, duration, largest_difference, main, timed

import rydscar as rs

SEARCH_SECONDS = 60


def every_state(size: int = 24) -> Iterator[Row]:
    row, seconds = _whole_search("PXP", size, 0)
    yield row._replace(target=f"{SEARCH_SECONDS} s", met=seconds < SEARCH_SECONDS)


def detuned(size: int = 24) -> Iterator[Row]:
    """Without chiral symmetry each product covers all rows, not half of them."""
    yield _whole_search("PXP + 1.68 Q", size, 1.68)[0]


def _whole_search(name: str, size: int, potential: float) -> tuple[Row, float]:
    """The leading, middle and last states are checked against quenches of their own."""
    rs.search(rs.models.pxp(rs.Chain(14)), rs.Chain(14))
    chain = rs.Chain(size)
    hamiltonian = rs.models.pxp(chain, chemical_potential=potential)
    found, seconds, _ = timed(rs.search, hamiltonian, chain)
    places = [0, len(found.states) // 2, -1]
    alone = [
        rs.evolve(hamiltonian, chain.state(found.states[i]), [found.periods[i]]).fidelity[0]
        for i in places
    ]
    if not (error := largest_difference(found.fidelities[places], alone)) < 1e-10:
        raise SystemExit(f"The search and the quenches differ by {error:.1e}.")
    work = f"Search of {len(found.states):,} orbits, {name}, L = {size}"
    return Row(work, duration(seconds), check=f"agree to {error:.0e}"), seconds


def unit_cells(size: int = 30) -> Iterator[Row]:
    chain = rs.Chain(size)
    rs.search(rs.models.pxp(rs.Chain(24)), rs.Chain(24), max_cell=2)
    found, seconds, _ = timed(lambda: rs.search(rs.models.pxp(chain), chain, max_cell=6))
    work = f"Search of {len(found.states)} cells up to 6, L = {size}"
    yield Row(work, duration(seconds), check=f"best {found.fidelities[0]:.4f}")


def all_ranges(size: int = 16) -> Iterator[Row]:
    chain = rs.Chain(size)
    su2 = rs.search(rs.models.su2(chain), chain, max_cell=2).fidelities[0]
    terms = [f"PXP{'I' * gap}Z + Z{'I' * gap}PXP" for gap in range(size // 2 - 1)]
    best, seconds, _ = timed(rs.optimize_revival, rs.models.pxp(chain), chain.state("Z2"), terms)
    yield Row(
        f"Optimising {len(terms)} ranges, L = {size}",
        duration(seconds),
        target="beat su2",
        met=best.fidelity > su2,
        check=f"1 − F = {1 - best.fidelity:.1e}, su2 {1 - su2:.1e}",
    )


if __name__ == "__main__":
    main(every_state, detuned, unit_cells, all_ranges)
