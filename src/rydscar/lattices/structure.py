"""What the rest of the package may know of a lattice, beyond what users see."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Final, Literal

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.coding import TWO_LEVELS, Coding
from rydscar.lattices.constraint import Constraint
from rydscar.lattices.sector import Space
from rydscar.lattices.symmetry import SpaceGroup
from rydscar.runtime.arguments import whole_number

if TYPE_CHECKING:
    from rydscar.lattices.lattice import Lattice

Pair = tuple[int, int]
Sites = int | Iterable[int] | Literal["half"]
HALF: Final = "half"


def is_infinite(lattice: Lattice) -> bool:
    return lattice._infinite


def neighbour_masks(lattice: Lattice) -> tuple[int, ...]:
    """For each site, the mask of the sites that it excludes."""
    return lattice._constraint.neighbours


def coding_of(lattice: Lattice) -> Coding:
    return lattice._coding


def constraint_of(space: Space) -> Constraint:
    return space._constraint


def n_steps(lattice: Lattice) -> int:
    """The most steps of one level that can part two configurations: one for each bit."""
    return lattice.n_sites * lattice._coding.width


def ordered_names(lattice: Lattice) -> list[str]:
    """The names of a lattice's ordered states, the commonest first. Some may not fit its size."""
    return lattice._ordered_names


def bonds_of(lattice: Lattice) -> tuple[Pair, ...]:
    """The pairs of nearest neighbours."""
    return lattice._bonds


def space_group(lattice: Lattice) -> SpaceGroup:
    return lattice._space_group


def require_finite(lattice: Lattice, what: str) -> None:
    if is_infinite(lattice):
        raise InputError(
            f"{what} needs a finite lattice, not {lattice}. Use periodic or open boundaries, or "
            "matrix product states (method=MPS(), --method mps)."
        )


def require_two_levels(lattice: Lattice, what: str) -> None:
    if lattice._coding != TWO_LEVELS:
        raise InputError(
            f"{what} needs spin 1/2, not {lattice._coding}. Do without it, or use spin 1/2."
        )


def checked_sites(lattice: Lattice, sites: Sites, name: str = "sites") -> tuple[int, ...]:
    """One site or several, as a sorted tuple. An infinite chain has every site from 0 on."""
    listed = list(sites) if isinstance(sites, Iterable) else [sites]
    try:
        checked = sorted(whole_number(site, name) for site in listed)
    except InputError:
        raise InputError(
            f"{name} must give sites as whole numbers, as in [0, 1] or range(4), not {sites!r}."
        ) from None
    for site in checked:
        if site < 0 or (site >= lattice.n_sites and not is_infinite(lattice)):
            raise InputError(
                f"Site {site} in {name} is out of range: {lattice} has sites 0 to "
                f"{lattice.n_sites - 1}."
            )
    if len(set(checked)) < len(checked):
        raise InputError(f"{name} names a site twice: {listed}. Give each once.")
    return tuple(checked)


def checked_region(
    lattice: Lattice, sites: Sites | None, name: str = "sites"
) -> tuple[int, ...] | Literal["half"]:
    """The sites on one side of a cut. Only half of an infinite chain cannot be listed."""
    if sites is None or (isinstance(sites, str) and sites == HALF):
        return HALF if is_infinite(lattice) else tuple(range(lattice.n_sites // 2))
    checked = checked_sites(lattice, sites, name)
    if not isinstance(sites, Iterable) and sites != 0:
        raise InputError(
            f"{name}={sites} may mean the first {sites} sites, or site {sites} alone. Write "
            f'range({sites}) or [{sites}], or "half" for the first half.'
        )
    return checked


def periods_of(lattice: Lattice) -> np.ndarray:
    """The displacements that go once round the lattice, as rows."""
    return lattice._periods()


def translated(lattice: Lattice, sites: list[int]) -> list[list[int]]:
    """The images of some sites, or −1, under each translation that gives the first one an image."""
    return lattice._translated(sites).tolist()
