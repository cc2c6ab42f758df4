"""Tests that every rank of an MPI job runs. `test_distributed.py` starts them under mpiexec."""

import traceback

import cases
import numpy as np
import oracle
import pytest
from mpi4py import MPI

import rydscar as rs
from rydscar.distributed import eigensolver, rows
from rydscar.runtime import memory

CHAIN = rs.Chain(16)
MODELS = cases.chain_models(CHAIN)


def check_levels(H, sector, **request):
    found = rs.diagonalize(H, sector, engine="slepc", **request)
    whole = rs.diagonalize(H, sector)
    assert found.settings["ranks"] == 2
    target = request.get("near", -1e3)
    nearest = np.sort(np.abs(whole.energies - target))[: request.get("count") or request["lowest"]]
    assert np.sort(np.abs(found.energies - target)) == pytest.approx(nearest, abs=1e-10)
    places = np.abs(found.energies[:, None] - whole.energies).argmin(axis=1)
    assert list(found.degenerate) == list(whole.degenerate[places])
    vectors = found._vectors.matrix
    assert np.abs(H.matrix(sector) @ vectors - vectors * found.energies).max() < 1e-9
    assert np.abs(vectors.conj().T @ vectors - np.eye(len(found))).max() < 1e-9
    first, second = MPI.COMM_WORLD.allgather(vectors)
    assert np.array_equal(first, second)
    return found


@pytest.mark.parametrize("name", ["pxp", "complex chiral", "complex"])
@pytest.mark.parametrize("labels", [(0, 1), (3, None)])
@pytest.mark.parametrize(
    "wanted", [{"near": 2.67, "count": 9}, {"near": 0, "count": 20}, {"lowest": 3}], ids=str
)
def test_levels_match_the_dense_spectrum(name, labels, wanted):
    check_levels(MODELS[name], CHAIN.sector(*labels), **wanted)


@pytest.mark.parametrize(
    ("near", "count"), [(0, 1), (0, 5), (0, 30), (1e-3, 4), (-1e-3, 4), (1e3, 2)]
)
def test_zero_modes_are_neither_missed_nor_doubled(near, count):
    chain = rs.Chain(12)
    check_levels(rs.models.pxp(chain), chain.sector(), near=near, count=count)


@pytest.mark.parametrize(
    "wanted", [{"near": 2, "count": 17}, {"lowest": 9}, {"lowest": 70}], ids=str
)
def test_free_spins_where_every_level_is_degenerate(wanted, monkeypatch):
    monkeypatch.setattr("rydscar.spectra.by_sectors.smallest_parts", lambda sector, _: [sector])
    chain = rs.Chain(6, blockade=0)
    check_levels(rs.models.paramagnet(chain), chain.sector(), **wanted)


def test_the_ground_state_of_an_ordered_ring_is_symmetric():
    found = check_levels(rs.models.pxp(CHAIN, chemical_potential=-30), CHAIN.sector(), lowest=1)
    assert np.ptp(found.state(0).densities) < 1e-9


def test_a_real_model_stays_real_at_any_momentum():
    assert check_levels(MODELS["detuned"], CHAIN.sector(5), lowest=2)._vectors.matrix.dtype == float


def test_a_tiny_sector_and_a_spectrum_without_vectors():
    pair = rs.Chain(2, "open")
    found = rs.diagonalize(rs.models.pxp(pair), pair, lowest=1, engine="slepc")
    assert found.energies == pytest.approx([-(2**0.5)])
    bare = rs.diagonalize(MODELS["pxp"], CHAIN.sector(0), lowest=1, vectors=False, engine="slepc")
    with pytest.raises(rs.InputError, match="no eigenvectors"):
        bare.state(0)


def test_measured_values_are_kept_without_the_vectors():
    H, sector, z = MODELS["detuned"], CHAIN.sector(0), CHAIN.sum("Z")
    found = rs.diagonalize(H, sector, lowest=1, vectors=False, measure=[z], engine="slepc")
    assert found.expectations(z) == pytest.approx(rs.diagonalize(H, sector).expectations(z)[:1])


def test_each_rank_builds_only_its_own_rows(monkeypatch):
    built, build = [], rows.orbit_matrix
    monkeypatch.setattr(rows, "orbit_matrix", lambda *a: built.append(a[2]) or build(*a))
    sector = CHAIN.sector(3)
    rs.diagonalize(MODELS["pxp"], sector, near=1, count=2, engine="slepc")
    [first], [second] = MPI.COMM_WORLD.allgather(built)
    assert [*first, *second] == list(range(sector.dimension))
    assert abs(len(first) - len(second)) <= 1


@pytest.mark.parametrize("lattice", [rs.Chain(1), rs.Chain(9, "open"), rs.Square(3, 3)], ids=str)
def test_quench_matches_the_oracle(lattice):
    H, probe = cases.random_hermitian(lattice, 1), cases.random_polynomial(lattice, 2)
    start, times = lattice.state("vacuum"), [0.1, 0, -2.5, 7, 0.1, 3]
    run = rs.evolve(H, start, times, observe={"probe": probe}, engine="slepc")
    exact = oracle.evolve(H, lattice, oracle.vector(start), times)
    assert run.fidelity == pytest.approx(np.abs(exact @ oracle.vector(start)) ** 2, abs=1e-10)
    values = np.einsum("ti,ij,tj->t", exact.conj(), oracle.matrix(probe, lattice), exact)
    assert run.observables["probe"] == pytest.approx(values, abs=1e-10)
    assert run.final.to_dense() == pytest.approx(oracle.embed(exact[-1], lattice), abs=1e-10)


def pulse(time):
    return np.cos(2 * time) if time < 1.2 else 0.5


@pytest.mark.parametrize(
    "drive", [0, rs.driven(CHAIN.sum("Q"), pulse, breakpoints=[1.2])], ids=bool
)
def test_quench_matches_one_machine(drive):
    start = rs.diagonalize(MODELS["detuned"], CHAIN.sector(3)).state(0)
    for state in (start, CHAIN.state("Z2")):
        arguments = MODELS["complex"] + drive, state, [-0.7, 1, 2]
        measures = {"observe": {"flip": rs.X(0)}, "entropy": range(8)}
        shared = rs.evolve(*arguments, **measures, engine="slepc")
        alone = rs.evolve(*arguments, **measures)
        for name in ("fidelity", "entropy", "densities", "domain_walls"):
            assert getattr(shared, name) == pytest.approx(getattr(alone, name), abs=1e-8)
        assert shared.observables["flip"] == pytest.approx(alone.observables["flip"], abs=1e-8)


def test_kicks_and_all_that_can_be_observed():
    neel, stages = CHAIN.state("Z2"), [(MODELS["detuned"] + 1, 0.7), rs.Kick(CHAIN.sum("Q"), 2.8)]
    observe = {"list": [rs.X(0), CHAIN.state("Z2'")], "function": lambda psi: neel.inner(psi)}
    shared = rs.evolve(stages, neel, [-0.3, 0.7, 2], observe=observe, engine="slepc")
    alone = rs.evolve(stages, neel, [-0.3, 0.7, 2], observe=observe)
    assert shared.observables["list"] == pytest.approx(alone.observables["list"], abs=1e-8)
    assert shared.observables["function"] == pytest.approx(alone.amplitude, abs=1e-8)
    assert shared.amplitude == pytest.approx(alone.amplitude, abs=1e-8)


def test_a_faulty_drive_raises_its_own_error():
    H = MODELS["pxp"] + rs.driven(CHAIN.sum("Q"), lambda time: np.nan)
    with pytest.raises(rs.InputError, match="finite"):
        rs.evolve(H, CHAIN.state("Z2"), 1, engine="slepc")


@pytest.mark.parametrize(
    ("late", "error"), [(lambda: np.nan, rs.InputError), (lambda: 1 / 0, ZeroDivisionError)]
)
def test_a_drive_that_fails_during_the_steps_raises_its_own_error(late, error):
    def strength(time):
        """Sound while it is sampled beforehand."""
        callers = (frame.f_code.co_name for frame, _ in traceback.walk_stack(None))
        return late() if time > 0.5 and "strengths" in callers else 1

    drive = rs.driven(CHAIN.sum("Q"), strength)
    with pytest.raises(error):
        rs.evolve(MODELS["pxp"] + drive, CHAIN.state("Z2"), 1, engine="slepc")


def test_ranks_on_one_machine_share_its_memory(monkeypatch):
    chain = rs.Chain(26)
    problem = rs.models.pxp(chain), chain.state("100" + "0" * 23), 0.01
    monkeypatch.setattr(memory, "on_machine", lambda: 2e7)
    with pytest.raises(rs.TooLargeError, match=r"on each rank .* and (10|9\.\d) MB is free"):
        rs.evolve(*problem, engine="slepc")


def test_the_whole_spectrum_is_refused():
    with pytest.raises(rs.InputError, match="some levels, not all"):
        rs.diagonalize(MODELS["pxp"], CHAIN, engine="slepc")


def test_factors_that_do_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr(eigensolver, "_megabytes_for_each_rank", lambda: 1)
    chain = rs.Chain(24)
    with pytest.raises(rs.TooLargeError, match="MUMPS has too little memory"):
        rs.diagonalize(rs.models.pxp(chain), chain.sector(0, 1), near=1, count=1, engine="slepc")
