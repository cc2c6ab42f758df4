"""Floquet spectra, against dense matrix exponentials."""

import numpy as np
import oracle
import pytest
from cases import LATTICES, chain_models, random_hermitian
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline, interp1d
from scipy.linalg import expm
from scipy.stats import unitary_group

import rydscar as rs
from rydscar.linalg.dense.unitary import _GOLDEN_ANGLE, eigenphases

RING = rs.Chain(10)
PXP, COUNT, NEEL = rs.models.pxp(RING), RING.sum("Q"), RING.state("Z2")


def kicked(kicks, lattice):
    unitary = np.eye(lattice.dimension)
    for H, duration in kicks:
        unitary = expm(-1j * duration * oracle.matrix(H, lattice)) @ unitary
    return unitary


def by_magnus(H, lattice, edges, steps=150):
    """Of fourth order."""
    static, *driven = (
        oracle.matrix(o, lattice) for o in (H.static, *(d.operator for d in H.drives))
    )
    unitary = np.eye(len(static))
    for grid in np.linspace(edges[:-1], edges[1:], steps + 1).T:
        step = grid[1] - grid[0]
        for times in grid[:-1, None] + step * (0.5 + np.array([-1, 1]) / 12**0.5):
            a, b = (
                static + sum(d.function(t) * m for d, m in zip(H.drives, driven, strict=True))
                for t in times
            )
            unitary = expm(-0.5j * step * (a + b) + step**2 / 48**0.5 * (a @ b - b @ a)) @ unitary
    return unitary


def assert_diagonalises(found, unitary, accuracy=1e-10):
    keep, zone = oracle.allowed(found.sector.lattice), np.pi / found.period
    vectors = np.array([found.state(n).to_dense()[keep] for n in range(len(found))]).T
    assert len(found) == found.sector.dimension
    assert (np.diff(found.quasienergies) >= 0).all()
    assert -zone < found.quasienergies[0] <= found.quasienergies[-1] <= zone
    assert_allclose(vectors.conj().T @ vectors, np.eye(len(found)), atol=1e-12)
    phases = np.exp(-1j * found.quasienergies * found.period)
    assert_allclose(unitary @ vectors, vectors * phases, atol=accuracy)
    return vectors


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_kicks_act_in_their_order(lattice):
    first, second = (random_hermitian(lattice, seed) for seed in (1, 2))
    kicks = [(first, 0.7), (lattice.sum("Q") + 3, 1.1), (second, 25.0), (first, 0)]
    assert_diagonalises(rs.floquet(kicks, lattice), kicked(kicks, lattice))


@pytest.mark.parametrize("model", chain_models(rs.Chain(8)))
def test_smooth_drives_in_every_sector(model):
    ring = rs.Chain(8)
    H = chain_models(ring)[model] + rs.driven(ring.sum("Z") + 2, lambda t: 0.3 + np.cos(4 * t + 1))
    H += rs.driven(ring.sum("PYP"), lambda t: np.exp(np.sin(8 * t)) / 3)
    unitary = by_magnus(H, ring, [0, np.pi / 2])
    for sector in (ring.sector(), ring.sector(0), ring.sector(3)):
        assert_diagonalises(rs.floquet(H, sector, np.pi / 2), unitary, 2e-7)


def test_a_rotating_field_is_solved_to_the_error_that_is_stated():
    """In the frame that turns with it, H is constant."""
    speed, sector = 2.7, RING.sector(0, +1)
    H = rs.driven(PXP, lambda t: np.cos(speed * t)) + 30 * COUNT
    H += rs.driven(RING.sum("PYP"), lambda t: np.sin(speed * t))
    energies = rs.diagonalize(PXP + (30 - speed) * COUNT, sector).energies
    expected = np.sort((energies + speed / 2) % speed - speed / 2)
    for tolerance, stated in (1e-12, 1e-9), (1e-6, 1e-3):
        found = rs.floquet(H, sector, 2 * np.pi / speed, tolerance=tolerance)
        assert np.abs(found.quasienergies - expected).max() < found.settings["error"] < stated


@pytest.mark.parametrize("breakpoints", [(), (0.3, 0.3001)])
def test_jumps_and_narrow_pulses_are_found(breakpoints):
    def pulses(time):
        return 1 + 5e3 * (0.3 <= time % 1.7 < 0.3001) - 2 * (time % 1.7 > 1)

    H = PXP + rs.driven(COUNT, pulses, breakpoints=breakpoints)
    kicks = [(H.at(t), d) for t, d in ((0, 0.3), (0.30005, 1e-4), (0.5, 0.6999), (1.5, 0.7))]
    assert_diagonalises(rs.floquet(H, RING.sector(5, -1), 1.7), kicked(kicks, RING), 1e-9)


def test_a_kink_is_followed():
    ring = rs.Chain(6)
    H = rs.models.pxp(ring) + rs.driven(ring.sum("Q"), lambda t: 2 * abs(np.sin(t - 0.4)))
    assert_diagonalises(rs.floquet(H, ring, np.pi), by_magnus(H, ring, [0, 0.4, np.pi]), 1e-7)


def test_a_constant_hamiltonian_is_folded_into_the_zone():
    energies = rs.diagonalize(PXP + COUNT / 3, RING.sector(2)).energies
    found = rs.floquet(PXP + COUNT / 3, RING.sector(2), 2.0)
    assert_allclose(found.quasienergies, np.sort((energies + np.pi / 2) % np.pi - np.pi / 2))


@pytest.mark.parametrize("unit", [1, 1e-8, 1e9])
def test_the_echo_has_two_degenerate_levels_with_orthonormal_states(unit):
    """At θ = π, U² = 1 for any chiral H."""
    H = chain_models(RING)["complex chiral"]
    found = rs.floquet([(unit * H, 0.9 / unit), (unit * COUNT, np.pi / unit)], RING)
    assert_diagonalises(found, kicked([(H, 0.9), (COUNT, np.pi)], RING))
    assert set((found.quasienergies * found.period / np.pi).round(10)) == {0, 1}
    assert found.degenerate.all()


def test_levels_at_the_poles_of_the_transform_do_no_harm():
    poles = _GOLDEN_ANGLE * np.arange(1, 4) - np.pi
    phases = np.r_[poles, poles + 1e-9, np.zeros(4), np.linspace(1, 2, 20)]
    basis = unitary_group.rvs(len(phases), random_state=0)
    found = eigenphases(basis * np.exp(-1j * phases) @ basis.conj().T)
    assert_allclose(np.sort(found.phases), np.sort(-np.angle(np.exp(-1j * phases))), atol=1e-13)
    assert found.error < 1e-12


def test_overlaps_expectations_and_entropies(tmp_path):
    kicks, state = [(PXP, 1.2), (COUNT, 0.8)], NEEL + 2 * rs.State.random(RING, 0)
    rs.floquet(kicks, RING.sector(3)).save(tmp_path / "floquet.h5")
    found = rs.load(tmp_path / "floquet.h5")
    vectors, operator = assert_diagonalises(found, kicked(kicks, RING)), rs.Plus(0) * rs.Z(3)
    psi = state.normalized().to_dense()[oracle.allowed(RING)]
    assert_allclose(found.overlaps(state), np.abs(psi.conj() @ vectors) ** 2, atol=1e-13)
    expected = np.einsum("ij,ij->j", vectors.conj(), oracle.matrix(operator, RING) @ vectors)
    assert_allclose(found.expectations(operator), expected, atol=1e-13)
    entropies = [oracle.entropy(oracle.embed(v, RING), [0, 3]) for v in vectors.T]
    assert_allclose(found.entropies([0, 3]), entropies, atol=1e-12)
    assert not found.degenerate.any()
    assert len(found.plot(state=state).figure.axes) == 3


def test_the_driven_scars_are_a_pair_half_a_zone_apart():
    ring, speed = rs.Chain(16), 2.72
    H = rs.models.pxp(ring) - rs.driven(ring.sum("Q"), lambda t: 1.15 + 2.67 * np.cos(speed * t))
    found = rs.floquet(H, ring.sector(0, unit_cell=2), 2 * np.pi / speed)
    overlaps = found.overlaps(ring.state("Z2"))
    pair = np.argsort(overlaps)[-2:]
    assert overlaps[pair].min() > 0.3
    assert np.ptp(found.quasienergies[pair]) == pytest.approx(speed / 2, rel=0.01)
    later = rs.evolve(H, ring.state("Z2"), 2 * found.period).fidelity[0]
    assert abs(overlaps @ np.exp(-2j * found.period * found.quasienergies)) ** 2 == pytest.approx(
        later
    )


def cosine(speed):
    return PXP + rs.driven(COUNT, lambda t: 100 + np.cos(speed * t))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((cosine(3), RING, 2), "does not have the period 2"),
        ((cosine(3), RING, 2.094), "does not have the period"),
        ((cosine(3), RING, np.pi / 3), "does not have the period"),
        ((PXP + rs.driven(COUNT, lambda t: 1.0 * (t < 1)), RING, 2), "does not have the period"),
        ((PXP + rs.driven(COUNT, lambda t: 1 + (2.5 < t < 2.501)), RING, 2), "does not have"),
        ((PXP + rs.driven(COUNT, lambda t: 1.0 * (t % 4 < 2)), RING, 1), "does not have"),
        ((cosine(3), RING), "needs its period"),
        ((cosine(3), RING, -1), "period must be positive"),
        ((PXP + rs.driven(rs.Q(0), np.cos), RING.sector(0), 2 * np.pi), "breaks translation"),
        (([], RING), "list of pairs"),
        (([PXP, COUNT], RING), "list of pairs"),
        (([(1.0, PXP)], RING), "Kick 0 must start with a Hamiltonian"),
        (([(PXP, 1), (cosine(3), 1)], RING), "Kick 1 must start"),
        (([(PXP, -1)], RING), "-H"),
        (([(PXP, 0)], RING), "no time"),
        (([(PXP, 1), (COUNT, 2)], RING, 1), "last 3 in all"),
        (([(rs.Plus(0), 1)], RING), "not Hermitian"),
        (([(PXP, 1)], rs.Chain(2, "infinite")), "finite lattice"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(rs.InputError, match=message):
        rs.floquet(*arguments)


def test_a_multiple_of_the_period_or_seven_digits_will_do():
    once, twice = (rs.floquet(cosine(3), RING.sector(0, 1), T) for T in (2.094395, 4 * np.pi / 3))
    phases = [np.exp(-4j * np.pi / 3 * each.quasienergies).sum() for each in (once, twice)]
    assert phases[0] == pytest.approx(phases[1], abs=1e-2)


def test_what_is_out_of_reach_is_refused():
    with pytest.raises(rs.TooLargeError, match="quasi-energies"):
        rs.floquet([(rs.X(0), 1)], rs.Chain(40))
    with pytest.raises(rs.TooLargeError, match="units of H"):
        rs.floquet(1e9 * cosine(1), RING, 2 * np.pi)
    with pytest.warns(rs.RydscarWarning, match="may be off"):
        rs.floquet([(PXP, 1e13)], RING)


def lowest(drive, period):
    return rs.floquet(PXP + drive, RING.sector(0, +1), period).quasienergies


def test_a_period_typed_to_seven_digits():
    drive = rs.driven(COUNT, lambda t: np.cos(2 * t))
    assert_allclose(lowest(drive, 3.141593), lowest(drive, np.pi), atol=1e-5)


@pytest.mark.parametrize(
    "on_site",
    [
        lambda j: rs.driven(rs.Q(j), np.cos),
        lambda j: rs.driven(rs.Q(j) / (j + 1), lambda t: (j + 1) * np.cos(t)),
        lambda j: rs.driven(rs.Q(j), lambda t: np.cos(t) + j) - j * rs.Q(j),
        lambda j: sum(rs.driven(rs.Q(j) / 2, lambda t, s=s: np.exp(s * 1j * t)) for s in (1, -1)),
    ],
)
def test_symmetry_is_that_of_the_sum(on_site):
    expected = lowest(rs.driven(COUNT, np.cos), 2 * np.pi)
    assert_allclose(lowest(sum(map(on_site, range(10))), 2 * np.pi), expected, atol=1e-8)


def test_a_short_pulse_that_breaks_the_symmetry_is_seen():
    def with_pulse(t):
        return np.cos(t) + (abs(t % (2 * np.pi) - 1) < 1e-3)

    drive = rs.driven(COUNT - rs.Q(0), np.cos) + rs.driven(rs.Q(0), with_pulse)
    with pytest.raises(rs.InputError, match="breaks"):
        lowest(drive, 2 * np.pi)


@pytest.mark.parametrize(
    "table",
    [
        interp1d([0, 1, 2], [0, 1, 0]),
        interp1d([0, 1, 2], [0, 1, 0], bounds_error=False),
        interp1d([0, 1, 2], [0, 1, 0.5], fill_value="extrapolate"),
        interp1d([0, 1, 2, 3, 4], [0, 1, 0, 1, 0]),
        lambda t: np.interp(t, [0, 1, 2], [0.3, 1, 0]),
        lambda t: np.interp(t, [0, 0.5, 1, 2], [0, 1, 0, 0]),
        lambda t: np.interp(t, [0, 0.9, 1, 2], [1, 1, 0, 0]),
        interp1d([0, 1, 2], [1, -1, 1], bounds_error=False, fill_value=0),
        CubicSpline([0, 1, 2], [0, 1, 2]),
        CubicSpline([0, 0.4, 1, 1.5, 2], [0, 1, 0.2, 0.7, 0]),
    ],
)
def test_a_table_over_one_period(table):
    repeated = lowest(rs.driven(COUNT, lambda t: table(t % 2)), 2)
    assert_allclose(lowest(rs.driven(COUNT, table), 2), repeated, atol=1e-8)


def test_a_table_that_ends_just_before_the_period_as_typed():
    drive = rs.driven(COUNT, interp1d([0, 1, np.pi], [0, 1, 0]))
    assert_allclose(lowest(drive, 3.141593), lowest(drive, np.pi), atol=1e-5)


def test_a_longer_table_is_not_taken_for_one_period():
    with pytest.raises(rs.InputError, match="does not have the period"):
        lowest(rs.driven(COUNT, interp1d([0, 1, 3], [0, 1, 0])), 2)


class TestGapRatio:
    ring = rs.Chain(20)
    kicks = (rs.models.pxp(ring, 0.4), 1.3), (ring.sum("QIQ") + 0.7 * ring.sum("Q"), 1.1)

    def test_it_goes_round_the_circle(self):
        found = rs.floquet(self.kicks, self.ring.sector(0, +1))
        levels, statistics = found.quasienergies, rs.thermal.gap_ratio(found)
        gaps = np.diff(levels, append=levels[0] + 2 * np.pi / found.period)
        ratios = np.minimum(gaps, np.roll(gaps, 1)) / np.maximum(gaps, np.roll(gaps, 1))
        assert_allclose(np.sort(statistics.ratios), np.sort(ratios), atol=1e-9)
        assert statistics.n_levels == len(found)
        assert statistics.mean == pytest.approx(0.53, abs=3 * statistics.error)
        assert rs.thermal.gap_ratio(found, window=(0, np.inf)).n_levels == np.sum(levels > 0)
        across_the_edge = rs.thermal.gap_ratio(found, window=(1, 2))
        assert across_the_edge.n_levels == np.sum((levels >= 1) | (levels <= 2 - 2 * np.pi / 2.4))

    def test_a_mirror_image_counts_once_wherever_its_centre_is(self):
        pxp, other = rs.models.pxp(self.ring), self.ring.sum("PXPZ") + self.ring.sum("ZPXP")
        found = [
            rs.thermal.gap_ratio(
                rs.floquet([(pxp + shift, 1.3), (other, 0.6)], self.ring.sector(0, 1))
            )
            for shift in (0, 0.77)
        ]
        assert found[0].n_mirrored == found[0].n_levels == found[1].n_levels > 200
        assert found[0].mean == pytest.approx(found[1].mean)

    def test_an_unresolved_symmetry_gives_a_warning(self):
        with pytest.warns(rs.RydscarWarning, match="spatial symmetry"):
            rs.thermal.gap_ratio(
                rs.floquet(
                    [(PXP, 1.3), (COUNT, 0.4), (RING.sum("QIQ"), 1)], RING.sector(0, unit_cell=2)
                )
            )
