"""Every solver and every kind of lattice, for `invariants/`. New ones join by being listed here."""

from functools import cache
from unittest import mock

import numpy as np
import oracle

import rydscar as rs
from rydscar.spectra import by_sectors, some_levels

_POINTS = [(x + 0.1 * y * y, 0.9 * y) for x in range(4) for y in range(3)]

# Large enough that the iterative solvers do not hand over to LAPACK.
LATTICES = {
    "ring": rs.Chain(14),
    "odd open chain": rs.Chain(13, "open"),
    "long blockade": rs.Chain(16, "open", blockade=2),
    "no blockade": rs.Chain(10, "open", blockade=0),
    "torus": rs.Square(4, 4),
    "patch": rs.Square(5, 3, "open"),
    "honeycomb": rs.Honeycomb(4, 2),
    "graph": rs.Lattice(11, [(0, 1), (1, 2), (0, 2), (3, 6), (2, 5)]),
    "atoms": rs.Lattice.from_positions(_POINTS, 0.95),
    "triangular cylinder": rs.Triangular(6, 3, ("periodic", "open")),
    "kagome cylinder": rs.Kagome(5, 1, ("periodic", "open")),
    "ruby with spin 1": rs.Ruby(2, 1, "open", spin=1),
    "thin torus": rs.Honeycomb(1, 7),
    "spin 2": rs.Chain(7, spin=2),
}


def _generic(lattice):
    fields = np.random.default_rng(1).normal(size=(2, lattice.n_sites)) / 3
    return rs.models.pxp(lattice) + lattice.sum("Q", fields[0]) + lattice.sum("Y", fields[1])


# One has every symmetry and degenerate levels. The other is complex, and has none.
MODELS = {"pxp": rs.models.pxp, "generic": _generic}


@cache
def exact(lattice, model):
    """H, its dense matrix, and its levels and eigenvectors, from the oracle."""
    H = MODELS[model](LATTICES[lattice])
    matrix = oracle.matrix(H, LATTICES[lattice])
    matrix = matrix if matrix.imag.any() else matrix.real
    return H, matrix, *np.linalg.eigh(matrix)


def _lanczos(H, sector):
    """In the undivided sector, whose parts may be small enough for LAPACK."""
    with (
        mock.patch.object(some_levels, "_LOWEST_DENSE_UP_TO", 0),
        mock.patch.object(by_sectors, "smallest_parts", lambda sector, _: [sector]),
    ):
        return rs.diagonalize(H, sector, lowest=COUNT)


def _moments(H, sector):
    """Models with several highly degenerate levels go to LAPACK, which is noted."""
    found = rs.diagonalize(H, sector, near=NEAR, count=COUNT, method="moments")
    if "instead_of_moments" in found.settings:
        found.settings["method"] = "moments, then LAPACK"
    return found


NEAR, COUNT = 2.1, 6

# By the name that `settings["method"]` starts with.
SPECTRA = {
    "dense": lambda H, sector: rs.diagonalize(H, sector, method="dense"),
    "streamed": lambda H, sector: rs.diagonalize(H, sector, method="streamed"),
    "moments": _moments,
    "Lanczos": _lanczos,
    "filter": lambda H, sector: rs.diagonalize(H, sector, near=NEAR, count=COUNT, method="filter"),
    "shift-invert": lambda H, sector: rs.diagonalize(
        H, sector, near=NEAR, count=COUNT, method="shift-invert"
    ),
}


def _steady(H, state, times, **options):
    return rs.evolve(H / 2 + rs.driven(H, lambda _: 0.5), state, times, **options)


SERIES, TEBD = "Chebyshev, stored matrix", "matrix product states, TEBD"
QUENCHES = {
    "Chebyshev moments, stored matrix": lambda H, state, times, **_: rs.evolve(H, state, times),
    SERIES: lambda *problem, **options: rs.evolve(*problem, densities=True, **options),
    "Taylor series, stored matrix": _steady,
    TEBD: lambda *problem, **options: rs.evolve(*problem, method=rs.MPS(), **options),
}


def accuracy(stepper):
    return 1e-5 if stepper == TEBD else 1e-10


def takes(stepper, lattice):
    return stepper != TEBD or (
        isinstance(lattice, rs.Chain) and (lattice.boundary, lattice.spin) == ("open", 0.5)
    )
