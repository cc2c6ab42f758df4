"""Seeded random operators, and the lattices that the engines are tested on."""

import numpy as np

import rydscar as rs

LATTICES = [
    rs.Chain(1),
    rs.Chain(2),
    rs.Chain(8),
    rs.Chain(9),
    rs.Chain(9, "open"),
    rs.Chain(10, blockade=2),
    rs.Chain(6, blockade=0),
    rs.Square(3, 3),
    rs.Square(4, 2, "open"),
    rs.Lattice(7, [(0, 1), (1, 2), (0, 2), (3, 6), (2, 5)]),
]
_LETTERS = [rs.X, rs.Y, rs.Z, rs.P, rs.Q, rs.Plus, rs.Minus]


def random_polynomial(lattice, seed, terms=5):
    random = np.random.default_rng(seed)
    total = 0 * rs.Q(0)
    for _ in range(terms):
        factor = complex(*random.normal(size=2))
        for _ in range(random.integers(1, 5)):
            factor = factor * random.choice(_LETTERS)(int(random.integers(lattice.n_sites)))
        total += factor
    return total


def random_hermitian(lattice, seed):
    half = random_polynomial(lattice, seed)
    return half + half.adjoint() + rs.models.pxp(lattice)


def symmetrised(operator, lattice):
    from rydscar.operators.properties import moved

    return sum(moved(operator, g) for g in lattice._space_group.elements) / lattice.n_sites


def chain_models(chain):
    """One for each fast path: chiral or not, real or complex, with equal elements or not."""
    pxp = rs.models.pxp(chain)
    return {
        "pxp": pxp,
        "weighted": pxp - 0.05 * (chain.sum("PXPZ") + chain.sum("ZPXP")),
        "complex chiral": pxp
        + 0.3 * chain.sum("PYP")
        + 0.2 * (chain.sum("YIZ") + chain.sum("ZIY")),
        "detuned": pxp + 0.7 * chain.sum("Q"),
        "complex": pxp + 0.4 * chain.sum("Q") + 0.3 * (chain.sum("PXYP") + chain.sum("PYXP")),
    }
