"""The splitting method against naive integration, exact formulas and the general engine."""

import json

import numpy as np
import oracle
import pytest
import vendor_files as files
from hypothesis import given, settings, strategies as st
from vendor_files import EXAMPLE

import rydscar as rs
from rydscar.devices import spaces
from rydscar.dynamics import refinement
from rydscar.dynamics.steppers import splitting

pytestmark = files.EITHER_SIGN


@pytest.fixture
def load(tmp_path):
    return lambda spec: rs.load_program(files.write(tmp_path, files.braket(spec)))[0]


def steady(sites, rabi):
    still = ([0, 1], [0, 0])
    fields = {"rabi": ([0, 1], [rabi, rabi]), "phase": still, "detuning": still, "local": still}
    return fields | {"sites": sites, "filling": [1] * len(sites), "pattern": [0] * len(sites)}


def test_the_default_times_follow_a_long_program(load):
    run = load(files.stretched(steady([[0, 0]], 9), 50)).simulate()
    assert 9 * np.diff(run.times).max() <= 1
    assert np.isin(np.linspace(0, 50, 101).round(9), run.times.round(9)).all()


def test_one_atom_oscillates_at_the_rabi_frequency(load):
    run = load(steady([[0, 0]], 9)).simulate()
    assert run.densities.shape == (101, 1)
    assert run.densities[:, 0] == pytest.approx(np.sin(9 * run.times / 2) ** 2, abs=1e-12)


@pytest.mark.parametrize(("radius", "error"), [(5, 1e-6), (0, 1e-2)])
def test_a_blockaded_pair_is_faster_by_root_two(load, radius, error):
    run = load(steady([[0, 0], [4, 0]], 9)).simulate(blockade_radius=radius)
    expected = np.sin(2**0.5 * 9 * run.times / 2) ** 2
    assert run.densities.sum(axis=1) == pytest.approx(expected, abs=error)


@pytest.mark.parametrize("radius", [0, 7, 9.5])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-8])
def test_the_tolerance_is_kept(load, radius, tolerance):
    run = load(EXAMPLE).simulate([0.8], blockade_radius=radius, tolerance=tolerance)
    expected = files.naive_probabilities(EXAMPLE, +1, radius)
    assert files.probabilities(run) == pytest.approx(expected, abs=tolerance)
    assert run.densities[0] == pytest.approx(expected @ oracle.occupations(4), abs=tolerance)


@pytest.mark.filterwarnings("ignore:blockade_radius=")  # Random atoms may stand right at it.
@settings(max_examples=8)
@given(st.integers(0, 2**32), st.integers(1, 5), st.sampled_from([0, 8, 11]))
def test_random_programs(tmp_path_factory, seed, n_atoms, radius):
    random = np.random.default_rng(seed)

    def series(low, high):
        return [0, *np.sort(random.uniform(0, 0.5, 2)).round(6), 0.5], random.uniform(low, high, 4)

    grid = 7.0 * np.array([divmod(j, 2) for j in range(n_atoms)])
    spec = {
        "sites": grid + random.uniform(-0.7, 0.7, grid.shape),
        "filling": [1] * n_atoms,
        "pattern": random.random(n_atoms),
        "rabi": series(0, 20),
        "phase": series(-3, 3),
        "detuning": series(-40, 40),
        "local": series(-30, 30),
    }
    (program,) = rs.load_program(files.write(tmp_path_factory.mktemp("x"), files.braket(spec)))
    run = program.simulate([0.5], blockade_radius=radius)
    expected = files.naive_probabilities(spec, +1, radius)
    assert files.probabilities(run) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("radius", [0, 7])
def test_the_general_engine_agrees(load, radius):
    program, times = load(EXAMPLE), [0.8, 0, 0.33, 0.33, 0.1]
    general = rs.evolve(program.hamiltonian(radius), program.lattice(radius).state("vacuum"), times)
    run = program.simulate(times, blockade_radius=radius)
    assert run.densities == pytest.approx(general.densities, abs=2e-6)


@pytest.mark.parametrize("n_atoms", [3, 10, 11])
def test_every_number_of_atoms_in_the_full_space(load, n_atoms):
    """Atoms that are too far apart to interact, each with its own detuning."""
    sites, pattern = [[0, 200 * j] for j in range(n_atoms)], np.linspace(0, 1, n_atoms)
    spec = steady(sites, 9) | {"pattern": pattern, "local": ([0, 1], [-8, -8])}
    run = load(spec | {"phase": ([0, 1], [0.7, 0.7])}).simulate([0.3], blockade_radius=0)
    rabi = np.hypot(9, 8 * pattern)
    assert run.settings["dimension"] == 2**n_atoms
    assert run.densities[0] == pytest.approx((9 / rabi * np.sin(0.15 * rabi)) ** 2, abs=1e-6)


def test_a_loose_tolerance_takes_fewer_steps_and_is_kept_at_every_time(load, monkeypatch):
    program, steps, step = load(EXAMPLE), [], splitting.Splitting._step
    exact = program.simulate(tolerance=1e-10).densities
    monkeypatch.setattr(splitting.Splitting, "_step", lambda *a: steps.append(1) or step(*a))
    counts = []
    for tolerance in (1e-3, 1e-5, 1e-8):
        steps.clear()
        assert program.simulate(tolerance=tolerance).densities == pytest.approx(
            exact, abs=tolerance
        )
        counts.append(len(steps))
    assert counts[0] < counts[1] < counts[2] > 2 * counts[0]


def test_the_tolerance_is_kept_between_the_times_that_are_checked(load):
    long = {name: ([0, 4], [0, 0]) for name in ("phase", "local")}
    program = load(
        steady([[0, 0]], 0) | long | {"rabi": ([0, 4], [10, 10]), "detuning": ([0, 4], [8, 12])}
    )
    exact = program.simulate(tolerance=1e-10).densities
    assert program.simulate().densities == pytest.approx(exact, abs=1e-6)


def test_two_threads_give_the_same(load, monkeypatch):
    runs = []
    for count in (1, 2):
        monkeypatch.setattr(refinement, "thread_count", lambda count=count: count)
        runs.append(load(EXAMPLE).simulate().densities)
    assert np.array_equal(*runs)


def test_a_poor_first_step_is_refined_or_raises(load, monkeypatch):
    monkeypatch.setattr(splitting, "_RADIANS_PER_STEP", np.inf)
    run = load(EXAMPLE).simulate([0.8])
    expected = files.naive_probabilities(EXAMPLE, +1)
    assert files.probabilities(run) == pytest.approx(expected, abs=1e-6)
    monkeypatch.setattr(refinement, "_ATTEMPTS", 1)
    with pytest.raises(rs.ConvergenceError, match="tolerance"):
        load(EXAMPLE).simulate([0.8])


def test_a_blockade_is_used_only_when_needed_and_is_announced(load, monkeypatch):
    program = load(files.chain(12))
    full = program.simulate([0.8])
    assert (full.blockade_radius, full.approximations) == (0, [])
    assert "Simulated in the full space" in repr(full)
    tight = load(files.chain(12, 4))
    full = tight.simulate([0.8], tolerance=1e-4)
    monkeypatch.setattr(spaces, "AFFORDABLE", 0.024)
    run = tight.simulate([0.8])
    assert 4 <= run.blockade_radius < 8
    assert run.settings["dimension"] == rs.Chain(12, "open").dimension
    assert "Used a blockade instead of the full space: 11 pairs" in repr(run)
    assert np.abs(run.densities - full.densities).max() < run.settings["error"] <= 0.01


def test_only_a_radius_of_the_user_warns_of_a_close_cut(load, monkeypatch):
    """The interaction falls below 2Ω between the two spacings, so the chosen radius parts them."""
    sites = [[x, 0] for x in np.cumsum([0, *[7, 7.02] * 5, 7])]
    program = load(steady(sites, rabi=5.42e6 / 7.01**6 / 2))
    with pytest.warns(rs.RydscarWarning, match="nearly equal") as caught:
        program.simulate([0.1], blockade_radius=7.01)
    assert len(caught) == 1
    monkeypatch.setattr(spaces, "MOST_ERROR", 2)
    monkeypatch.setattr(spaces, "MAX_STATES", 2**12)
    assert 7 <= program.simulate([0.1]).blockade_radius < 7.02


def test_far_apart_copies_are_simulated_separately(load):
    sites = [[x, y + 40 * copy] for x, y in EXAMPLE["sites"] for copy in range(20)]
    repeated = {key: np.repeat(EXAMPLE[key], 20).tolist() for key in ("filling", "pattern")}
    run, one = load(EXAMPLE | repeated | {"sites": sites}).simulate(), load(EXAMPLE).simulate()
    assert "20 far-apart groups" in repr(run)
    assert run.densities == pytest.approx(np.repeat(one.densities, 20, axis=1))
    first, second = one.likeliest(2).values()
    ranked = run.likeliest(3)
    assert list(ranked.values()) == pytest.approx([first**20, *[first**19 * second] * 2])
    assert [run.probability(bits) for bits in ranked] == pytest.approx(list(ranked.values()))
    assert run.sample(4000, seed=1).densities == pytest.approx(run.densities[-1], abs=0.04)


@pytest.mark.parametrize(
    ("spec", "radius", "words"),
    [
        (files.chain(70), None, "at most 64"),
        (files.chain(60), None, "memory"),
        (files.chain(40, 10), None, "larger blockade radius"),
        (files.chain(40), 0, "memory"),
        (files.chain(2, 0.1), 0, "steps"),
    ],
)
def test_what_is_too_large_is_refused(load, spec, radius, words):
    with pytest.raises(rs.TooLargeError, match=words):
        load(spec).simulate(blockade_radius=radius)


def test_bit_strings_and_samples(load):
    run, expected = load(EXAMPLE).simulate(), files.naive_probabilities(EXAMPLE, +1)
    assert [int(bits, 2) for bits in run.likeliest(4)] == list(np.argsort(-expected)[:4])
    assert sum(run.likeliest(100).values()) == pytest.approx(1)
    drawn = run.sample(20_000, seed=3)
    assert drawn.counts == run.sample(20_000, seed=3).counts
    for bits, count in drawn.counts.items():
        assert count / 20_000 == pytest.approx(expected[int(bits, 2)], abs=0.015)


@pytest.mark.parametrize(
    "arguments",
    [{"times": [0.9]}, {"times": [-0.1]}, {"times": []}, {"tolerance": 0}, {"blockade_radius": -1}],
)
def test_bad_arguments_are_named(load, arguments):
    with pytest.raises(rs.InputError, match=next(iter(arguments))):
        load(EXAMPLE).simulate(**arguments)


def test_a_simulation_is_saved_with_its_program(load, tmp_path):
    run = load(EXAMPLE).simulate()
    run.save(tmp_path / "run.h5")
    again = rs.load(tmp_path / "run.h5")
    assert repr(again) == repr(run)
    assert json.dumps(again.to_dict()) == json.dumps(run.to_dict())
    assert np.array_equal(again.program.simulate().densities, run.densities)


@pytest.mark.parametrize(
    ("number", "count", "measured", "simulated"),
    [(0, 455, 0.8066, 0.8217), (7, 462, 0.3874, 0.1992), (14, 464, 0.6336, 0.7010)],
)
def test_the_batch_from_aquila(number, count, measured, simulated):
    program = rs.load_program(files.sample("aquila_batch_13_atoms.json"))[number]
    assert (program.shots.count, program.shots.total) == (count, 500)
    assert program.shots.densities[0] == pytest.approx(measured, abs=5e-5)
    run = program.simulate([program.duration], tolerance=1e-5)
    assert run.densities[0, 0] == pytest.approx(simulated, abs=6e-5)
