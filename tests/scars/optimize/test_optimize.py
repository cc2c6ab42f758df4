"""The optimiser, and the su(2) model that it is measured against."""

import cases
import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.scars.optimize.landscape import RevivalLandscape

RING = rs.Chain(10)
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")


def naive_fidelity(hamiltonian, lattice, psi, time):
    return abs(np.vdot(psi, oracle.evolve(hamiltonian, lattice, psi, [time])[0])) ** 2


def neel_revival(hamiltonian, chain):
    found = rs.search(hamiltonian, chain, max_cell=2, t_max=6)
    assert found.states[0] == chain.state("Z2").bits
    return found.fidelities[0], found.periods[0]


@pytest.mark.parametrize(
    ("model", "fidelity", "period"),
    [(rs.models.pxp, 0.82199814641, 4.786208), (rs.models.su2, 0.99995144719, 4.859028)],
)
def test_reference_revivals(model, fidelity, period):
    chain = rs.Chain(14)
    height, time = neel_revival(model(chain), chain)
    assert height == pytest.approx(fidelity, abs=1e-10)
    assert time == pytest.approx(period, abs=1e-6)


@pytest.mark.parametrize("chain", [rs.Chain(4), rs.Chain(8), rs.Chain(9), rs.Chain(8, "open")])
def test_su2_is_its_formula(chain):
    n, golden = chain.length, (1 + np.sqrt(5)) / 2

    def on(letter, site):
        if chain.boundary == "open" and not 0 <= site < n:
            return 1 if letter is rs.P else 0
        return letter(site % n)

    expected = 0
    for j in range(n):
        fields = sum(
            0.04
            / (golden ** (d - 1) - golden ** (1 - d)) ** 2
            * (on(rs.Z, j - d) + on(rs.Z, j + d))
            for d in range(2, n // 2 + 1)
        )
        expected += on(rs.P, j - 1) * rs.X(j) * on(rs.P, j + 1) * (1 - fields)
    difference = oracle.matrix(rs.models.su2(chain, 0.04) - expected, chain)
    assert np.abs(difference).max() < 1e-14


def test_the_su2_tower_is_evenly_spaced():
    chain = rs.Chain(14)
    tower = rs.scar_tower(rs.models.su2(chain), chain.state("Z2"))
    plain = rs.scar_tower(rs.models.pxp(chain), chain.state("Z2"))
    assert len(tower.energies) == 15
    assert np.diff(tower.energies) == pytest.approx(2 * np.pi / 4.859028, rel=1e-3)
    assert np.ptp(np.diff(tower.energies)) < np.ptp(np.diff(plain.energies)) / 10
    assert tower.overlaps.sum() > 0.9999


@pytest.mark.parametrize("seed", range(4))
def test_gradients_are_exact(seed):
    lattice, random = cases.LATTICES[2 + 2 * seed], np.random.default_rng(seed)
    fixed, *terms = (cases.random_hermitian(lattice, 10 * seed + k) for k in range(3))
    psi = random.normal(size=(lattice.dimension, 2)) @ [1, 1j]
    psi /= np.linalg.norm(psi)
    landscape = RevivalLandscape(
        fixed, terms, rs.State.from_dense(lattice, oracle.embed(psi, lattice))
    )
    couplings = random.normal(size=2) / 5
    whole = fixed + couplings[0] * terms[0] + couplings[1] * terms[1]
    expected = [
        np.subtract(*(naive_fidelity(whole + h * v, lattice, psi, 0.7) for h in (1e-5, -1e-5)))
        for v in terms
    ]
    gradient = landscape.gradient(landscape.quench(couplings, 1.0), 0.7)
    np.testing.assert_allclose(gradient, np.array(expected) / 2e-5, rtol=1e-6, atol=1e-9)


def test_one_term_lands_near_the_known_coupling():
    term = RING.sum("PXPZ") + RING.sum("ZPXP")
    best = rs.optimize_revival(PXP, NEEL, [term])
    assert best.converged
    assert best.couplings == pytest.approx([-0.05], abs=0.003)
    assert best.hamiltonian == PXP + best.couplings[0] * term
    assert (np.diff(best.history) > -1e-12).all()

    def at(shift, time):
        return naive_fidelity(best.hamiltonian + shift * term, RING, oracle.vector(NEEL), time)

    assert at(0, best.period) == pytest.approx(best.fidelity, abs=1e-12)
    for shift in (-1e-4, 1e-4):
        assert max(at(shift, t) for t in best.period + np.linspace(-3e-3, 3e-3, 13)) < best.fidelity


def test_all_ranges_beat_su2():
    chain = rs.Chain(16)
    terms = [f"PXP{'I' * gap}Z + Z{'I' * gap}PXP" for gap in range(7)]
    best = rs.optimize_revival(rs.models.pxp(chain), chain.state("Z2"), terms)
    assert 1 - best.fidelity < (1 - neel_revival(rs.models.su2(chain), chain)[0]) / 10
    quench = rs.evolve(best.hamiltonian, chain.state("Z2"), [best.period])
    assert quench.fidelity[0] == pytest.approx(best.fidelity, abs=1e-11)


def test_units_do_not_matter():
    plain = rs.optimize_revival(PXP, NEEL, "PXPZ + ZPXP")
    scaled = rs.optimize_revival(1e3 * PXP, NEEL, "1e-4*(PXPZ + ZPXP)", t_max=0.01)
    assert scaled.couplings == pytest.approx(1e7 * plain.couplings)
    assert scaled.period == pytest.approx(plain.period / 1e3)


def test_a_flat_start_that_is_a_minimum_is_left():
    chain = rs.Chain(2, blockade=0)  # Two atoms whose frequencies can be tuned into step.
    best = rs.optimize_revival(rs.X(0) + 1.1 * rs.X(1), chain.state("00"), rs.Z(0))
    assert best.fidelity == pytest.approx(1)
    assert abs(best.couplings[0]) == pytest.approx(np.sqrt(1.1**2 - 1), abs=1e-4)


def test_freezing_is_not_convergence():
    chain = rs.Chain(8)
    field = chain.sum("Z", [1, -1] * 4)
    best = rs.optimize_revival(
        rs.models.pxp(chain), chain.state("Z2"), field, start=[1.5], strict=False
    )
    lowest = rs.evolve(best.hamiltonian, chain.state("Z2"), np.linspace(0, best.period, 400))
    assert lowest.fidelity.min() < 0.501
    assert best.fidelity > best.history[0]
    assert not best.converged
    assert "freeze" in repr(best)


def test_running_out_of_iterations_is_reported():
    with pytest.raises(rs.ConvergenceError, match="max_iterations=1"):
        rs.optimize_revival(PXP, NEEL, "PXPZ + ZPXP", max_iterations=1)
    last = rs.optimize_revival(PXP, NEEL, "PXPZ + ZPXP", max_iterations=1, strict=False)
    assert not last.converged
    assert "NOT converged" in repr(last)
    assert len(last.history) == 2


def test_a_tolerance_below_rounding_is_reported():
    with pytest.raises(rs.ConvergenceError):
        rs.optimize_revival(PXP, NEEL, "PXPZ + ZPXP", tolerance=1e-30, max_iterations=20)


def test_saving_and_drawing(tmp_path):
    best = rs.optimize_revival(PXP, NEEL, {"h2": "PXPZ + ZPXP"})
    best.save(tmp_path / "best.h5")
    loaded = rs.load(tmp_path / "best.h5")
    assert loaded.to_dict() == best.to_dict()
    assert (loaded.terms, loaded.hamiltonian) == (["h2"], best.hamiltonian)
    assert loaded.plot().lines[1].get_ydata()[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ([], {}, "terms is empty"),
        ({}, {}, "terms is empty"),
        (["Q", rs.Plus(0)], {}, r"terms\[1\]' is not Hermitian"),
        (["QQ"], {}, "is zero"),
        ([rs.Q(10)], {}, "out of range"),
        (None, {}, "must be something like"),
        (["Q"], {"start": [0, 0]}, "one number for each term"),
        (["Q"], {"t_max": 0.1}, "stays above"),
        (["Q"], {"t_max": 1.0}, "no peak"),
        (["Q"], {"tolerance": 0}, "tolerance"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.optimize_revival(PXP, NEEL, terms, **options)


def test_a_peak_is_followed_far_from_its_first_time():
    ring = rs.Chain(12)
    H, neel = rs.models.pxp(ring, chemical_potential=1), ring.state("Z2")
    best = rs.optimize_revival(H, neel, ["PXPZ+ZPXP"])
    start, end = (rs.evolve(each, neel, [0, 10]).revivals.first for each in (H, best.hamiltonian))
    assert end.time > 1.5 * start.time
    assert (best.period, best.fidelity) == pytest.approx(end[:2], abs=1e-6)
