"""Quenches with jumps, against closed forms, dense matrices and QuTiP."""

import json
from functools import partial

import lindblad
import numpy as np
import oracle
import pytest
from cases import LATTICES, random_hermitian, random_polynomial
from numpy.testing import assert_allclose, assert_array_equal

import rydscar as rs
from rydscar.cli.main import main
from rydscar.dynamics.averages import Averages
from rydscar.linalg.taylor.series import Block
from rydscar.runtime.threads import at_most

ATOM, RING = rs.Chain(1, "open"), rs.Chain(8)
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")
JUMPS = [
    rate**0.5 * letter(j) for rate, letter in ((0.05, rs.Minus), (0.02, rs.Z)) for j in range(8)
]
METHODS = pytest.mark.parametrize("count", [None, 400])


def assert_within_errors(found, errors, expected):
    assert (np.abs(found - expected) <= 4.5 * errors + 1e-8).all()
    assert errors.max() < 0.3


@METHODS
def test_one_atom_decays_and_dephases(count):
    times, plus = np.linspace(0, 4, 9), ATOM.state("0") + ATOM.state("1")
    jumps, observe = [0.3**0.5 * rs.Minus(0), 0.2**0.5 * rs.Z(0)], {"coherence": rs.Minus(0)}
    run = rs.evolve(
        2 * rs.Q(0), plus, times, jumps=jumps, observe=observe, trajectories=count, seed=0
    )
    assert_within_errors(run.densities[:, 0], run.density_errors[:, 0], np.exp(-0.3 * times) / 2)
    coherence = np.exp(-(2j + 0.3 / 2 + 2 * 0.2) * times) / 2
    assert_within_errors(
        run.observables["coherence"], run.observable_errors["coherence"], coherence
    )
    assert_within_errors(run.fidelity, run.fidelity_error, 0.5 + coherence.real)
    assert run.fidelity_error.any() == bool(count)
    assert_allclose(run.ideal.fidelity, np.cos(times) ** 2, atol=1e-12)


@METHODS
def test_a_driven_atom_follows_torreys_solution(count):
    rabi, decay, times = 3.0, 0.8, np.linspace(0, 6, 13)
    speed = np.sqrt(rabi**2 - decay**2 / 16)
    swing = np.cos(speed * times) + 3 * decay / (4 * speed) * np.sin(speed * times)
    expected = rabi**2 / (decay**2 + 2 * rabi**2) * (1 - np.exp(-3 * decay * times / 4) * swing)
    jumps = [decay**0.5 * rs.Minus(0)]
    run = rs.evolve(
        rabi / 2 * rs.X(0), ATOM.state("0"), times, jumps=jumps, trajectories=count, seed=1
    )
    assert_within_errors(run.densities[:, 0], run.density_errors[:, 0], expected)


@pytest.mark.parametrize("lattice", [LATTICES[n] for n in (1, 2, 5, 7, 9)], ids=str)
def test_any_jumps_and_drives_match_dense_matrices(lattice):
    def pulse(time):
        return np.cos(2 * time) + 3 * (time > 1)

    H, driven = random_hermitian(lattice, 1), lattice.sum("Y") + rs.Q(0)
    jumps = [0.2 * random_polynomial(lattice, seed, 2) for seed in (2, 3)]
    jumps += [0.4 * rs.Z(0) + 0.2j * rs.Q(1), 0.5 * rs.Plus(1), 0.2 * lattice.sum("-")]
    state, observe = rs.State.random(lattice, 0), {"H": H, "up": rs.Plus(0), "one": 1 + 0 * H}
    h, d, *matrices = (oracle.matrix(o, lattice) for o in (H, driven, *jumps))
    psi, order = state.to_dense()[oracle.allowed(lattice)], [3, 0, 1, 1]
    rhos = lindblad.density_matrices(lambda t: h + pulse(t) * d, matrices, psi, [0, 0.4, 1, 2])[
        order
    ]
    for count in (None, 160):
        options = {"jumps": jumps, "observe": observe, "trajectories": count, "seed": 2}
        run = rs.evolve(H + rs.driven(driven, pulse), state, [2, 0, 0.4, 0.4], **options)
        assert_within_errors(run.fidelity, run.fidelity_error, (rhos @ psi @ psi.conj()).real)
        bits = oracle.occupations(lattice.n_sites)[oracle.allowed(lattice)]
        assert_within_errors(
            run.densities, run.density_errors, np.einsum("tii->ti", rhos).real @ bits
        )
        for name, operator in observe.items():
            expected = np.einsum("tij,ji->t", rhos, oracle.matrix(operator, lattice))
            assert_within_errors(run.observables[name], run.observable_errors[name], expected)


def test_the_density_matrix_matches_qutip():
    qutip, sector, times = pytest.importorskip("qutip"), RING.sector(), np.linspace(0, 10, 21)
    H, density, *jumps = (qutip.Qobj(o.matrix(sector)) for o in (PXP, rs.Q(3), *JUMPS))
    start, options = qutip.Qobj(NEEL.normalized().to_vector()), {"atol": 1e-12, "rtol": 1e-10}
    expected = qutip.mesolve(H, start, times, jumps, e_ops=[start.proj(), density], options=options)
    run = rs.evolve(PXP, NEEL, times, jumps=JUMPS)
    assert_allclose([run.fidelity, run.densities[:, 3]], expected.expect, atol=1e-8)


@METHODS
def test_pumping_respects_the_blockade_and_keeps_the_trace(count):
    """σ⁺†σ⁺ is PPP here, and not P. Of three atoms, the middle one is excited first in a third."""
    chain, observe = rs.Chain(3, "open"), {"trace": rs.P(0) + rs.Q(0)}
    jumps = [rs.Plus(j) for j in range(3)]
    run = rs.evolve(
        0 * rs.Q(0),
        chain.state("000"),
        40,
        jumps=jumps,
        observe=observe,
        trajectories=count,
        seed=0,
    )
    assert_within_errors(run.densities[0], run.density_errors[0], np.array([2, 1, 2]) / 3)
    assert run.observables["trace"] == pytest.approx(1)


def test_the_standard_errors_are_honest_from_the_first_moments_on():
    times = [0.02, 0.3, 2, 4.8]
    exact = rs.evolve(PXP, NEEL, times, jumps=JUMPS)
    runs = [rs.evolve(PXP, NEEL, times, jumps=JUMPS, trajectories=64, seed=n) for n in range(30)]
    scores = np.array([(run.densities - exact.densities) / run.density_errors for run in runs])
    assert np.sqrt(np.mean(scores[:, 2:] ** 2)) == pytest.approx(1, abs=0.3)
    assert np.abs(scores).max() < 4.5
    assert (
        max(np.abs((run.fidelity - exact.fidelity) / run.fidelity_error).max() for run in runs)
        < 4.5
    )


@pytest.mark.parametrize(
    ("H", "bits", "time", "jumps"),
    [
        (PXP, "Z2", 0.1, [0.1 * rs.Minus(j) for j in range(8)]),
        (0.1 * PXP + 3 * RING.sum("Q"), "vacuum", 5, [rs.Q(j) for j in range(8)]),
        (0 * PXP, "Z2", 1e9, [2e-6 * rs.Minus(0) * rs.Minus(2)]),
    ],
)
def test_the_errors_allow_for_jumps_that_have_not_happened(H, bits, time, jumps):
    problem, options = (
        (H, RING.state(bits), [0, time]),
        {"jumps": jumps, "observe": {"Z": RING.sum("Z") / RING.n_sites}},
    )
    exact = rs.evolve(*problem, **options)
    for run in (rs.evolve(*problem, **options, trajectories=64, seed=n) for n in range(5)):
        assert_within_errors(run.fidelity, run.fidelity_error, exact.fidelity)
        assert_within_errors(run.densities, run.density_errors, exact.densities)
        assert_within_errors(
            run.observables["Z"], run.observable_errors["Z"], exact.observables["Z"]
        )
        assert run.fidelity_error[0] < 1e-15


@pytest.mark.parametrize(
    ("H", "time", "jumps", "count"),
    [
        (PXP, 0.1, [0.13 * rs.Minus(j) for j in range(8)], 104),
        (10 * PXP, 0.75, [*map(rs.Plus, range(8)), *(rs.Minus(j) / 2 for j in range(8))], 64),
    ],
    ids=["rare jumps", "skewed mean"],
)
def test_three_errors_cover_the_truth(H, time, jumps, count):
    exact = rs.evolve(H, NEEL, time, jumps=jumps)
    runs = [rs.evolve(H, NEEL, time, jumps=jumps, trajectories=count, seed=n) for n in range(40)]
    misses = [abs(run.fidelity - exact.fidelity) > 3 * run.fidelity_error for run in runs]
    assert np.sum(misses) <= 1
    misses = [abs(run.densities - exact.densities) > 3 * run.density_errors for run in runs]
    assert np.mean(misses) <= 0.015


def test_three_errors_cover_an_avalanche():
    row = rs.Chain(6, "open", blockade=0)
    jumps = [0.05 * rs.Plus(0), *(2 * rs.Q(j) * rs.Plus(j + 1) for j in range(5))]
    quench = partial(
        rs.evolve, rs.Q(0), row.state("vacuum"), 3, jumps=jumps, observe={"Z": row.sum("Z")}
    )
    exact = quench().observables["Z"]
    for run in (quench(trajectories=104, seed=seed) for seed in range(8)):
        assert abs(run.observables["Z"] - exact) < 3 * run.observable_errors["Z"]


def test_moments_do_not_depend_on_the_batches():
    rows, found = np.random.default_rng(0).exponential(size=(50, 3)), Averages(0)
    for batch in np.split(rows, [1, 9, 30]):
        found.add({"x": batch})
    assert_allclose(found.scatters["x"], ((rows - rows.mean(axis=0)) ** 2).sum(axis=0))
    assert_allclose(found.skews["x"], ((rows - rows.mean(axis=0)) ** 3).sum(axis=0))


def test_revivals_do_not_depend_on_the_times_asked_for():
    coarse, fine = (rs.evolve(PXP, NEEL, np.linspace(0, 10, n), jumps=JUMPS) for n in (3, 201))
    assert_allclose(coarse.revivals, fine.revivals, atol=2e-4)
    assert_allclose(coarse.revivals.first, fine.revivals.first, atol=2e-4)
    assert_allclose(coarse.densities, fine.densities[::100], atol=1e-8)


def test_the_seed_decides_all_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("rydscar.dynamics.averages._ALONE_BELOW", 0)

    def run(seed):
        return rs.evolve(PXP, NEEL, [1, 5], jumps=JUMPS, trajectories=43, seed=seed)

    first = run(None)
    with at_most(1):
        again = run(first.settings["seed"])
    assert_array_equal(
        [first.densities, first.density_errors], [again.densities, again.density_errors]
    )
    assert (run(first.settings["seed"] + 1).fidelity != first.fidelity).all()


@METHODS
def test_units_constants_and_strong_jumps(count):
    jumps, options = [*JUMPS, 6 * rs.Q(0)], {"trajectories": count and 16, "seed": 0}
    plain = rs.evolve(PXP, NEEL, [0.5, 2], jumps=jumps, **options)
    H = 1e8 * (PXP + 1e3 + 1e3 * RING.sum("QQ"))
    other = rs.evolve(H, NEEL, [0.5e-8, 2e-8], jumps=[1e4 * each for each in jumps], **options)
    assert_allclose(other.densities, plain.densities, atol=1e-8)
    assert plain.densities[0, 0] > plain.ideal.densities[0, 0] + 0.1  # Zeno's effect.


@pytest.mark.parametrize("jumps", [[], [0 * rs.Z(0)], [rs.Q(0) * rs.Q(1)], [rs.P(0) + rs.Q(0)]])
@METHODS
def test_jumps_that_do_nothing_give_the_ideal_quench(jumps, count):
    run = rs.evolve(PXP, NEEL, [0, 3], jumps=jumps, trajectories=count and 3)
    assert_allclose(run.densities, rs.evolve(PXP, NEEL, [0, 3]).densities, atol=1e-9)


@pytest.mark.parametrize("count", [None, 40])
def test_a_driven_run_resumes_but_not_from_another_drives_work(count, tmp_path, monkeypatch):
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("rydscar.runtime.checkpoint._WORK_PER_SAVE", 0)
    calls, advance, limit = [], Block.advance, [np.inf]

    def run(strength, **options):
        H = PXP + rs.driven(RING.sum("Q"), lambda t: strength * np.cos(t))
        calls.clear()
        with at_most(1):
            return rs.evolve(
                H, NEEL, np.arange(5), jumps=JUMPS, trajectories=count, seed=0, **options
            )

    def counted(*arguments):
        calls.append(1)
        if len(calls) > limit[0]:
            raise KeyboardInterrupt
        return advance(*arguments)

    monkeypatch.setattr(Block, "advance", counted)
    expected, whole = run(1), len(calls)
    for strength in (2, 1):
        limit[0] = 0.7 * whole
        with pytest.raises(KeyboardInterrupt):
            run(strength, checkpoint=tmp_path)
    assert_array_equal(run(1, checkpoint=tmp_path).densities, expected.densities)
    assert not list(tmp_path.iterdir())


def test_a_result_is_saved_drawn_and_has_no_final_state(tmp_path):
    options = {"jumps": JUMPS, "observe": {"error": rs.Q(0)}, "trajectories": 8}
    rs.evolve(PXP, NEEL, np.linspace(0, 6, 61), **options).save(tmp_path / "run.h5")
    run = rs.load(tmp_path / "run.h5")
    assert "8 trajectories" in repr(run)
    ax = run.plot()
    assert_array_equal([line.get_ydata() for line in ax.lines], [run.fidelity, run.ideal.fidelity])
    assert len(ax.collections) == 1
    with pytest.raises(rs.InputError, match="mixed"):
        run.final  # noqa: B018


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [-1, 1]}, "only forwards"),
        ({"entropy": [0]}, "state is mixed"),
        ({"jumps": RING.sum("-")}, "list of operators"),
        ({"jumps": [0.1]}, r"jumps\[0\] must be"),
        ({"jumps": [rs.Z(8)]}, "out of range"),
        ({"jumps": [rs.X(1) + rs.driven(rs.Z(0), np.cos)]}, "only a jump's rate may vary"),
        ({"jumps": None, "trajectories": 5}, "needs jumps"),
        ({"trajectories": 0}, "at least 1"),
        ({"trajectories": 10**8}, "at most"),
        ({"jumps": [1e170 * rs.Z(0)]}, "other units"),
        ({"seed": -1}, "seed must be"),
        ({"method": rs.MPS()}, "exact method"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(rs.InputError, match=message):
        rs.evolve(**{"H": PXP, "state": NEEL, "times": 1, "jumps": JUMPS} | changes)


def test_what_is_out_of_reach_is_refused():
    ring = rs.Chain(28)
    with pytest.raises(rs.TooLargeError, match="trajectories"):
        rs.evolve(rs.models.pxp(ring), ring.state("Z2"), 1, jumps=JUMPS)
    with pytest.raises(rs.TooLargeError, match="units of the rates"):
        rs.evolve(PXP, NEEL, 1, jumps=[1e5 * rs.Z(0)], trajectories=2)
    with pytest.raises(rs.ConvergenceError, match="any rates"):
        rs.evolve(PXP, NEEL, 1, jumps=[1e5 * rs.Minus(0)])


@pytest.mark.parametrize("flags", ["", "--trajectories 24 --seed 3"])
def test_the_command(flags, tmp_path, capsys):
    line = f"quench 8 --decay 0.05 --dephasing 0.02 --times 1,4.8 --json --out {tmp_path} {flags}"
    assert main(line.split()) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = rs.evolve(
        PXP, NEEL, [1, 4.8], jumps=JUMPS, trajectories=24 if flags else None, seed=3
    )
    for key in ("fidelity", "fidelity_error", "densities", "density_errors"):
        assert_allclose(printed[key], getattr(expected, key))
    assert_allclose(printed["ideal"]["fidelity"], expected.ideal.fidelity)


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--decay -1", "0 or more"), ("--dephasing nan", "finite"), ("--trajectories 5", "--decay"),
     ("--decay 1 --time -2", "only forwards")],
)  # fmt: skip
def test_mistakes_in_the_command(flags, message, tmp_path, capsys):
    assert main(f"quench 8 --out {tmp_path} {flags}".split()) == 2
    assert message in capsys.readouterr().err
