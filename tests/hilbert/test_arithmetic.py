"""States as vectors: operators on them, sums, inner products, and what is measured in them."""

import numpy as np
import oracle
import pytest
import scipy.sparse.linalg as sla
from cases import LATTICES, random_hermitian, random_polynomial, symmetrised
from numpy.testing import assert_allclose

import rydscar as rs

RING = rs.Chain(10)
PXP, NEEL, VACUUM = rs.models.pxp(RING), RING.state("Z2"), RING.state("vacuum")


def vector(state):
    return (1 * state).to_dense()[oracle.allowed(state.lattice)]


def some_states(lattice, seed):
    sectors = [sector for sector in lattice.sectors() if sector.dimension]
    drawn = np.random.default_rng(seed).choice(len(sectors), 2)
    spaces = [sectors[0], *(sectors[n] for n in drawn), lattice]
    return [lattice.state("vacuum"), *(rs.State.random(space, seed) for space in spaces)]


def wave(chain, word, q):
    return chain.sum(word, np.exp(2j * np.pi * q * np.arange(chain.length) / chain.length))


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_operators_sums_and_inner_products_match_the_oracle(lattice):
    polynomial, states = random_polynomial(lattice, 1), some_states(lattice, 2)
    for operator in (polynomial, symmetrised(polynomial, lattice)):
        matrix = oracle.matrix(operator, lattice)
        for first, second in zip(states, states[1:] + states[:1], strict=True):
            mixed = operator * first - second / 2j
            expected = matrix @ vector(first) - vector(second) / 2j
            assert_allclose(vector(mixed), expected, atol=1e-12)
            assert_allclose(vector(operator * mixed), matrix @ expected, atol=1e-11)
            assert mixed.norm == pytest.approx(np.linalg.norm(expected))
            assert first.inner(mixed) == pytest.approx(np.vdot(vector(first), expected), abs=1e-12)
            assert mixed.inner(second) == pytest.approx(
                np.vdot(expected, vector(second)), abs=1e-12
            )


@pytest.mark.parametrize(("k", "parity", "q"), [(0, 1, 5), (5, -1, 5), (3, None, 4), (0, -1, 1)])
def test_an_operator_of_one_momentum_leads_to_one_sector(k, parity, q):
    state, operator = rs.State.random(RING.sector(k, parity), 0), wave(RING, "PXP", q)
    image = operator * state
    assert_allclose(vector(image), oracle.matrix(operator, RING) @ vector(state), atol=1e-13)
    target = RING.sector(k - q, -parity if q == 5 else None)
    assert len(image._vector) == target.dimension
    assert np.linalg.norm(image.to_vector(target)) == pytest.approx(image.norm)


def test_a_large_ring_needs_no_more_than_its_sector(monkeypatch):
    monkeypatch.setenv("RYDSCAR_MEMORY_GB", "0.1")
    ring = rs.Chain(30)
    neel, H = ring.state("Z2"), rs.models.pxp(ring)
    once = H * neel
    assert once.norm**2 == pytest.approx(15)
    assert (H * once - 15 * neel).norm ** 2 == pytest.approx(15 * 28)  # β₁²β₂²


def test_measurements_and_solvers_use_the_normalised_state(tmp_path):
    state = 3j * (rs.Plus(1) * rs.State.random(RING.sector(0), 1) + 1e-3 * NEEL)
    unit, spectrum = state.normalized(), rs.diagonalize(PXP, RING)
    assert (unit.norm, state.norm) == (1, pytest.approx(np.linalg.norm(vector(state))))
    assert state.amplitude("Z2") == pytest.approx(3e-3j)
    assert state.expectation(PXP) == unit.expectation(PXP)
    assert state.overlap(unit) == pytest.approx(1)
    assert state.sample(5, seed=0) == unit.sample(5, seed=0)
    assert spectrum.overlaps(state).sum() == pytest.approx(1)
    assert rs.evolve(PXP, state, [0, 1]).fidelity[0] == pytest.approx(1)
    state.save(tmp_path / "state.h5")
    assert_allclose(vector(rs.load(tmp_path / "state.h5")), vector(state))
    assert f"of norm {state.norm:.6g}" in repr(state)


def test_sum_and_numpy_numbers_work():
    total = sum(c * state for c, state in zip(np.array([1.0, 2.0]), [NEEL, VACUUM], strict=True))
    assert (total * np.int64(2)).norm == pytest.approx(2 * 5**0.5)
    assert (-NEEL).inner(total) == pytest.approx(-1)
    assert (1e-200 * NEEL + 1e-200 * VACUUM).overlap(NEEL) == pytest.approx(0.5)
    assert (1e200 * PXP * NEEL).norm == pytest.approx(1e200 * 5**0.5)


@pytest.mark.parametrize(
    "use",
    [
        lambda zero: zero.normalized(),
        lambda zero: zero.densities,
        lambda zero: zero.entropy(),
        lambda zero: zero.expectation(PXP),
        lambda zero: zero.correlations(),
        lambda zero: zero.schmidt_values(),
        lambda zero: zero.sample(1),
        lambda zero: zero.overlap(NEEL),
        lambda zero: (1 * NEEL).overlap(zero),
        lambda zero: rs.evolve(PXP, zero, 1),
        lambda zero: rs.scar_tower(PXP, zero),
        lambda zero: rs.diagonalize(PXP, RING).overlaps(zero),
    ],
)
def test_the_zero_vector_has_a_norm_and_nothing_else(use):
    for zero in (rs.Minus(0) * VACUUM, PXP * rs.exact_scar(RING), NEEL - NEEL, 0 * NEEL):
        assert (zero.norm, zero.inner(NEEL), NEEL.inner(zero), (PXP * zero).norm) == (0, 0, 0, 0)
        assert (zero + NEEL).norm == 1
        assert not zero.to_dense().any()
        assert "zero vector" in repr(zero)
        with pytest.raises(rs.InputError, match="zero vector"):
            use(zero)


OPEN = rs.Chain(4, "open")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: NEEL + rs.Chain(10, "open").state("Z2"), "same lattice"),
        (lambda: NEEL.inner(rs.Chain(8).state("Z2")), "same lattice"),
        (lambda: rs.X(10) * NEEL, "out of range"),
        (lambda: NEEL * PXP, r"operator \* state"),
        (lambda: NEEL * NEEL, "inner"),
        (lambda: NEEL + 1, "state must be"),
        (lambda: NEEL / 0, "other than zero"),
        (lambda: np.nan * NEEL, "finite"),
        (lambda: 1e200 * (1e200 * NEEL), "range of floats"),
        (lambda: rs.driven(PXP, np.cos) * NEEL, "depends on time"),
        (lambda: rs.Q(0) * rs.Chain(2, "infinite").state("Z2"), "finite lattice"),
        (
            lambda: (
                rs.Q(0) * rs.MatrixProductState.from_tensors(rs.Chain(99, "open"), [[[[1]], [[1]]]])
            ),
            "too long for",
        ),
        (lambda: (1 * NEEL).mutual_information([0, 1], [1, 2]), "both hold site 1"),
        (lambda: (1 * NEEL).fisher_information(rs.Plus(0)), "not Hermitian"),
        (lambda: rs.State.from_vector(RING.sector(0), [1, 2]), "flat list of 15"),
        (lambda: rs.State.random(rs.Chain(4).sector(0, -1)), "no states"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(rs.InputError, match=message):
        mistake()


@pytest.mark.parametrize("lattice", LATTICES[2:], ids=str)
def test_entanglement_and_fluctuations_match_the_oracle(lattice):
    n, operator = lattice.n_sites, random_hermitian(lattice, 3)
    matrix, bits = oracle.matrix(operator, lattice), oracle.occupations(n)
    for state in some_states(lattice, 4)[1:]:
        dense, psi, state = state.to_dense(), vector(state), 2 * state
        for count in (2, n // 2):
            expected = np.linalg.svd(dense.reshape(2**count, -1), compute_uv=False)
            assert_allclose(
                state.schmidt_values(range(count)), expected[expected > 1e-14], atol=1e-13
            )
        parts = [oracle.entropy(dense, sites) for sites in ([0], [2, 4], [0, 2, 4])]
        assert state.mutual_information(0, [2, 4]) == pytest.approx(
            np.dot(parts, [1, 1, -1]), abs=1e-12
        )
        covariance = np.cov(bits.T, aweights=np.abs(dense) ** 2, ddof=0)
        assert_allclose(state.correlations(), covariance, atol=1e-13)
        variance = np.linalg.norm(matrix @ psi) ** 2 - np.vdot(psi, matrix @ psi).real ** 2
        assert state.fisher_information(operator + 1e4) == pytest.approx(4 * variance, abs=1e-9)


def test_the_fisher_information_of_the_scars():
    """As in Desaules et al., Phys. Rev. Lett. 129, 020601."""
    ring = rs.Chain(16)
    staggered = ring.sum("Z", (-1) ** np.arange(16) / 2)
    tower = rs.scar_tower(rs.models.pxp(ring), ring.state("Z2"))
    assert_allclose(tower.energies[5:8], [-3.979570, -2.670143, -1.340021], atol=1e-6)
    found = [tower.state(n).fisher_information(staggered) / 16 for n in (5, 6, 7)]
    assert_allclose(found, [7.195277, 7.641109, 7.899781], atol=1e-6)


def test_random_states_are_seeded_and_even():
    sector = RING.sector(3)
    first, again, other = (rs.State.random(sector, seed) for seed in (1, 1, 2))
    assert first.inner(again) == pytest.approx(1)
    assert first.overlap(other) < 0.9
    assert np.linalg.norm(first.to_vector(sector)) == pytest.approx(1)
    mean = np.mean([rs.State.random(sector, seed).overlap(first) for seed in range(2, 300)])
    assert mean == pytest.approx(1 / sector.dimension, rel=0.2)


@pytest.mark.parametrize("sector", [RING.sector(), RING.sector(5, -1), RING.sector(3)], ids=str)
def test_vectors_go_to_and_from_scipy(sector):
    H, state = PXP + 0.3 * RING.sum("Q"), 2 * rs.State.random(sector, 0)
    moved = sla.expm_multiply(-1.3j * H.matrix(sector), state.to_vector(sector))
    expected = 2 * rs.evolve(H, state, 1.3, densities=True).final
    assert (rs.State.from_vector(sector, moved) - expected).norm < 1e-12


def test_states_and_matrices_go_to_and_from_qutip():
    qutip = pytest.importorskip("qutip")
    sector, options = RING.sector(0, unit_cell=2), {"atol": 1e-12, "rtol": 1e-10}
    start = qutip.Qobj((1 * NEEL).to_vector(sector))
    end = qutip.sesolve(qutip.Qobj(PXP.matrix(sector)), start, [0, 2], options=options).states[-1]
    state = rs.State.from_vector(sector, end.full())
    assert (state - rs.evolve(PXP, NEEL, 2).final).norm < 1e-7
    ket = qutip.Qobj(state.to_dense(), dims=[[2] * 10, [1] * 10])
    assert qutip.entropy_vn(ket.ptrace([0, 1, 4])) == pytest.approx(state.entropy([0, 1, 4]))
    assert qutip.expect(qutip.num(2), ket.ptrace(0)) == pytest.approx(state.densities[0])
    assert rs.State.from_dense(RING, ket.full()).overlap(state) == pytest.approx(1)
