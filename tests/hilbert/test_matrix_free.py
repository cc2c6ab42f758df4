"""The product that stores no matrix, against the stored one."""

import numpy as np
import pytest

import rydscar as rs
from rydscar.hilbert import blocks
from rydscar.hilbert.matrix_free import can_be_matrix_free, matrix_free_map
from rydscar.linalg.maps import matrix_free
from rydscar.linalg.maps.base import Update

LATTICES = [
    rs.Chain(17, "open"),
    rs.Chain(16),
    rs.Chain(21, blockade=2),
    rs.Chain(11, "open", blockade=0),
    rs.Square(2, 8, "open"),
]


@pytest.mark.parametrize("longest", [7, 400])
@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_products_expectations_and_densities(lattice, longest, monkeypatch):
    monkeypatch.setattr(blocks, "_LONGEST_BLOCK", longest)
    monkeypatch.setattr(matrix_free, "_PARALLEL_ABOVE", 50)
    random, last = np.random.default_rng(longest), lattice.n_sites - 1
    H = 0.5 + rs.X(0) * rs.X(last) + rs.Y(1) * rs.Y(last - 1) + rs.Z(0) * rs.X(last) * rs.Q(5)
    H += sum(lattice.sum(letter, random.normal(size=last + 1)) for letter in "XZ")
    layout, stored = blocks.BlockLayout(lattice), H.matrix(lattice.sector())
    matrix, x = (
        matrix_free_map(H, lattice, layout),
        random.normal(size=(lattice.dimension, 2)) @ [1, 1j],
    )
    for vector in (x, x.real):
        np.testing.assert_allclose(matrix.matvec(vector), stored @ vector, atol=1e-12)
    packed, out = layout.pack(x), layout.pack(x**2)
    sums = matrix.apply_update(Update(packed, out, out, 2 - 3j, 0.7, -1.0), None)
    expected = (2 - 3j) * (stored @ x - 0.7 * x) - x**2
    np.testing.assert_allclose(layout.unpack(out), expected, atol=1e-11)
    assert sums == pytest.approx((np.vdot(expected, expected).real, np.vdot(x, expected).real))
    assert matrix.expectation(packed) == pytest.approx(np.vdot(x, stored @ x).real)
    counts = [rs.Q(site).matrix(lattice.sector()).diagonal() for site in range(last + 1)]
    np.testing.assert_allclose(layout.densities(packed), counts @ abs(x) ** 2)


def test_what_is_left_to_a_stored_matrix():
    chain, plane = rs.Chain(30, "open"), rs.Square(6, 6)
    assert can_be_matrix_free(rs.models.pxp(chain) + chain.sum("QIQ"), chain)
    assert not can_be_matrix_free(chain.sum("Y"), chain)
    assert not can_be_matrix_free(chain.sum("+"), chain)
    assert not can_be_matrix_free(rs.models.pxp(plane), plane)
