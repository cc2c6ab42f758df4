import numpy as np
import oracle
import pytest
from cases import LATTICES, random_hermitian, random_polynomial, symmetrised

import rydscar as rs
from rydscar.hilbert.basis import Basis


@pytest.mark.parametrize("lattice", [*LATTICES, rs.Chain(22), rs.Square(4, 4)], ids=str)
def test_listing_finds_as_many_states_as_counting(lattice):
    for sector in [lattice.sector(), *lattice.sectors()]:
        basis = Basis(sector)
        assert len(set(basis.states.tolist())) == sector.dimension
        even, odd = (len(basis.states[half]) for half in basis.parity_blocks)
        assert even - odd == sector._trace(-1)


def test_orbits_cover_the_whole_space():
    chain = rs.Chain(28)
    basis = Basis(chain.sector(0, +1))
    assert len(basis.states) == 13201
    assert basis.orbits.sum() == chain.dimension


def test_all_64_bits_are_used():
    chain = rs.Chain(64, blockade=15)
    H = rs.models.pxp(chain)
    merged = np.concatenate([rs.diagonalize(H, s, vectors=False).energies for s in chain.sectors()])
    assert len(merged) == chain.dimension
    assert (merged**2).sum() == pytest.approx(H.matrix(chain.sector()).nnz)


def test_65_sites_are_refused():
    chain = rs.Chain(65, blockade=30)
    with pytest.raises(rs.TooLargeError, match="64 sites"):
        rs.models.pxp(chain).matrix(chain.sector())


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_random_polynomials_match_kronecker_products(lattice, seed):
    operator = random_polynomial(lattice, seed, terms=8)
    words = Basis(lattice.sector()).states.tolist()
    order = np.argsort([format(word, f"0{lattice.n_sites}b")[::-1] for word in words])
    matrix = operator.matrix(lattice.sector())
    assert matrix.has_canonical_format
    found = matrix.toarray()[np.ix_(order, order)]
    np.testing.assert_allclose(found, oracle.matrix(operator, lattice), atol=1e-13)


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_merged_sectors_give_the_whole_spectrum(lattice, seed):
    H = symmetrised(random_hermitian(lattice, seed), lattice)
    merged = np.concatenate([rs.diagonalize(H, sector).energies for sector in lattice.sectors()])
    expected = np.linalg.eigvalsh(oracle.matrix(H, lattice))
    np.testing.assert_allclose(np.sort(merged), expected, atol=1e-11)


@pytest.mark.parametrize("lattice", [rs.Chain(12), rs.Chain(11), rs.Square(4, 3)], ids=str)
def test_a_real_model_is_a_real_matrix_at_every_momentum(lattice):
    H = rs.models.pxp(lattice, chemical_potential=0.3)
    assert {H.matrix(sector).dtype for sector in lattice.sectors()} == {np.dtype(float)}


def test_matrices_of_one_sector_multiply_like_their_operators():
    chain = rs.Chain(10)
    a, b, sector = chain.sum("PYP"), chain.sum("Q") + chain.sum("QIIZ"), chain.sector(3)
    product = (a.matrix(sector) @ b.matrix(sector)).toarray()
    np.testing.assert_allclose(product, (a * b).matrix(sector).toarray(), atol=1e-12)
