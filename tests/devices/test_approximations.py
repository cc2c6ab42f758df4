"""A simulation's error covers every approximation, and none that is large is chosen unasked."""

import numpy as np
import pytest
import vendor_files as files

import rydscar as rs
from rydscar.devices import spaces


@pytest.fixture
def load(tmp_path):
    def load(sites, duration=1, rabi=15, detuning=(0, 0)):
        fields = {"rabi": (rabi, rabi), "phase": (0, 0), "detuning": detuning, "local": (0, 0)}
        spec = {name: ([0, duration], values) for name, values in fields.items()}
        spec |= {"sites": sites, "filling": [1] * len(sites), "pattern": [0] * len(sites)}
        return rs.load_program(files.write(tmp_path, files.quera(spec)))[0]

    return load


def row(count, spacing, height=0):
    return [(spacing * j, height) for j in range(count)]


def distance(run, exact):
    chances = [run.probability(bits) - chance for bits, chance in exact.likeliest(5).items()]
    return max(np.abs(run.densities - exact.densities).max(), *np.abs(chances))


def random_program(load, sites, random):
    sweep = random.choice([0, 20]) * np.array([-1, 1])
    return load(sites, random.uniform(0.5, 2), random.uniform(5, 15), sweep + random.normal())


@pytest.mark.parametrize("seed", range(8))
def test_the_error_covers_a_blockade(load, seed):
    random = np.random.default_rng(seed)
    spacing, width = random.uniform(4, 7.5), random.integers(1, 4)
    sites = spacing * (
        np.array([divmod(j, width) for j in range(11)]) + random.random((11, 2)) / 20
    )
    program = random_program(load, sites, random)
    run = program.simulate(blockade_radius=1.2 * spacing, tolerance=1e-4)
    off = distance(run, program.simulate(tolerance=1e-4))
    assert off < run.settings["error"] < 30 * off
    assert f"Estimated error: {run.settings['error']:.2g}" in repr(run)


@pytest.mark.filterwarnings("ignore:The interactions between far-apart groups")
@pytest.mark.parametrize("seed", range(8))
def test_the_error_covers_dropped_couplings(load, seed, monkeypatch):
    random = np.random.default_rng(seed)
    size, gap = random.integers(1, 4), random.uniform(20, 30)
    corners = [np.multiply(divmod(j, 2), [gap + 7 * (size - 1), gap]) for j in range(12 // size)]
    program = random_program(load, np.concatenate([c + row(size, 7) for c in corners]), random)
    exact = program.simulate()
    monkeypatch.setattr(spaces, "MAX_GROUP", size)
    run = program.simulate(blockade_radius=0)
    off = np.abs(run.densities - exact.densities).max()
    assert run.settings["dimension"] == 2**size
    assert off < run.settings["error"] < 10 * off + 2e-3


def test_the_steps_are_loosened_before_the_space(load, monkeypatch):
    program = load(row(12, 7.5), duration=4)
    exact = program.simulate([2, 4])
    monkeypatch.setattr(spaces, "AFFORDABLE", 0.1)
    run = program.simulate([2, 4])
    assert (run.blockade_radius, run.settings["dimension"]) == (0, 2**12)
    assert 1e-6 < run.settings["tolerance"] <= 1e-3
    assert distance(run, exact) < run.settings["error"] <= 1e-3
    assert program.simulate([2, 4], tolerance=1e-6).settings["tolerance"] == 1e-6


def test_an_inaccurate_blockade_is_refused_with_the_ways_out(load, monkeypatch):
    program = load(row(14, 7.5), duration=4)
    monkeypatch.setattr(spaces, "AFFORDABLE", 0)
    monkeypatch.setattr(spaces, "BEARABLE", 0.1)
    with pytest.raises(rs.TooLargeError, match=r"would err by.*=7.501 .*accepts.*=0 .*in full"):
        program.simulate()
    assert program.simulate(blockade_radius=7.501).settings["error"] > 0.1


def test_each_group_gets_its_own_space(load, monkeypatch):
    near, far = row(5, 7.5), row(18, 4, 500)
    monkeypatch.setattr(spaces, "AFFORDABLE", 0.3)
    both, alone = (load(sites, 0.5, 5).simulate() for sites in (near + far, near))
    assert both.blockade_radius > 0 and "17 pairs" in repr(both)
    assert both.densities[:, :5] == pytest.approx(alone.densities, abs=2e-6)


def test_weak_couplings_that_add_up_are_kept(load, monkeypatch):
    grid = [(21.1 * x, 21.1 * y) for x in range(3) for y in range(3)]
    alone = load(grid, 4, 2, (2, 2)).simulate()
    monkeypatch.setattr(spaces, "AFFORDABLE", 0)
    both = load(grid + row(60, 99, 900), 4, 2, (2, 2)).simulate()
    assert np.abs(both.densities[:, :9] - alone.densities).max() < both.settings["error"] < 2e-3
    monkeypatch.setattr(spaces, "BEARABLE", 0)
    with pytest.raises(rs.TooLargeError, match="Parting its far-apart groups would err"):
        load(grid, 4, 2, (2, 2)).simulate()


def test_depolarising_never_meets_a_blockade(load, monkeypatch):
    square, noise = load([(0, 0), (5, 0), (0, 5), (5, 5)], 2, 0), rs.Noise(depolarizing=0.5)
    with pytest.raises(rs.InputError, match=r"Depolarising.*Leave the radius"):
        square.simulate([2], blockade_radius=6, noise=noise)
    monkeypatch.setattr(spaces, "AFFORDABLE", 0)
    run = square.simulate([2], noise=noise, trajectories=300, seed=1)
    assert run.densities.mean() == pytest.approx((1 - np.exp(-1)) / 2, abs=0.04)
