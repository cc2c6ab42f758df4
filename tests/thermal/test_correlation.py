"""Correlations in time, against dense matrix exponentials, and the honesty of their errors."""

import csv
import json
from pathlib import Path

import numpy as np
import oracle
import pytest
from cases import LATTICES, chain_models, random_hermitian, random_polynomial, symmetrised
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.signal import argrelmax

import rydscar as rs
from rydscar.cli.main import main
from rydscar.runtime.threads import at_most
from rydscar.thermal import correlation
from rydscar.thermal.correlations import vectors

TIMES = [2.5, 0, -1.3, 0.7]
RING = rs.Chain(12)
PXP, ENERGY = rs.models.pxp(RING), rs.P(11) * rs.X(0) * rs.P(1)


def projector(sector):
    keep, size = oracle.allowed(sector.lattice), sector.dimension
    columns = np.array([rs.State.from_vector(sector, e).to_dense()[keep] for e in np.eye(size)]).T
    return columns @ columns.conj().T


def dense(H, space, A, B, beta, times=TIMES):
    lattice = getattr(space, "lattice", space)
    h, a, b = (oracle.matrix(operator, lattice) for operator in (H, A, B))
    state = expm(-beta * h) if space is lattice else expm(-beta * h) @ projector(space)
    state /= np.trace(state)
    values = [np.trace(state @ u.conj().T @ a @ u @ b) for u in (expm(-1j * t * h) for t in times)]
    return np.array(values) - np.trace(state @ a) * np.trace(state @ b)


def assert_both_methods(H, space, A, B, beta):
    expected = dense(H, space, A, B, beta)
    exact = correlation(H, space, A, TIMES, B=B, beta=beta)
    assert_allclose(exact.values, expected, atol=1e-10)
    assert not exact.errors.any()
    sampled = correlation(H, space, A, TIMES, B=B, beta=beta, samples=6)
    assert (np.abs(sampled.values - expected) <= 5 * sampled.errors + 1e-7).all()
    return sampled


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_any_operators_on_any_lattice(lattice):
    A, B, H = *(random_polynomial(lattice, seed) for seed in (1, 2)), random_hermitian(lattice, 3)
    assert_both_methods(H, lattice, A, B, 0.4)
    assert_both_methods(symmetrised(H, lattice) / 4, lattice, A, B, 0)
    assert_both_methods(rs.models.pxp(lattice), lattice, A + A.adjoint(), B + B.adjoint(), 0)


@pytest.mark.parametrize("model", chain_models(rs.Chain(9)))
def test_each_kind_of_model_at_both_signs_of_beta(model):
    ring = rs.Chain(9)
    H = chain_models(ring)[model]
    assert_both_methods(H, ring, rs.Z(0), rs.Z(0), -0.8)
    assert_both_methods(H, ring, rs.Minus(2), rs.Plus(2), 1)


@pytest.mark.parametrize("labels", [(0, 1), (5, -1), (3, None), (None, -1)])
def test_an_operator_may_lead_out_of_the_sector(labels):
    ring = rs.Chain(10)
    H, sector = rs.models.pxp(ring, 0.3), ring.sector(*labels)
    assert np.iscomplexobj(assert_both_methods(H, sector, rs.Q(0), rs.X(1), 0).values)
    assert_both_methods(H, sector, rs.Q(3), rs.Q(3), 0.5)
    assert np.isrealobj(assert_both_methods(H, sector, ring.sum("Z"), ring.sum("Z"), 0).values)


@pytest.mark.parametrize("model", ["pxp", "complex chiral", "complex"])
@pytest.mark.parametrize("shared_above", [0, 10**6])
def test_each_vector_is_followed_to_the_accuracy_of_the_series(model, shared_above, monkeypatch):
    """Noise would hide a small fault, in the leaps of a chiral H too."""
    monkeypatch.setattr("rydscar.linalg.maps.phased.SHARED_ABOVE", shared_above)
    monkeypatch.setattr("rydscar.linalg.chebyshev.exponential._MAX_WINDOW", 3)
    ring, times = rs.Chain(8), np.linspace(0, 4, 11)
    H, A, B = chain_models(ring)[model], rs.X(0) * rs.Z(2), rs.Plus(0) + rs.Q(3)
    h, a, b = (oracle.matrix(operator, ring) for operator in (H, A, B))
    problem = vectors.Problem(H, ring.sector(), A, B, times, 1.7)
    momenta, sources, gains = problem.momenta, np.array([0, 4, 3, 7]), np.array([4, 0, 6, 1])
    block = vectors.GibbsBlock(problem, vectors.bounds_of(problem), sources, (0,))
    kinds, follow = [], vectors.follow

    def noting_the_kind(*arguments, **options):
        kinds.append(options["kind"].__name__)
        return follow(*arguments, **options)

    monkeypatch.setattr(vectors, "follow", noting_the_kind)
    propagators = [expm(-1j * t * h) for t in problem.times]
    starts = block.packed.reshape(-1, 8)[:, :4].T.copy()
    for k, q, start, curve in zip(sources, gains, starts, block.read(gains, 0)[:, 3:], strict=True):
        basis = rs.State.random(momenta.sectors[k])._basis
        state = rs.State(_basis=basis, _vector=momenta.embedding(basis).conj().T @ start)
        phi = state.to_dense()[oracle.allowed(ring)]
        ket = projector(momenta.sectors[momenta.added([k], [q])[0]]) @ b @ phi
        expected = [np.vdot(u @ phi, a @ u @ ket) for u in propagators]
        assert_allclose(curve, expected, atol=1e-7)
    assert kinds == ["Propagator" if model == "complex" else "ChiralLeapfrog"]


@pytest.mark.parametrize(
    ("lattice", "observable", "beta"),
    [
        (RING, lambda _: ENERGY, 0),
        (RING, lambda _: rs.Z(0), 0.4),
        (RING.sector(0), lambda _: RING.sum("Z"), 3),
        (rs.Chain(11, "open"), lambda _: rs.Q(2), 0.3),
    ],
)
def test_the_standard_errors_are_honest(lattice, observable, beta):
    """Over many seeds, with the fewest vectors allowed, the errors are as large as they claim."""
    problem = (
        rs.models.pxp(getattr(lattice, "lattice", lattice), 0.2),
        lattice,
        observable(lattice),
        [0, 1, 3],
    )
    exact = correlation(*problem, beta=beta).values
    runs = [correlation(*problem, beta=beta, samples=1, seed=seed) for seed in range(24)]
    misses, errors = np.array([run.values - exact for run in runs]), [run.errors for run in runs]
    claimed = np.sqrt(np.mean(np.square(errors), axis=0))
    assert np.sqrt(np.mean(np.abs(misses / claimed) ** 2)) == pytest.approx(1, abs=0.3)
    assert np.mean(np.abs(misses) < 2 * np.array(errors)) > 0.8
    assert (np.abs(misses.mean(axis=0)) < 3.5 * claimed / np.sqrt(len(runs))).all()


@pytest.mark.parametrize(
    ("lattice", "A"), [(rs.Chain(13), rs.Chain(13).sum("Q")), (rs.Chain(8, "open"), rs.Z(4))]
)
def test_a_diagonal_operator_at_t_0_has_honest_errors_too(lattice, A):
    """Its scatter must not come only from which momenta are drawn."""
    problem = rs.models.pxp(lattice), lattice, A, 0
    exact, runs = (
        correlation(*problem),
        [correlation(*problem, samples=1, seed=n) for n in range(31)],
    )
    assert max(abs(run.values[0] - exact.values[0]) / run.errors[0] for run in runs) < 6


def test_more_samples_shrink_the_errors_and_threads_change_nothing(monkeypatch):
    monkeypatch.setattr("rydscar.thermal.correlations.sampled._ALONE_BELOW", 0)
    few, many = (correlation(PXP, RING, ENERGY, TIMES, samples=n) for n in (4, 36))
    assert few.errors.mean() / many.errors.mean() == pytest.approx(3, rel=0.25)
    with at_most(1):
        assert_allclose(correlation(PXP, RING, ENERGY, TIMES, samples=4).values, few.values, 1e-12)
    assert correlation(PXP, RING, ENERGY, TIMES, samples=4, seed=1).values[0] != few.values[0]


def test_a_low_temperature_gives_the_ground_state():
    ground = rs.diagonalize(PXP, RING.sector(0, +1), lowest=1)
    state = ground.state(0)
    ket = ENERGY * state - state.expectation(ENERGY) * state
    later = ket.norm * rs.evolve(PXP, ket, 1.5).final
    expected = np.exp(1.5j * ground.energies[0]) * ket.inner(later)
    for samples in (None, 1):
        found = correlation(PXP, RING, ENERGY, 1.5, beta=1e6, samples=samples)
        assert found.values[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("samples", [None, 2])
def test_units_and_constants_change_nothing(samples):
    plain = correlation(PXP, RING, rs.Z(0), TIMES, beta=0.6, samples=samples)
    H, times = 1e7 * (PXP + 1e4 + 1e3 * RING.sum("QQ")), np.divide(TIMES, 1e7)
    other = correlation(H, RING, 1e-9 * rs.Z(0) + 5, times, beta=6e-8, samples=samples)
    assert_allclose(1e18 * other.values, plain.values, atol=1e-7)


def test_operators_that_share_no_momentum_are_uncorrelated():
    staggered = RING.sum("Z", (-1) ** np.arange(12))
    assert not correlation(PXP, RING, staggered, TIMES, B=RING.sum("Z"), samples=3).values.any()
    assert not correlation(PXP, RING, 0 * PXP + 2, TIMES).values.any()


def test_a_run_resumes(tmp_path, monkeypatch):
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("rydscar.runtime.checkpoint._WORK_PER_SAVE", 0)
    problem, calls, read = (PXP, RING, ENERGY, TIMES), [], vectors.GibbsBlock.read
    expected = correlation(*problem, samples=2)

    def failing_once(*arguments):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return read(*arguments)

    monkeypatch.setattr(vectors.GibbsBlock, "read", failing_once)
    with at_most(1):
        with pytest.raises(KeyboardInterrupt):
            correlation(*problem, samples=2, checkpoint=tmp_path)
        resumed = correlation(*problem, samples=2, checkpoint=tmp_path)
    assert len(calls) == 1 + expected.settings["vectors"] // 4
    assert_allclose(resumed.values, expected.values, rtol=1e-12)
    assert resumed.settings["method"] == "dynamical typicality"


def test_the_energy_autocorrelation_peaks_near_5_and_10():
    """As in Ljubotina et al., Phys. Rev. X 13, 011033. The ring of 38 is a benchmark's result."""
    ring, times = rs.Chain(24), np.linspace(0, 12, 121)
    found = correlation(rs.models.pxp(ring), ring, rs.P(23) * rs.X(0) * rs.P(1), times, samples=1)
    path = Path(__file__).parents[2] / "benchmarks/results/energy-correlation-38.csv"
    _, large, errors = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert_allclose(times[argrelmax(large)], [5.1, 10.2], atol=0.25)
    # Until energy has gone round the smaller ring, the two agree.
    early = times < 6
    assert (np.abs(found.values - large) < 4 * np.hypot(found.errors, errors))[early].all()


def test_the_spectrum_of_one_atom_obeys_detailed_balance():
    atom, beta = rs.Chain(1, "open"), 0.4
    found = correlation(1.5 * rs.X(0), atom, rs.Z(0), np.linspace(0, 40, 401), beta=beta)
    frequencies, values, errors = found.spectrum()
    assert frequencies[values.argmax()] == pytest.approx(3, abs=0.02)
    weights = [
        values[side].sum() * np.diff(frequencies)[0] for side in (frequencies > 0, frequencies < 0)
    ]
    assert_allclose(weights, 2 * np.pi / (1 + np.exp([-3 * beta, 3 * beta])), rtol=1e-4)
    assert values.min() > -1e-9
    assert not errors.any()


def test_the_errors_of_a_spectrum_are_honest():
    problem = PXP, RING, rs.Z(0), np.linspace(0, 10, 51)
    frequencies, exact, _ = correlation(*problem).spectrum()
    runs = [correlation(*problem, samples=12, seed=seed).spectrum() for seed in range(4)]
    scores = [((values - exact) / errors)[np.abs(frequencies) < 4] for _, values, errors in runs]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.35)


def test_a_spectrum_says_when_it_cannot_be_had():
    with pytest.raises(rs.InputError, match="rise evenly from 0"):
        correlation(PXP, RING, ENERGY, np.linspace(1, 5, 20)).spectrum()
    with pytest.raises(rs.InputError, match="B = A†"):
        correlation(PXP, RING, rs.Plus(0), np.linspace(0, 5, 20)).spectrum()
    with pytest.warns(rs.RydscarWarning, match="folded"):
        correlation(PXP, RING, rs.Z(0), np.arange(20)).spectrum()
    with pytest.warns(rs.RydscarWarning, match="folded"):
        correlation(PXP + 10 * RING.sum("Q"), RING, rs.X(0), np.linspace(0, 20, 41)).spectrum()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"space": rs.Chain(2, "infinite")}, "finite lattice"),
        ({"space": "ring"}, "space must be"),
        ({"space": RING.sector(1), "H": PXP + rs.Q(0)}, "breaks translation"),
        ({"H": rs.driven(PXP, np.cos)}, "depends on time"),
        ({"H": rs.Plus(0)}, "not Hermitian"),
        ({"B": rs.Q(12)}, "B acts on site 12"),
        ({"times": []}, "times must be"),
        ({"beta": np.inf}, "beta must be"),
        ({"samples": 0}, "samples must be at least 1"),
        ({"samples": 10**7}, "at most"),
        ({"samples": 3, "method": "exact"}, "takes no samples"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(rs.InputError, match=message):
        correlation(**{"H": PXP, "space": RING, "A": ENERGY, "times": 1} | changes)


@pytest.mark.parametrize(
    "changes", [{"space": rs.Chain(60), "H": rs.X(0), "A": rs.Q(0)}, {"times": 1e9}, {"beta": 1e9}]
)
def test_what_is_out_of_reach_is_refused(changes):
    with pytest.raises(rs.TooLargeError):
        correlation(**{"H": PXP, "space": RING, "A": ENERGY, "times": 1, "samples": 1} | changes)


@pytest.mark.parametrize(
    ("flags", "operator", "beta"),
    [
        ("--observe PXP", ENERGY, 0),
        ("--observe Q+0.5*QIQ --site 3 --beta 1", rs.Q(3) + rs.Q(3) * rs.Q(5) / 2, 1),
        ("--wavenumber 6", RING.sum("Z", (-1) ** np.arange(12)) / 12**0.5, 0),
        ("--wavenumber 1", RING.sum("Z", np.exp(2j * np.pi * np.arange(12) / 12)) / 12**0.5, 0),
    ],
)
def test_the_command(flags, operator, beta, tmp_path, capsys):
    line = f"correlation 12 --time 4 --points 41 --json --out {tmp_path} {flags}"
    assert main(line.split()) == 0
    values = np.array(json.loads(capsys.readouterr().out)["values"])[::20]
    expected = dense(PXP, RING, operator.adjoint(), operator, beta, [0, 2, 4])
    assert_allclose(values if values.ndim == 1 else values @ [1, 1j], expected, atol=1e-10)
    (table,) = tmp_path.glob("*-spectrum.csv")
    assert next(csv.reader(table.read_text().splitlines())) == ["frequency", "value", "error"]
    assert len(list(tmp_path.glob("*.png"))) == 1


@pytest.mark.parametrize("samples", [None, 2])
@pytest.mark.parametrize("detuning", [40, 20 * np.pi])
def test_a_grid_that_folds_a_line_warns(detuning, samples):
    ring = rs.Chain(10)
    problem, options = (rs.models.pxp(ring, detuning), ring, rs.X(0)), {"samples": samples}
    folded = correlation(*problem, np.linspace(0, 10, 101), **options)
    assert "folded" in repr(folded)
    with pytest.warns(rs.RydscarWarning, match="folded"):
        folded.spectrum()
    frequencies, values, _ = correlation(*problem, np.linspace(0, 3, 101), **options).spectrum()
    assert abs(frequencies[values.argmax()]) == pytest.approx(detuning, abs=0.5)


def test_the_commands_grid_follows_the_bandwidth(tmp_path):
    line = ["correlation", "10", "--add", "40*Q", "--beta", "1", "--out", str(tmp_path)]
    assert main(line) == 0
    table = np.loadtxt(next(tmp_path.glob("*-spectrum.csv")), delimiter=",", skiprows=1)
    assert table[table[:, 1].argmax(), 0] == pytest.approx(40.08, abs=0.05)
