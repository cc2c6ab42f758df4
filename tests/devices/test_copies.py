"""Copies that ran side by side, against the naive solution of the whole register."""

import numpy as np
import oracle
import pytest
import vendor_files as files

import rydscar as rs
from rydscar.devices import spaces

PAIR = files.chain(3) | {
    "sites": [[0, 0], [3, 4], [8, 0]],
    "filling": [1, 0, 1],
    "pattern": [0.2, 0, 0.9],
    "phase": ([0, 0.8], [0, 0]),
}


def parallel(folder, spec, shifts):
    """The program, and the whole register with one copy after another."""
    n_sites = len(spec["sites"])
    whole = spec | {key: spec[key] * len(shifts) for key in ("filling", "pattern")}
    whole["sites"] = np.concatenate([np.add(spec["sites"], shift) for shift in shifts])
    mapping = [
        {
            "cluster_index": [j // n_sites, 0],
            "global_location_index": j,
            "cluster_location_index": j % n_sites,
        }
        for j in range(len(whole["sites"]))
    ]
    task = files.task(whole, [], parallel_decoder={"mapping": mapping})
    return rs.load_program(files.write(folder, task))[0], whole


def averaged(whole, radius=0):
    """The probabilities of one of three pairs, picked at random."""
    joint = files.naive_probabilities(whole, -1, radius).reshape(4, 4, 4)
    return sum(joint.sum(axis=others) for others in [(1, 2), (0, 2), (0, 1)]) / 3


@pytest.mark.parametrize(("step", "radius"), [((17, 0), 0), ((2, 20), 0), ((0, 6), 6.5)])
def test_a_simulation_is_the_average_over_the_copies(tmp_path, step, radius):
    program, whole = parallel(tmp_path, PAIR, np.outer(range(3), step))
    run, expected = program.simulate([0.8], blockade_radius=radius), averaged(whole, radius)
    assert files.probabilities(run) == pytest.approx(expected, abs=2e-6)
    assert run.densities[0] == pytest.approx(expected @ oracle.occupations(2), abs=2e-6)
    run.save(tmp_path / "run.h5")
    again = rs.load(tmp_path / "run.h5").program.simulate([0.8], blockade_radius=radius)
    assert np.array_equal(again.densities, run.densities)


def test_groups_that_cut_across_the_copies(tmp_path, monkeypatch):
    spec = PAIR | {"sites": [[0, 0], [3, 4], [70, 0]]}
    program, whole = parallel(tmp_path, spec, [(0, 0), (0, 8), (0, 17)])
    monkeypatch.setattr(spaces, "MAX_GROUP", 3)
    run = program.simulate([0.8])
    assert "2 far-apart groups" in repr(run)
    assert files.probabilities(run) == pytest.approx(averaged(whole), abs=1e-4)


def test_too_many_near_copies_are_refused_unless_a_radius_accepts_one_alone(tmp_path):
    program, _ = parallel(tmp_path, PAIR, [(0, 10 * j) for j in range(40)])
    with pytest.raises(rs.TooLargeError, match="blockade_radius=0"):
        program.simulate([0.8])
    with pytest.warns(rs.RydscarWarning, match="copies are left out"):
        run = program.simulate([0.8], blockade_radius=0)
    assert run.settings["error"] > 0.1
    assert "one of the 40 copies alone" in repr(run)
    assert files.probabilities(run) == pytest.approx(files.naive_probabilities(PAIR, -1), abs=2e-6)
    with pytest.warns(rs.RydscarWarning, match="Hamiltonian is that of one alone"):
        program.hamiltonian()


def test_slow_copies_are_simulated_together_all_the_same(tmp_path, monkeypatch):
    program, _ = parallel(tmp_path, PAIR, [(0, 0), (0, 10)])
    together = program.simulate([0.8]).densities
    monkeypatch.setattr(spaces, "AFFORDABLE", 0)
    monkeypatch.setattr(spaces, "QUICK", 0)
    run = program.simulate([0.8])
    assert run.settings["dimension"] == 16
    assert run.densities == pytest.approx(together, abs=run.settings["error"])
    insisted = program.simulate([0.8], blockade_radius=0, tolerance=1e-6)
    assert np.array_equal(insisted.densities, together)


@pytest.mark.parametrize(("spacing", "notes"), [(24, 1), (250, 0)])
def test_far_copies_give_no_warning(tmp_path, spacing, notes):
    program, _ = parallel(tmp_path, PAIR, [(0, spacing * j) for j in range(40)])
    run = program.simulate([0.8])
    assert (len(run.approximations), run.settings["dimension"]) == (notes, 4)
