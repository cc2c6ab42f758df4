import numpy as np
import oracle
import pytest
from cases import LATTICES, chain_models, random_hermitian, random_polynomial
from scipy.linalg import expm

import rydscar as rs
from rydscar.dynamics import exact as exact_quench
from rydscar.linalg.chebyshev import bounds
from rydscar.linalg.chebyshev.leapfrog import Leapfrog
from rydscar.linalg.maps import ellpack

CHAIN = rs.Chain(12)
TIMES = [2.5, 0.0, -1.5, 2.5, 1000.0, *np.linspace(0.1, 7, 40)]


def assert_matches_oracle(H, state, times):
    lattice = state.lattice
    keep, sites = oracle.allowed(lattice), range(lattice.n_sites // 3)
    start = state.to_dense()[keep] if isinstance(state, rs.State) else oracle.vector(state)
    exact = oracle.evolve(H, lattice, start, times)
    observe = {"edge": rs.Q(0), "any": random_polynomial(lattice, 7)}
    quick, full = (
        rs.evolve(H, state, times),
        rs.evolve(H, state, times, observe=observe, entropy=sites),
    )
    bits = oracle.occupations(lattice.n_sites)[keep]
    for run in (quick, full):
        np.testing.assert_allclose(run.fidelity, abs(exact @ start.conj()) ** 2, atol=1e-10)
        np.testing.assert_allclose(run.densities, abs(exact) ** 2 @ bits, atol=1e-10)
        np.testing.assert_allclose(run.final.to_dense()[keep], exact[-1], atol=1e-10)
    for name, operator in observe.items():
        expected = ((exact.conj() @ oracle.matrix(operator, lattice)) * exact).sum(1)
        np.testing.assert_allclose(full.observables[name], expected, atol=1e-10)
    entropies = [oracle.entropy(oracle.embed(psi, lattice), sites) for psi in exact]
    np.testing.assert_allclose(full.entropy, entropies, atol=1e-9)


@pytest.mark.parametrize("model", chain_models(CHAIN))
@pytest.mark.parametrize("name", ["Z2", "Z3", "100101000000"])
def test_product_states_to_long_times(model, name):
    assert_matches_oracle(chain_models(CHAIN)[model], CHAIN.state(name), TIMES)


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_every_lattice(lattice):
    for H in (random_hermitian(lattice, 0), rs.models.pxp(lattice), 0 * rs.X(0), rs.Q(0) + 3):
        assert_matches_oracle(H, lattice.state("vacuum"), [0.3, 4.0])


@pytest.mark.parametrize("sector", [CHAIN.sector(0, 1), CHAIN.sector(5)], ids=str)
@pytest.mark.parametrize("field", [0, 0.4])
def test_eigenstates_of_another_model(sector, field):
    state = rs.diagonalize(rs.models.pxp(CHAIN, 1.0), sector).state(1)
    assert_matches_oracle(rs.models.pxp(CHAIN, staggered_field=field), state, [1.0, 3.0])


@pytest.mark.parametrize("model", chain_models(CHAIN))
def test_the_paths_for_large_sizes(model, monkeypatch):
    monkeypatch.setattr("rydscar.dynamics.quench._HALVED_ABOVE", 0)
    monkeypatch.setattr(ellpack, "_PARALLEL_ABOVE", 0)
    monkeypatch.setattr(ellpack, "thread_count", lambda: 3)
    monkeypatch.setattr("rydscar.dynamics.steppers.chebyshev._WINDOW_BYTES", 1)
    for name in ("Z2", "Z4", "100101000000"):
        assert_matches_oracle(chain_models(CHAIN)[model], CHAIN.state(name), [0.5, 1.0, 9.0])


@pytest.fixture
def unstored(monkeypatch):
    monkeypatch.setattr("rydscar.hilbert.matrix_free._MATRIX_FREE_ABOVE", 0)
    monkeypatch.setattr("rydscar.hilbert.blocks._LONGEST_BLOCK", 10)
    monkeypatch.setattr("rydscar.linalg.dense.lapack._SHARED_ABOVE", 50)
    monkeypatch.setattr(exact_quench, "ellpack_map", lambda *_: pytest.fail("It was stored."))


@pytest.mark.usefixtures("unstored")
@pytest.mark.parametrize(
    ("times", "leaps"),
    [
        (np.linspace(0, 30, 61), 12),
        (np.linspace(-4, 3, 29), 5),
        (np.linspace(1, 5, 14), 3),
        (np.geomspace(0.1, 9, 14), 0),
        ([0.0], 0),
    ],
    ids=["long", "both ways", "late", "uneven", "no time"],
)
def test_evenly_spaced_times_leap(times, leaps, monkeypatch):
    monkeypatch.setattr("rydscar.linalg.chebyshev.exponential._MAX_WINDOW", 3)
    chain, answers, can_leap = rs.Chain(10, "open"), [], Leapfrog._can_leap
    monkeypatch.setattr(
        Leapfrog, "_can_leap", lambda *a: answers.append(can_leap(*a)) or answers[-1]
    )
    H, neel = rs.models.pxp(chain) + chain.sum("Q", np.sin(np.arange(10.0))), chain.state("Z2")
    for start in (neel, rs.evolve(H, neel, 1.0).final):
        answers.clear()
        rs.evolve(H, start, times, densities=True)
        assert sum(answers) >= leaps and any(answers) == bool(leaps)
        assert_matches_oracle(H, start, times)


@pytest.mark.usefixtures("unstored")
def test_leaps_resume_from_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("rydscar.runtime.checkpoint._WORK_PER_SAVE", 0)
    monkeypatch.setattr("rydscar.linalg.chebyshev.exponential._MAX_WINDOW", 3)
    chain, moves, move = rs.Chain(10, "open"), [], Leapfrog.move
    problem = rs.models.pxp(chain) + rs.Q(2), chain.state("Z2"), np.linspace(0, 6, 19)
    expected = rs.evolve(*problem, densities=True)

    def failing_once(*arguments):
        moves.append(1)
        if len(moves) == 4:
            raise KeyboardInterrupt
        return move(*arguments)

    monkeypatch.setattr(Leapfrog, "move", failing_once)
    with pytest.raises(KeyboardInterrupt):
        rs.evolve(*problem, densities=True, checkpoint=tmp_path)
    resumed = rs.evolve(*problem, densities=True, checkpoint=tmp_path)
    assert len(moves) == 7
    np.testing.assert_allclose(resumed.densities, expected.densities, atol=1e-12)
    np.testing.assert_allclose(resumed.final.to_dense(), expected.final.to_dense(), atol=1e-12)


@pytest.mark.usefixtures("unstored")
@pytest.mark.parametrize("room", [1, 1e9])
@pytest.mark.parametrize("lattice", [rs.Chain(11, "open"), rs.Chain(12, blockade=2)], ids=str)
def test_the_path_without_a_stored_matrix(lattice, room, monkeypatch):
    monkeypatch.setattr("rydscar.dynamics.steppers.chebyshev._WINDOW_BYTES", room)
    fields = np.random.default_rng(0).normal(size=(2, lattice.n_sites))
    start, times = lattice.state("100100100".ljust(lattice.n_sites, "0")), [2.0, -1.0, 9.0, 0.5]
    for H in (lattice.sum("X", fields[0]), lattice.sum("X") + lattice.sum("Q", fields[1]) + 3):
        assert_matches_oracle(H, start, times)
        assert_matches_oracle(H, rs.evolve(H, start, 1.0).final, times)


@pytest.mark.parametrize("radius", [0.5, 6.5, 7.2])
def test_bounds_that_are_too_tight_are_detected(radius, monkeypatch):
    monkeypatch.setattr(bounds, "estimate", lambda _: bounds.Bounds(0.0, radius))
    assert_matches_oracle(rs.models.pxp(CHAIN), CHAIN.state("Z2"), [0.2, 30.0])


def test_reference_values_at_24_sites():
    chain, times = rs.Chain(24), [1.0, 3.6, 4.8, 14.4, 30.0]
    H = rs.models.pxp(chain)
    fidelities = {
        "Z2": [2.5285e-07, 9.059e-07, 0.71319329881, 0.37732921774, 0.00980702819],
        "Z3": [0.00034484478, 0.35067336873, 2.15792e-06, 0.3733259907, 4.21799e-06],
        "Z4": [2.69677e-06, 7.9493e-07, 7.6331e-07, 0.0081543634, 0.0066933945],
    }
    for name, expected in fidelities.items():
        found = rs.evolve(H, chain.state(name), times).fidelity
        np.testing.assert_allclose(found, expected, atol=1e-9)
    run = rs.evolve(H, chain.state("Z2"), times, observe={"q": rs.Q(0)}, entropy=range(12))
    density = [0.31077413532, 0.18593349603, 0.92393902042, 0.7735560141, 0.25924857232]
    entropy = [0.21368586382, 0.47867767138, 0.50140788893, 1.41953172225, 2.08639608246]
    np.testing.assert_allclose([run.observables["q"], run.entropy], [density, entropy], atol=1e-9)


def test_the_papers_revivals_at_32_sites():
    chain = rs.Chain(32)
    run = rs.evolve(rs.models.pxp(chain), chain.state("Z2"), np.linspace(0, 20, 201))
    np.testing.assert_allclose(run.revivals.times, [4.8, 9.5, 14.2, 18.9], atol=0.06)
    # The published heights are those on a grid of 0.1, a little below the true peaks.
    on_grid = run.fidelity[[48, 95, 142, 189]]
    np.testing.assert_allclose(on_grid, [0.637, 0.481, 0.375, 0.311], atol=0.0006)


def test_domain_walls_are_bonds_of_like_atoms():
    run = rs.evolve(rs.models.pxp(CHAIN), CHAIN.state("Z2"), [0, 1, 2])
    np.testing.assert_allclose(run.domain_walls, 1 - 2 * run.densities.mean(1), atol=1e-12)


def test_a_smooth_drive_has_an_exact_answer():
    chain, times = rs.Chain(3, "open", blockade=0), np.array([3.0, 0, -2, 0.7])
    run = rs.evolve(rs.driven(chain.sum("X"), np.cos), chain.state("vacuum"), times)
    np.testing.assert_allclose(run.densities[:, 1], np.sin(np.sin(times)) ** 2, atol=1e-9)


def test_jumps_at_breakpoints_cost_no_accuracy():
    chain = rs.Chain(8)
    H, kick = rs.models.pxp(chain), chain.sum("Q") + rs.Y(0)
    pulse = rs.driven(kick, lambda t: 40.0 * (1 <= t <= 1.01), breakpoints=[1, 1.01])
    psi = oracle.vector(chain.state("Z2"))
    for model, duration in ((H, 1), (H + 40 * kick, 0.01), (H, 3.99)):
        psi = expm(-1j * duration * oracle.matrix(model, chain)) @ psi
    final = rs.evolve(H + pulse, chain.state("Z2"), 5).final
    np.testing.assert_allclose(final.to_dense(), oracle.embed(psi, chain), atol=1e-9)


def test_the_tolerance_governs_the_error():
    H, neel = rs.models.pxp(CHAIN), CHAIN.state("Z2")
    exact, steady = rs.evolve(H, neel, 80).final.to_dense(), rs.driven(H, lambda _: 1)
    loose, tight = (
        np.linalg.norm(rs.evolve(steady, neel, 80, tolerance=tolerance).final.to_dense() - exact)
        for tolerance in (1e-6, 1e-11)
    )
    assert tight < 1e-8 < loose < 1e-3


def test_a_drive_lifts_the_tenth_revival():
    H, neel, times = rs.models.pxp(CHAIN), CHAIN.state("Z2"), np.linspace(44, 49, 501)
    drive = rs.driven(CHAIN.sum("Q"), lambda t: 1.15 + 2.67 * np.cos(2.72 * t))
    assert rs.evolve(H, neel, times).fidelity.max() == pytest.approx(0.51, abs=0.02)
    assert rs.evolve(H - drive, neel, times).fidelity.max() == pytest.approx(0.96, abs=0.02)


@pytest.mark.parametrize("drive", [0, rs.driven(CHAIN.sum("Q"), np.sin)])
def test_a_saved_quench_opens_whole(drive, tmp_path):
    run = rs.evolve(rs.models.pxp(CHAIN) + drive, CHAIN.state("Z2"), [1, 2])
    run.save(tmp_path / "q.h5")
    loaded = rs.load(tmp_path / "q.h5")
    assert loaded.to_dict() == run.to_dict()
    np.testing.assert_allclose(loaded.densities, run.densities)
    assert loaded.final.overlap(run.final) == pytest.approx(1)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([0, np.nan], {}, "finite"),
        (np.inf, {}, "finite"),
        ([], {}, "non-empty"),
        (1e13, {}, "Shorten the time"),
        (1, {"observe": [rs.Q(0)]}, "must name"),
        (1, {"observe": {"far": rs.Q(12)}}, "'far' acts on site 12"),
        (1, {"entropy": [12]}, "out of range"),
        (1, {"method": "mps"}, "rs.MPS"),
    ],
)
def test_bad_input(times, options, message):
    with pytest.raises(rs.RydscarError, match=message):
        rs.evolve(rs.models.pxp(CHAIN), CHAIN.state("Z2"), times, **options)


@pytest.mark.parametrize(("strength", "time"), [(1, 1e12), (1e30, 1), (1, -1e12)])
def test_a_drive_that_would_never_end_is_refused(strength, time):
    with pytest.raises(rs.TooLargeError, match="check the units"):
        rs.evolve(rs.driven(rs.X(0), lambda t: strength), rs.Chain(4).state("Z2"), time)
