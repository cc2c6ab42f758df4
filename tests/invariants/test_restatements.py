"""What must not matter: units, a constant, labels, the method, the times, threads and files."""

import warnings
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import numba
import numpy as np
import pytest
from problems import KEEPING_THE_CHAIN, RESTATEMENTS, SEEDS, problem
from solvers import QUENCHES, SERIES, TEBD, accuracy

import rydscar as rs
from rydscar.spectra import some_levels

TIMES = np.linspace(0, 6, 61)


class Question(NamedTuple):
    """`ask` gives a result, and `read` its numbers in the units and labels of the first form."""

    ask: Callable
    read: Callable
    accuracy: float = 1e-7
    needs_a_chain: bool = False


def _levels(**options):
    def ask(p):
        near = {"near": p.unit * (1.234 + p.constant), "count": 5} if "method" in options else {}
        with mock.patch.object(some_levels, "_LOWEST_DENSE_UP_TO", 0):
            return rs.diagonalize(p.H, p.lattice.sector(), **options, **near)

    return Question(ask, _read_levels)


def _read_levels(p, spectrum):
    alone = ~spectrum.degenerate
    return p.energies(spectrum.energies), alone, spectrum.overlaps(p.state)[alone]


def _tower(method, **options):
    def read(p, tower):
        return p.energies(tower.energies), tower.overlaps, p.energies(tower.forward_energies)

    return Question(lambda p: rs.scar_tower(p.H, p.state, method=method, **options), read, 1e-5)


def _quench(stepper, times=TIMES):
    def read(p, run):
        peaks = run.revivals
        return run.fidelity, run.densities[:, p.sites], peaks.heights, peaks.times * p.unit / 100

    def ask(p):
        return QUENCHES[stepper](p.H, p.state, times / p.unit)

    return Question(ask, read, max(10 * accuracy(stepper), 1e-6), stepper == TEBD)


def _pulsed(p):
    def waveform(time):
        return (p.unit * time % 1 < 0.3) + np.exp(-(((p.unit * time - 2.7) / 0.01) ** 2))

    return rs.evolve(rs.driven(p.H, waveform), p.state, [3.5 / p.unit])


def _whole(p):
    return rs.diagonalize(p.H, p.lattice.sector())


def _density(p):
    return rs.Q(p.sites[3])


def _floquet(p):
    H = p.H + rs.driven(p.unit * _density(p), lambda time: np.cos(2 * np.pi * p.unit * time))
    return rs.floquet(H, p.lattice, 1 / p.unit)


def _read_floquet(p, found):
    amplitude = found.overlaps(p.state) @ np.exp(-1j * p.energies(found.quasienergies))
    return amplitude.real, amplitude.imag


def _read_search(p, found):
    """Which states are equivalent depends on the symmetries that the lattice knows of."""
    return found.fidelities[:1], found.periods[:1] * p.unit


def _read_optimum(p, best):
    return best.fidelity, best.period * p.unit / 100, best.couplings / 100


QUESTIONS = {
    "dense": _levels(),
    "lowest": _levels(lowest=4),
    "filter": _levels(method="filter"),
    "shift-invert": _levels(method="shift-invert"),
    "moments": Question(
        lambda p: rs.diagonalize(p.H, p.lattice, method="moments", vectors=False, measure=p.state),
        _read_levels,
        2e-7,
    ),
    "dense tower": _tower("dense"),
    "Krylov tower": _tower("krylov"),
    **{stepper: _quench(stepper) for stepper in QUENCHES},
    "pulses": Question(_pulsed, lambda p, run: (run.fidelity, run.densities[:, p.sites]), 1e-6),
    "overlaps": Question(
        lambda p: rs.overlap_spectrum(p.H, p.state),
        lambda p, found: [found.smoothed(p.unit * (np.arange(-4, 4) + p.constant)) * p.unit],
    ),
    "forward scattering": Question(
        lambda p: rs.forward_scattering(p.H, p.state),
        lambda p, ladder: (p.energies(ladder.energies), ladder.betas / p.unit),
    ),
    "search": Question(lambda p: rs.search(p.H, p.lattice), _read_search, 1e-6),
    "optimum": Question(
        lambda p: rs.optimize_revival(p.H, p.state, [p.term], strict=False, max_iterations=3),
        _read_optimum,
        1e-4,
    ),
    "gap ratio": Question(
        lambda p: rs.thermal.gap_ratio(_whole(p)),
        lambda p, found: (found.mean, found.n_levels, found.n_degenerate),
        1e-5,
    ),
    "canonical": Question(
        lambda p: rs.thermal.canonical(_whole(p), _density(p)),
        lambda p, found: (found.betas * p.unit, p.energies(found.energies), found.values),
    ),
    "fluctuations": Question(
        lambda p: rs.thermal.fluctuations(_whole(p), _density(p)),
        lambda p, found: (found.mean, found.n_degenerate),
        1e-6,
    ),
    "correlation": Question(
        lambda p: rs.thermal.correlation(
            p.H, p.lattice, _density(p), TIMES / p.unit, beta=1 / p.unit
        ),
        lambda p, found: (found.values.real, found.values.imag),
    ),
    "density matrix": Question(
        lambda p: rs.evolve(p.H, p.state, [0.4 / p.unit], jumps=[p.unit**0.5 * rs.X(p.sites[3])]),
        lambda p, run: (run.fidelity, run.densities[:, p.sites]),
    ),
    "Floquet": Question(_floquet, _read_floquet, 1e-6),
    "DMRG": Question(
        lambda p: rs.ground_state(p.H, p.lattice),
        lambda p, ground: [p.energies(ground.energy)],
        1e-6,
        needs_a_chain=True,
    ),
}


def answer(question, problem, through=lambda result: result):
    """The numbers, or the kind of a refusal, which must not depend on the form either."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Random models have hidden symmetries and few levels.
        try:
            result = question.ask(problem)
        except (rs.InputError, rs.ConvergenceError) as refusal:
            return type(refusal)
        return [np.asarray(values, float) for values in question.read(problem, through(result))]


def agree(first, second, accuracy):
    if isinstance(first, type) or isinstance(second, type):
        return first is second
    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=accuracy, atol=accuracy, equal_nan=True)
        for a, b in zip(first, second, strict=True)
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.slow
def test_an_answer_survives_every_restatement(name, seed, tmp_path):
    question, random = QUESTIONS[name], np.random.default_rng(seed)
    first = problem(seed, open_chain=question.needs_a_chain)

    def through_a_file(result):
        result.save(tmp_path / "result.h5")
        return rs.load(tmp_path / "result.h5")

    expected = answer(question, first)
    assert seed or not isinstance(expected, type), "The first problem is one that all answer."
    changes = KEEPING_THE_CHAIN if question.needs_a_chain else RESTATEMENTS
    found = {change.__name__: answer(question, change(first, random)) for change in changes}
    threads = numba.get_num_threads()
    try:
        numba.set_num_threads(1)
        found["one thread and a file"] = answer(question, first, through_a_file)
    finally:
        numba.set_num_threads(threads)
    assert [how for how in found if not agree(found[how], expected, question.accuracy)] == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("filter", "shift-invert"),
        ("dense tower", "Krylov tower"),
        *((SERIES, stepper) for stepper in QUENCHES if stepper != SERIES),
    ],
)
def test_the_method_does_not_matter(one, other, seed):
    # Overlaps agree only once the tolerance is far below the distance between levels.
    question = _tower("krylov", tolerance=1e-7) if other == "Krylov tower" else QUESTIONS[other]
    posed = problem(seed + 1000, open_chain=question.needs_a_chain)
    assert agree(answer(question, posed), answer(QUESTIONS[one], posed), question.accuracy)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("stepper", QUENCHES)
def test_the_times_between_do_not_matter(stepper, seed):
    posed = problem(seed + 2000, open_chain=stepper == TEBD)
    some = [0, *np.random.default_rng(seed).choice(len(TIMES), 2), -1]
    fidelity, densities, *revivals = answer(QUESTIONS[stepper], posed)
    expected = [fidelity[some], densities[some], *revivals]
    coarse = _quench(stepper, TIMES[some])
    assert agree(answer(coarse, posed), expected, coarse.accuracy)
