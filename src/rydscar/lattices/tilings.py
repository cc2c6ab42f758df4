"""The lattices of the plane."""

import numpy as np

from rydscar.lattices.planar import Order, Planar

_SIXTY_DEGREES = np.array([[1, 0], [0.5, 3**0.5 / 2]])


class Square(Planar):
    """A square lattice, on which site x + nx·y stands at (x, y). Its ordered state is "Z2".

    Args:
        nx: The number of atoms in a row.
        ny: The number of rows.
        boundary: "periodic" or "open", or one for each direction: `Square(8, 2, ("periodic",
            "open"))` is a ladder that is closed into a ring.
        blockade: Atoms up to this many bonds apart exclude each other; 0 allows all states.
        spin: The spin of each site. See `Chain`.
    """

    _vectors = np.eye(2)


class Honeycomb(Planar):
    """A honeycomb lattice of 2·nx·ny atoms, with site s + 2(x + nx·y) on sublattice s = 0 or 1.

    That site stands at (x + s/3)·a + (y + s/3)·b, with a = (√3, 0) and b = (√3/2, 3/2). The ordered
    state is "Z2". The arguments are those of `Square`, and count cells along a and b.
    """

    _vectors = np.array([[3**0.5, 0], [3**0.5 / 2, 1.5]])
    _divisions = 3
    _cell = ((0, 0), (1, 1))


class Triangular(Planar):
    """A triangular lattice, on which site x + nx·y stands at x·(1, 0) + y·(1/2, √3/2).

    "Z3" excites one of its three sublattices, where 3 divides x − y, and "Z4" the sites with even x
    and y. Primes give the other sublattices. The arguments are those of `Square`.
    """

    _vectors = _SIXTY_DEGREES
    _orders = (
        Order("Z3", (3, 3), ((0, 0), (1, 1), (2, 2)), primes=((1, 0), (2, 0))),
        Order("Z4", (2, 2), ((0, 0),), primes=((1, 0), (0, 1), (1, 1))),
    )


class Kagome(Planar):
    """A kagome lattice of 3·nx·ny atoms, with site s + 3(x + nx·y) on sublattice s = 0, 1 or 2.

    The cell at x·a + y·b is a triangle with its corners at 0, a/2 and b/2, where a = (2, 0) and
    b = (1, √3). "Z3" excites sublattice 0, and each prime the next. The arguments are those of
    `Square`, and count cells along a and b.
    """

    _vectors = 2 * _SIXTY_DEGREES
    _divisions = 2
    _cell = ((0, 0), (1, 0), (0, 1))
    _orders = (Order("Z3", (1, 1), ((0, 0),), primes=((1, 0), (0, 1))),)


class Ruby(Planar):
    """A ruby lattice of 6·nx·ny atoms, one in the middle of each link of a kagome lattice.

    An atom has a bond to each of the six whose links touch its own, at distances 1, √3 and 2, so
    that blockaded states are dimers on the kagome lattice. The cell at x·(4, 0) + y·(2, 2√3) holds
    the two triangles that meet there. "columnar" is a perfect covering by dimers, which needs an
    even nx or ny. The arguments are those of `Square`, and count cells.
    """

    _vectors = 4 * _SIXTY_DEGREES
    _divisions = 4
    _cell = ((-1, -1), (0, -1), (-1, 0), (1, 0), (0, 1), (1, 1))
    _longest_bond = 2
    _orders = (
        Order("columnar", (2, 1), ((0, 1), (3, 0), (5, 1)), primes=((4, 0),)),
        Order("columnar", (1, 2), ((1, 0), (0, 3), (1, 5)), primes=((0, 4),)),
    )
