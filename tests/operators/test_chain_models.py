"""The integrable, frustration-free and Schrieffer–Wolff models."""

import numpy as np
import oracle
import pytest

import rydscar as rs

CRITICAL = ((1 + 5**0.5) / 2) ** 2.5


def energies(H, sector, **options):
    return rs.diagonalize(H, sector, vectors=False, **options).energies


@pytest.mark.parametrize(
    ("model", "parameter", "expected"),
    [
        (rs.models.integrable, 1.7, [-8.39627157826, -7.64775114009, 11.92328959244]),
        (rs.models.frustration_free, 0.636, [0, 2.41474912626, 19.43697619775]),
    ],
)
def test_reference_levels(model, parameter, expected):
    chain = rs.Chain(16)
    found = energies(model(chain, parameter), chain.sector(0, 1))
    assert found[[0, 1, -1]] == pytest.approx(expected, abs=1e-9)


def test_the_integrable_line_is_poisson_and_its_neighbour_is_not():
    chain = rs.Chain(22)
    H = rs.models.integrable(chain, 1.7)
    on, off = (
        rs.thermal.gap_ratio(rs.diagonalize(model, chain.sector(0, 1), vectors=False))
        for model in (H, H + chain.sum("QIQ", 1.0))
    )
    assert on.mean == pytest.approx(2 * np.log(2) - 1, abs=3 * on.error)
    assert off.mean > 0.49


def scaled_gaps(v):
    """L times the gap in the ground state's sector, on rings that fit both Z2 and Z3."""
    rings = map(rs.Chain, (12, 18, 24))
    return [
        ring.length * np.ptp(energies(rs.models.integrable(ring, v), ring.sector(0, 1), lowest=2))
        for ring in rings
    ]


@pytest.mark.parametrize("v", [CRITICAL, -CRITICAL])
def test_the_gap_closes_as_one_over_l_at_the_critical_points(v):
    gaps = scaled_gaps(v)
    assert gaps == pytest.approx([gaps[-1]] * 3, rel=0.03)


@pytest.mark.parametrize("v", [1, -1])
def test_l_times_the_gap_grows_between_the_critical_points(v):
    gaps = scaled_gaps(v)
    assert gaps[-1] > 1.3 * gaps[0]


@pytest.mark.parametrize(
    "chain", [rs.Chain(9), rs.Chain(8, "open"), rs.Chain(9, blockade=2)], ids=str
)
@pytest.mark.parametrize("z", [0.636, 2.5, -0.8])
def test_misprint_frustration_free_amplitudes_are_powers_of_minus_z(chain, z):
    matrix = oracle.matrix(rs.models.frustration_free(chain, z), chain)
    excitations = oracle.occupations(chain.length)[oracle.allowed(chain)].sum(axis=1)
    assert np.abs(matrix @ (-z) ** excitations).max() < 1e-12
    assert np.abs(matrix @ z**excitations).max() > 1
    assert np.linalg.eigvalsh(matrix)[0 if z > 0 else -1] == pytest.approx(0, abs=1e-12)


def order_of_error(chain, effective):
    """The power of ε in the largest error of the levels, against ΣQQ + εΣX on all 2^L states."""
    n, errors = chain.length, []
    blockade = sum(oracle.product(n, {i: "Q", j: "Q"}) for i, j in chain.blockaded_pairs)
    flips = sum(oracle.product(n, {site: "X"}) for site in range(n))
    for epsilon in (0.002, 0.001):
        exact = np.linalg.eigvalsh((blockade + epsilon * flips).toarray().real)[: chain.dimension]
        errors.append(np.abs(energies(effective(chain, epsilon), chain) - exact).max())
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("length", [3, 4, 7, 8])
def test_schrieffer_wolff_error_falls_as_epsilon_cubed(length, boundary):
    chain = rs.Chain(length, boundary)
    assert order_of_error(chain, rs.models.schrieffer_wolff) == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    ("boundary", "sign", "pairs", "order"),
    [
        ("periodic", -1, 1.5, 3),
        ("periodic", 1, 1.5, 2),
        ("periodic", -1, 0, 2),
        ("open", -1, 1.5, 2),
    ],
)
def test_misprint_schrieffer_wolff_needs_a_minus_sign_a_third_term_and_end_terms(
    boundary, sign, pairs, order
):
    def effective(chain, epsilon):
        second = chain.sum("Q", 2) - chain.sum("QIQ", pairs) + chain.sum("P+-P") + chain.sum("P-+P")
        return epsilon * chain.sum("PXP") + sign * epsilon**2 * second

    assert order_of_error(rs.Chain(8, boundary), effective) == pytest.approx(order, abs=0.1)


def test_misprint_the_open_boundary_term_flips_the_last_site():
    chain = rs.Chain(6, "open")
    inside = rs.X(0) * rs.P(1) + sum(rs.P(j - 1) * rs.X(j) * rs.P(j + 1) for j in range(1, 5))
    projected = oracle.matrix(chain.sum("X"), chain)
    assert rs.models.pxp(chain) == inside + rs.P(4) * rs.X(5)
    assert np.allclose(oracle.matrix(rs.models.pxp(chain), chain), projected)
    assert not np.allclose(oracle.matrix(inside + rs.X(4) * rs.P(5), chain), projected)


@pytest.mark.parametrize(
    ("model", "lattice", "parameter", "message"),
    [
        (rs.models.integrable, rs.Chain(8), 0, "must not be 0"),
        (rs.models.integrable, rs.Chain(8, blockade=2), 1, "blockade=1"),
        (rs.models.frustration_free, rs.Square(2, 2), 1, "needs a Chain"),
        (rs.models.schrieffer_wolff, rs.Chain(8), np.nan, "finite real"),
    ],
)
def test_bad_input(model, lattice, parameter, message):
    with pytest.raises(rs.InputError, match=message):
        model(lattice, parameter)


@pytest.mark.parametrize(
    "stale", [rs.Chain(10), rs.Chain(12, "open"), rs.Square(4, 3), rs.Chain(2, "infinite")], ids=str
)
def test_a_sum_over_another_lattice_warns(stale):
    ring = rs.Chain(12)
    H, old, neel = rs.models.pxp(ring), rs.models.pxp(stale), ring.state("Z2")
    for use in (
        lambda: rs.evolve(old, neel, 1),
        lambda: rs.evolve(H + rs.driven(2 * old, np.cos), neel, 0.1),
        lambda: rs.evolve(H, neel, 1, observe={"energy": old.adjoint()}),
        lambda: rs.diagonalize(H + old, ring, lowest=1),
        lambda: rs.scar_tower(old, neel, vectors=False),
    ):
        with pytest.warns(rs.RydscarWarning, match=f"built for {stale} is used on {ring}"):
            assert len(use().warnings) == 1


def test_a_model_for_a_stronger_blockade_warns():
    row, free = rs.Chain(8, "open"), rs.Chain(8, "open", blockade=0)
    for H in rs.models.pxp(row), rs.models.rydberg(row, 12, spacing=6):
        with pytest.warns(rs.RydscarWarning, match="was built for"):
            rs.evolve(H, free.state("Z2"), 0.1)


def test_what_would_be_the_same_on_this_lattice_is_no_mistake():
    ring, graph = rs.Chain(8), rs.Lattice(8, [(j, (j + 1) % 8) for j in range(8)])
    H = ring.sum("PXP") + rs.Chain(8, "open").sum("Q")
    assert rs.evolve(H, rs.Chain(8, blockade=0).state("Z2"), 1).warnings == []
    for lattice in graph, rs.Chain(8, blockade=2):
        assert rs.evolve(rs.models.pxp(ring), lattice.state("vacuum"), 1).warnings == []
