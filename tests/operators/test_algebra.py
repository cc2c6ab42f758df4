"""The algebra and the properties of operators, against Kronecker products."""

import math

import numpy as np
import oracle
import pytest
from hypothesis import given, settings, strategies as st

import rydscar as rs
from rydscar.operators import algebra, properties

N = 4
RING = rs.Chain(N)
MAKERS = dict(zip("XYZPQ+-", (rs.X, rs.Y, rs.Z, rs.P, rs.Q, rs.Plus, rs.Minus), strict=True))
FACTORS = st.lists(st.tuples(st.sampled_from("XYZPQ+-"), st.integers(0, N - 1)), max_size=4)
POLYNOMIALS = st.lists(st.tuples(st.sampled_from([1, -1, 0.5, 2j, 1 - 1j]), FACTORS), max_size=4)


def symbolic(polynomial):
    products = (c * math.prod(MAKERS[x](site) for x, site in word) for c, word in polynomial)
    return sum(products, rs.Operator())


def numeric(polynomial):
    total = np.zeros((2**N, 2**N), complex)
    for c, word in polynomial:
        matrix = c * np.eye(2**N)
        for letter, site in word:
            matrix = matrix @ oracle.product(N, {site: letter})
        total += matrix
    return total


def dense(operator):
    return oracle.full(operator, N).toarray()


@settings(max_examples=40)
@given(POLYNOMIALS, POLYNOMIALS)
def test_arithmetic_matches_matrices(first, second):
    (a, b), (x, y) = map(symbolic, (first, second)), map(numeric, (first, second))
    combined = (2 - a) * b.adjoint() + np.float64(3) * a**2 / 4 - b
    expected = (2 * np.eye(2**N) - x) @ y.conj().T + 0.75 * x @ x - y
    np.testing.assert_allclose(dense(combined), expected, atol=1e-12)
    assert (a * b == b * a) == np.allclose(x @ y, y @ x)


@settings(max_examples=60)
@given(POLYNOMIALS)
def test_properties_match_the_blockaded_matrix(polynomial):
    operator, keep = symbolic(polynomial), oracle.allowed(RING)
    matrix = numeric(polynomial)[np.ix_(keep, keep)]
    assert properties.is_hermitian(operator, RING) == np.allclose(matrix, matrix.conj().T)
    assert properties.are_equal(operator, rs.Operator(), RING) == np.allclose(matrix, 0)
    commutes = properties.symmetry_test([operator], RING)
    for g in RING._space_group.elements:
        move = oracle.move_sites(np.arange(2**N), g)[keep, None] == keep
        assert commutes(g) == np.allclose(move @ matrix, matrix @ move)
    parity = (-1) ** oracle.occupations(N)[keep].sum(axis=1)
    assert not algebra.is_chiral(operator) or np.allclose(
        parity[:, None] * matrix * parity, -matrix
    )


@settings(max_examples=25)
@given(POLYNOMIALS)
def test_parts_by_distance_are_the_blocks_of_the_matrix(polynomial):
    distance = (oracle.occupations(N) != [1, 0, 1, 0]).sum(axis=1)
    parts, matrix = properties.split_by_distance(symbolic(polynomial), "1010"), numeric(polynomial)
    for change in range(-N, N + 1):
        block = matrix * (distance[:, None] - distance == change)
        np.testing.assert_allclose(dense(parts.get(change, rs.Operator())), block, atol=1e-12)


def test_conventions():
    assert rs.Plus(0) == (rs.X(0) + 1j * rs.Y(0)) / 2
    assert rs.Q(0) == (1 + rs.Z(0)) / 2 == rs.Plus(0) * rs.Minus(0) == 1 - rs.P(0)
    assert rs.X(0) * rs.X(0) == 1 != rs.X(0) * rs.X(1)


def test_average_over_a_sector_spreads_a_site_over_the_ring():
    assert properties.averaged(rs.Q(1), RING.sector(0, 1)) == RING.sum("Q") / N


def test_symmetry_is_judged_on_blockaded_states_whatever_the_spelling():
    uneven = RING.sum("X") - rs.X(1) + rs.P(0) * rs.X(1) * rs.P(2)
    properties.require_conserved(uneven, RING.sector(0, 1))
    with pytest.raises(rs.InputError, match="breaks translation"):
        properties.require_conserved(uneven, rs.Chain(N, blockade=0).sector(0))


def test_only_projectors_hang_over_open_ends():
    P, X, Z = rs.P, rs.X, rs.Z
    chain = rs.Chain(3, "open")
    assert chain.sum("PXP", [1, 2, 3]) == X(0) * P(1) + 2 * P(0) * X(1) * P(2) + 3 * P(1) * X(2)
    assert chain.sum("PXPZ") == X(0) * P(1) * Z(2)
    assert chain.sum("PP", [1, 2, 3]) == P(0) + P(0) * P(1) + 2 * P(1) * P(2) + 3 * P(2)


def test_coefficient_belongs_to_the_first_letter_that_is_not_a_projector():
    assert RING.sum("PXZ", np.array([5, 0, 0, 0])) == 5 * rs.P(3) * rs.X(0) * rs.Z(1)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_pxp_and_its_perturbations_act_on_bit_strings(boundary):
    chain, length = rs.Chain(6, boundary), 6
    bits = oracle.occupations(length)[oracle.allowed(chain)]
    change = bits[:, None] - bits
    expected = (np.abs(change).sum(axis=2) == 1) + np.diag(
        0.3 * bits.sum(axis=1) + 0.7 * (2 * bits - 1) @ (-1) ** np.arange(length)
    )
    for j, reach in np.ndindex(length, 3):
        if reach and (boundary == "periodic" or j + reach < length):
            a, b = change[..., j], change[..., (j + reach) % length]
            only_these = (np.abs(change).sum(axis=2) == 2) & (a * b != 0)
            expected += only_these * (0.5 if reach == 1 else 0.25)
    actual = oracle.matrix(rs.models.pxp(chain, 0.3, 0.5, 0.25, 0.7), chain)
    np.testing.assert_allclose(actual, expected, atol=1e-12)


def test_free_paramagnet_has_a_binomial_spectrum():
    chain = rs.Chain(N, blockade=0)
    energies = np.linalg.eigvalsh(oracle.matrix(rs.models.paramagnet(chain), chain))
    np.testing.assert_allclose(energies, np.repeat(range(-4, 5, 2), [1, 4, 6, 4, 1]), atol=1e-12)


def test_driven_operators_add_and_scale():
    drive = rs.driven(rs.Q(0), np.cos, breakpoints=[2, 1])
    H = 1 + rs.X(1) - drive / 2 + np.float64(3) * rs.driven(rs.Z(1), abs, breakpoints=2)
    assert H.at(-0.4) == 1 + rs.X(1) - math.cos(0.4) / 2 * rs.Q(0) + 1.2 * rs.Z(1)
    assert H.breakpoints == [1, 2]


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: np.nan * rs.X(0), "finite number, not nan"),
        (lambda: rs.X(0) + np.inf, "finite number"),
        (lambda: rs.X(0) * 1e308 * 10, "finite number"),
        (lambda: rs.X(0) / 0, "divided by zero"),
        (lambda: rs.driven(rs.X(0), abs) / 0, "divided by zero"),
        (lambda: rs.X(-1), "at least 0"),
        (lambda: rs.X(0) ** -1, "at least 0"),
        (lambda: rs.Chain(2000).sum("X") ** 2, "4,000,000 terms"),
        (lambda: RING.sum("PxP"), "letters IXYZPQ"),
        (lambda: RING.sum("XXXXX"), "longer than"),
        (lambda: RING.sum("Q", [1, 2]), "2 coefficients"),
        (lambda: RING.sum("Q", [1, 2, np.nan, 4]), "finite number"),
        (lambda: rs.Lattice(2, []).sum("XX"), "needs a chain"),
        (lambda: rs.models.pxp(RING, hopping=np.nan), "hopping must be a finite"),
        (lambda: rs.models.pxp(24), r"rs\.Chain\(24\)"),
        (lambda: properties.checked_operator(rs.X(4), RING), "site 4, which is out of range"),
        (lambda: properties.checked_operator(rs.driven(rs.X(0), abs), RING), "depends on time"),
        (lambda: properties.checked_hermitian(rs.Plus(0), RING), "not Hermitian"),
        (
            lambda: properties.require_conserved(RING.sum("+-"), RING.sector(0, 1)),
            "breaks inversion",
        ),
        (lambda: rs.driven(rs.X(0), 2), "function of time"),
        (lambda: rs.driven(rs.X(0), lambda t: np.nan).at(0), "finite number"),
    ],
)
def test_mistakes_name_their_cause(mistake, cause):
    with pytest.raises(rs.InputError, match=cause):
        mistake()
