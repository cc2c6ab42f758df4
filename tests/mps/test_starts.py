"""DMRG from several starts, and the variance that tells how good its state is."""

import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.mps.classical import ClassicalStarts


def test_an_order_that_a_generic_start_misses():
    chain = rs.Chain(20, "open")
    staggered = chain.sum("Q", 0.05 * (-1.0) ** np.arange(20))
    H = rs.models.pxp(chain) - 4 * chain.sum("Q") - 3 * chain.sum("QIQ") + staggered
    ground = rs.ground_state(H, chain)
    assert ground.energy == pytest.approx(-68.576507, abs=1e-6)
    assert ground.variance < 1e-7
    assert "variance" in repr(ground)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("blockade", [0, 1, 2])
def test_the_classical_minimum_is_the_lowest_diagonal_element(boundary, blockade):
    chain, random = rs.Chain(9, boundary, blockade), np.random.default_rng(blockade)
    H = sum(chain.sum(word, random.normal(size=9)) for word in ("X", "Q", "ZZ", "QIIQ", "PQZ"))
    starts, diagonal = ClassicalStarts(H, chain), oracle.matrix(H, chain).diagonal().real
    bits = oracle.occupations(9)[oracle.allowed(chain)][diagonal.argmin()]
    assert starts.is_exact
    assert starts.minimum.bits == "".join(map(str, bits))
    assert 9 * starts.minimum.energy == pytest.approx(diagonal.min())


@pytest.mark.parametrize(("chain", "max_bond"), [(rs.Chain(10, "open"), 2), (rs.Chain(8), 7)])
def test_the_variance_of_a_truncated_state(chain, max_bond):
    H = 50 * (chain.sum("X") + 0.3 * chain.sum("Y") + chain.sum("QIQ")) + 7
    with pytest.warns(rs.RydscarWarning, match="upper bound"):
        ground = rs.ground_state(H, chain, method=rs.MPS(max_bond=max_bond, error_budget=1e-12))
    psi, matrix = ground.state.to_dense()[oracle.allowed(chain)], oracle.matrix(H, chain)
    residual = matrix @ psi - ground.energy * psi
    assert ground.variance == pytest.approx(np.vdot(residual, residual).real, rel=1e-6)


def test_the_variance_of_an_infinite_product_state():
    """With one state on each bond, pairs of sites decouple, and only their links fluctuate."""
    chain = rs.Chain(2, "infinite", blockade=0)
    H = -3 * chain.sum("X") - chain.sum("ZZ", [0, 1])
    with pytest.warns(rs.RydscarWarning, match="upper bound"):
        ground = rs.ground_state(H, chain, method=rs.MPS(max_bond=1))
    assert ground.energy == pytest.approx(-6, abs=1e-6)
    assert ground.variance == pytest.approx(1, abs=1e-3)
