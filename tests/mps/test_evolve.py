import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.mps import tebd

INFINITE = rs.Chain(2, "infinite")
PERTURBATIONS = [{}, {"chemical_potential": 1}, {"hopping": 0.5}, {"correlated_flips": 0.25}]


def quench(chain, times, name="Z2", terms=None, **settings):
    H = rs.models.pxp(chain, **terms or {})
    return rs.evolve(H, chain.state(name), times, entropy=[0, 1], method=rs.MPS(**settings))


def dense(state):
    """All 2^L amplitudes, straight from the tensors."""
    amplitudes = np.ones((1, 1))
    for tensor in state.tensors:
        phased = tensor * np.array([1, state.phase])[:, None, None]
        amplitudes = np.einsum("ca,nab->cnb", amplitudes, phased).reshape(-1, tensor.shape[2])
    return amplitudes[:, 0] / np.linalg.norm(amplitudes)


def assert_like_exact(H, state, times, tolerance, method=None, sites=(2, 3, 5)):
    observe = {
        "y": rs.Y(1),
        "pair": rs.Q(0) * rs.Z(4),
        "complex": rs.Plus(2) * rs.Minus(4),
        "H": 2 + rs.X(3),
    }
    arguments = {"observe": observe, "entropy": sites}
    ours = rs.evolve(H, state, times, method=method or rs.MPS(), **arguments)
    exact = rs.evolve(H, state, times, **arguments)
    for name in ("fidelity", "entropy", "densities", "domain_walls"):
        np.testing.assert_allclose(getattr(ours, name), getattr(exact, name), atol=tolerance)
    for name in observe:
        np.testing.assert_allclose(ours.observables[name], exact.observables[name], atol=tolerance)
    assert ours.half_chain_entropy[-1] == pytest.approx(exact.final.entropy(), abs=tolerance)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        (PERTURBATIONS[0], [0.0168, 0.23901, 0.11757]),
        (PERTURBATIONS[1], [0.01652, 0.2979, 0.76124]),
        (PERTURBATIONS[2], [0.10873, 0.38584, 0.89614]),
        (PERTURBATIONS[3], [0.13361, 0.5577, 0.8334]),
    ],
)
def test_two_site_entropy_of_the_infinite_chain(terms, expected):
    run = quench(INFINITE, [0.5, 1.2, 2.0], terms=terms, step=0.1)
    np.testing.assert_allclose(run.entropy / np.log(3), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("cell", "name", "terms"),
    [
        (1, "Z2", {}),
        (2, "Z3", {"hopping": 0.5}),
        (1, "vacuum", {"chemical_potential": 1}),
        (3, "Z3", {"correlated_flips": 0.25}),
        (2, "101000", {"staggered_field": 0.4}),
    ],
)
def test_an_infinite_chain_starts_like_a_ring(cell, name, terms):
    times, ring = [0.2, 0.4], rs.Chain(18)
    run = quench(rs.Chain(cell, "infinite"), times, name, terms, step=0.1)
    bits = run.initial.bits
    start = ring.state(bits * (18 // len(bits)))
    exact = rs.evolve(rs.models.pxp(ring, **terms), start, times, entropy=range(9))
    np.testing.assert_allclose(run.fidelity, exact.fidelity ** (1 / 18), atol=2e-5)
    np.testing.assert_allclose(run.densities, exact.densities[:, : len(bits)], atol=2e-5)
    np.testing.assert_allclose(run.domain_walls, exact.domain_walls, atol=2e-5)
    if name != "101000":  # There the ring's two cuts differ.
        np.testing.assert_allclose(2 * run.half_chain_entropy, exact.entropy, atol=2e-4)


@pytest.mark.parametrize(
    ("length", "terms"),
    [(12, PERTURBATIONS[2]), (13, PERTURBATIONS[3]), (13, PERTURBATIONS[1]), (20, {})],
)
def test_open_chains_against_the_exact_engine(length, terms):
    chain = rs.Chain(length, "open")
    H = rs.models.pxp(chain, **terms)
    assert_like_exact(H, chain.state("Z2"), [0, 0.7, 1.5], 2e-5, rs.MPS(step=0.1))


@pytest.mark.parametrize("blockade", [0, 1, 2])
def test_random_models_against_the_oracle(blockade):
    random, chain = np.random.default_rng(blockade), rs.Chain(8, "open", blockade)
    words = ["X", "Y", "Z", "QIIQ", "+-", "ZIX", "+I+"]
    H = sum(chain.sum(word, [1, 1j] @ random.normal(0, 0.2, (2, 8))) for word in words)
    H, state, times = H + H.adjoint(), chain.state("Z3"), [0.6, -0.3, 0.6, 0, 0.25]
    run = rs.evolve(H, state, times, observe={"y": rs.Y(3)}, method=rs.MPS(step=0.1))
    vectors = oracle.evolve(H, chain, oracle.vector(state), times)
    expected = np.einsum("ti,ij,tj->t", vectors.conj(), oracle.matrix(rs.Y(3), chain), vectors)
    np.testing.assert_allclose(run.observables["y"], expected.real, atol=1e-5)
    assert abs(np.vdot(dense(run.final), oracle.embed(vectors[-1], chain))) == pytest.approx(1)


def test_drives_with_a_jump_and_long_couplings():
    chain = rs.Chain(9, "open")
    H = rs.models.rydberg(chain, 2.0, lambda t: np.cos(3 * t), c6=24, cutoff=3)
    H += rs.driven(chain.sum("Y"), lambda t: float(t > 0.33), breakpoints=[0.33])
    assert_like_exact(H, chain.state("vacuum"), [0.5, 1.0], 1e-5)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("drive", [0, 1])
def test_order_of_the_time_step(order, drive):
    chain = rs.Chain(7, "open")
    H, state = rs.models.pxp(chain, hopping=0.3), chain.state("Z2")
    if drive:
        H += rs.driven(chain.sum("Q"), lambda t: np.sin(2 * t))
    exact = rs.evolve(H, state, [1.0]).densities
    runs = [rs.evolve(H, state, [1.0], method=rs.MPS(step=s, order=order)) for s in (0.2, 0.1)]
    coarse, fine = (np.linalg.norm(run.densities - exact) for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_the_picture_of_a_late_start_shades_only_the_untrusted_times():
    chain, method = rs.Chain(10, "open"), rs.MPS(max_bond=5, order=2)
    with pytest.warns(rs.RydscarWarning, match="trust this quench only up to t = "):
        run = rs.evolve(
            rs.models.pxp(chain), chain.state("Z2"), [20, 24], start_time=20, method=method
        )
    ax, limit = run.plot(), 20 + run.trusted_time
    (veil,) = ax.patches
    corners = veil.get_patch_transform().transform(veil.get_path().vertices)[:, 0]
    assert (corners.min(), corners.max()) == pytest.approx((limit, 24))
    assert ax.get_title().endswith(f"Trusted only up to $t$ = {limit:.4g}")


def test_truncation_is_reported_and_leaks_nothing():
    chain, times = rs.Chain(12, "open"), np.linspace(0, 8, 17)
    with pytest.warns(rs.RydscarWarning, match="trust this quench only up to t = "):
        run = quench(chain, times, max_bond=5, order=2)
    assert run.bond_dimension[0] == 1
    assert run.bond_dimension.max() == 5
    assert (np.diff(run.discarded_weight) >= 0).all()
    assert 0 < run.trusted_time < 8
    assert (run.trusted == (run.discarded_weight <= 1e-4)).all()
    assert "trusted only up to" in repr(run)
    assert "Trusted only" in run.plot().get_title()
    assert not np.delete(dense(run.final), oracle.allowed(chain)).any()
    exact = rs.evolve(run.hamiltonian, run.initial, times)
    assert np.abs(run.densities - exact.densities)[run.trusted].max() < 3e-3


def test_the_shortest_chains():
    for length in (1, 2):
        chain = rs.Chain(length, "open")
        run = rs.evolve(chain.sum("X"), chain.state("vacuum"), 0.8, method=rs.MPS())
        assert run.fidelity[0] == pytest.approx(np.cos(0.8 * length**0.5) ** 2, abs=1e-6)


def test_a_saved_quench_comes_back(tmp_path):
    run = rs.evolve(rs.models.pxp(INFINITE), INFINITE.state("Z2"), [0.5, 1])
    run.save(tmp_path / "run.h5")
    loaded = rs.load(tmp_path / "run.h5")
    assert loaded.to_dict() == run.to_dict()
    assert loaded.final.expectation(rs.Q(0)) == pytest.approx(0.31077413532, abs=1e-6)


OPEN = rs.Chain(40, "open")


@pytest.mark.parametrize(
    ("H", "lattice", "options", "message"),
    [
        (rs.Q(0) * rs.Q(30), OPEN, {}, "too long"),
        (rs.X(0), rs.Chain(8), {}, "open or infinite"),
        (rs.X(0), rs.Square(2, 2), {}, "need a Chain"),
        (rs.Plus(0), OPEN, {}, "not Hermitian"),
        (rs.X(40), OPEN, {}, "out of range"),
        (rs.X(0), OPEN, {"observe": {"q": rs.Q(40)}}, "out of range"),
        (rs.X(0), OPEN, {"entropy": [40]}, "out of range"),
        (rs.X(0), INFINITE, {"method": rs.MPS(max_bond=10**7)}, "Lower max_bond"),
        (rs.X(0), INFINITE, {"method": rs.MPS(step=1e-9)}, "longer step"),
    ],
)
def test_refusals(H, lattice, options, message):
    with pytest.raises(rs.RydscarError, match=message):
        rs.evolve(H, lattice.state("vacuum"), [1], **{"method": rs.MPS()} | options)


@pytest.mark.parametrize(
    "setting",
    [
        {"max_bond": 0},
        {"max_bond": 2.5},
        {"step": 0},
        {"order": 3},
        {"cutoff": 1},
        {"error_budget": -1},
    ],
)
def test_bad_settings(setting):
    with pytest.raises(rs.InputError, match=next(iter(setting))):
        rs.MPS(**setting)


def test_threads_change_nothing(monkeypatch):
    chain = rs.Chain(11, "open")
    alone = quench(chain, [1.0], order=2)
    monkeypatch.setattr(tebd, "THREADED_BOND", 1)
    monkeypatch.setattr("rydscar.runtime.threads.thread_count", lambda: 3)
    together = quench(chain, [1.0], order=2)
    np.testing.assert_allclose(together.densities, alone.densities, atol=1e-12)


@pytest.mark.parametrize("blockade", [0, 1, 2])
def test_a_quench_starts_from_any_state(blockade):
    chain = rs.Chain(7, "open", blockade)
    H = rs.models.pxp(chain)
    even = rs.diagonalize(H + chain.sum("Q"), chain.sector(inversion=-1)).state(1)
    moving = rs.evolve(H + rs.Y(2), chain.state("Z3"), 0.9).final
    for state in (even, moving):
        assert_like_exact(H, state, [0.3, 0, -0.2], 1e-5)


def test_compressing_the_first_state_counts_as_truncation():
    chain = rs.Chain(10, "open")
    H = rs.models.pxp(chain)
    state = rs.evolve(H, chain.state("vacuum"), 5).final
    with pytest.warns(rs.RydscarWarning, match="discarded"):
        run = rs.evolve(H, state, [0, 0.1], method=rs.MPS(max_bond=3))
    assert run.trusted_time == 0
    assert run.discarded_weight[0] > 0.01


def test_a_name_is_no_state():
    with pytest.raises(rs.InputError, match="state must be"):
        rs.evolve(rs.X(0), "Z2", 1, method=rs.MPS())
