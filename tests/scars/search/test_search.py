"""The search for revivals, against dense diagonalisation of every product state."""

import json

import cases
import numpy as np
import oracle
import pytest
from scipy.optimize import minimize_scalar

import rydscar as rs
from rydscar.linalg.chebyshev import bounds
from rydscar.scars.search import batches


def naive_peaks(hamiltonian, lattice, t_max=10.0):
    """{bits: (height, time)} for every state; None for a frozen one."""
    energies, vectors = np.linalg.eigh(oracle.matrix(hamiltonian, lattice))
    times = np.linspace(0, t_max, 4001)
    weights = np.abs(vectors) ** 2
    curves = np.abs(weights @ np.exp(-1j * np.outer(energies, times))) ** 2

    def refined(weight, i):
        top = minimize_scalar(
            lambda t: -(abs(weight @ np.exp(-1j * energies * t)) ** 2),
            bounds=times[[i - 1, i + 1]],
            options={"xatol": 1e-10},
        )
        return -top.fun, top.x

    def peak(weight, f):
        if f.min() >= 0.5:
            return None
        tops = np.flatnonzero((f[1:-1] > f[:-2]) & (f[1:-1] >= f[2:])) + 1
        tops = tops[tops > np.argmax(f < 0.5)]
        found = [refined(weight, i) for i in tops if f[i] > f[tops].max() - 1e-3]
        return next((p for p in found if p[0] > max(found)[0] - 1e-10), (0, np.nan))

    names = [format(index, f"0{lattice.n_sites}b") for index in oracle.allowed(lattice)]
    return dict(zip(names, map(peak, weights, curves), strict=True))


def assert_agrees(hamiltonian, lattice):
    found, expected = rs.search(hamiltonian, lattice, t_max=10), naive_peaks(hamiltonian, lattice)
    heights, times = np.array([expected[bits] for bits in found.states]).reshape(-1, 2).T
    np.testing.assert_allclose(found.fidelities, heights, atol=1e-9)
    np.testing.assert_allclose(found.periods, times, atol=1e-5)
    assert all(expected[bits] is None for bits in found.frozen)
    assert (np.diff(found.fidelities) <= 0).all()
    # Every state that was left out revives like one that was tried.
    for peak in filter(None, expected.values()):
        assert np.abs(found.fidelities - peak[0]).min() < 1e-9
    return found


def pxp_search(lattice, **options):
    return rs.search(rs.models.pxp(lattice), lattice, **options)


@pytest.mark.parametrize("lattice", [*cases.LATTICES, rs.Honeycomb(2, 2)], ids=str)
def test_every_lattice(lattice):
    assert_agrees(rs.models.pxp(lattice), lattice)


@pytest.mark.parametrize("name", cases.chain_models(rs.Chain(8)))
def test_every_kind_of_model(name):
    chain = rs.Chain(9, "open")
    assert_agrees(cases.chain_models(chain)[name], chain)


@pytest.mark.parametrize("seed", range(3))
def test_random_hamiltonians(seed):
    assert_agrees(cases.random_hermitian(rs.Chain(8), seed), rs.Chain(8))


def test_the_known_leaders_of_the_ring_of_18():
    chain = rs.Chain(18)
    found = pxp_search(chain)
    assert found.states[:2] == [chain.state("Z2").bits, chain.state("Z3").bits]
    assert found.fidelities[:2] == pytest.approx([0.777, 0.463], abs=1e-3)
    assert found.periods[:2] == pytest.approx([4.78, 3.54], abs=0.01)
    detuned = rs.search(rs.models.pxp(chain, chemical_potential=1.68), chain)
    assert detuned.states[0] == chain.state("vacuum").bits
    assert (detuned.fidelities[0], detuned.periods[0]) == pytest.approx((0.657, 3.54), abs=1e-3)


@pytest.mark.parametrize(
    ("added", "step", "mirrored"),
    [
        (lambda chain: 0, 1, True),
        (lambda chain: chain.sum("Z", [0.3, -0.3] * 6), 2, True),
        (lambda chain: 0.2 * chain.sum("QIQIIQ"), 1, False),
        (lambda chain: chain.sum("Q", np.arange(12) ** 2 / 100), 12, False),
    ],
)
def test_orbits_are_those_of_the_hamiltonian(added, step, mirrored):
    def orbit(bits):
        forms = [bits, bits[0] + bits[:0:-1]] if mirrored else [bits]
        return max(form[j:] + form[:j] for form in forms for j in range(0, 12, step))

    chain = rs.Chain(12)
    found = rs.search(rs.models.pxp(chain) + added(chain), chain)
    expected = {orbit(format(index, "012b")) for index in oracle.allowed(chain)}
    assert sorted(found.states + found.frozen) == sorted(expected)


def test_a_bare_graph_has_the_orbits_of_its_automorphisms():
    ring = rs.Chain(10)
    assert pxp_search(rs.Lattice(10, ring.blockaded_pairs)).states == pxp_search(ring).states
    assert len(pxp_search(rs.Square(4, 4)).states) == 21  # Independent sets of the 4-cube.
    assert len(pxp_search(rs.Lattice(4, [])).states) == 5
    free = pxp_search(rs.Lattice(8, [])).states  # Of 8! symmetries, only some are listed.
    assert {bits.count("1") for bits in free} == set(range(9))
    assert len(free) < 256 / 8


def test_equal_peaks_give_the_earliest():
    found = pxp_search(rs.Chain(5, blockade=0))
    np.testing.assert_allclose(found.fidelities, 1, atol=1e-12)
    np.testing.assert_allclose(found.periods, np.pi, atol=1e-10)


def test_frozen_states_are_not_revivals():
    chain = rs.Chain(8)
    still = rs.search(chain.sum("Q"), chain)
    assert (still.states, len(still.frozen)) == ([], 8)
    assert "8 frozen" in repr(still)
    still.plot()
    mixed = assert_agrees(rs.models.pxp(chain) + 12 * chain.sum("QIQ"), chain)
    assert "10101010" in mixed.frozen
    assert "00000000" in mixed.states


@pytest.mark.parametrize(("margin", "frozen"), [(1e-7, 0), (-1e-7, 2)])
def test_a_decay_between_samples_counts(margin, frozen):
    atom = rs.Chain(1)  # The fidelity of X + Z dips to exactly 1/2.
    found = rs.search(rs.X(0) + rs.Z(0), atom, t_max=3, decayed_below=0.5 + margin)
    assert len(found.frozen) == frozen
    assert found.periods == pytest.approx([np.pi / np.sqrt(2)] * (2 - frozen))


def test_a_rise_at_the_last_time_is_no_peak():
    found = rs.search(rs.X(0), rs.Chain(1), t_max=3)
    assert not found.fidelities.any()
    assert np.isnan(found.periods).all()


@pytest.mark.parametrize(
    ("chain", "cells"),
    [
        (rs.Chain(12), ["0", "10", "100", "1000"]),
        (rs.Chain(12, blockade=2), ["0", "100", "1000"]),
        (rs.Chain(10, "open"), ["0", "10", "100", "010", "1000", "0010"]),
    ],
    ids=str,
)
def test_unit_cells(chain, cells):
    found, whole = pxp_search(chain, max_cell=4), pxp_search(chain)
    tiled = [(cell * 12)[: chain.length] for cell in cells]
    assert {min(s, s[::-1]) for s in found.states} == {min(s, s[::-1]) for s in tiled}
    indices = [whole.states.index(bits) for bits in found.states]
    np.testing.assert_allclose(found.fidelities, whole.fidelities[indices], atol=1e-12)


def test_tight_bounds_and_scarce_memory_change_nothing(monkeypatch):
    chain = rs.Chain(10, "open")
    expected = pxp_search(chain).fidelities
    monkeypatch.setattr(bounds, "_MARGIN", 0.6)
    np.testing.assert_allclose(pxp_search(chain).fidelities, expected, atol=1e-11)

    def refuse(*_):
        raise rs.TooLargeError

    monkeypatch.setattr(batches, "sparse_map", refuse)
    np.testing.assert_allclose(pxp_search(chain).fidelities, expected, atol=1e-11)


def test_saving_and_drawing(tmp_path):
    found = pxp_search(rs.Chain(10))
    found.save(tmp_path / "found.h5")
    loaded = rs.load(tmp_path / "found.h5")
    assert json.dumps(loaded.to_dict()) == json.dumps(found.to_dict())
    assert repr(loaded) == repr(found)
    assert "Z2" in [text.get_text() for text in loaded.plot().get_legend().get_texts()]


@pytest.mark.parametrize(
    ("lattice", "options", "error", "message"),
    [
        (rs.Chain(40), {}, rs.TooLargeError, "max_cell"),
        (rs.Chain(64), {"max_cell": 32}, rs.TooLargeError, "hours"),
        (rs.Chain(100), {"max_cell": 2}, rs.TooLargeError, "64 sites"),
        (rs.Chain(8), {"t_max": 1e9}, rs.TooLargeError, "t_max"),
        (rs.Chain(2, "infinite"), {}, rs.InputError, "finite"),
        (rs.Square(3, 3), {"max_cell": 2}, rs.InputError, "needs a chain"),
        (rs.Chain(8), {"max_cell": 0}, rs.InputError, "max_cell"),
        (rs.Chain(8), {"t_max": 0}, rs.InputError, "t_max"),
        (rs.Chain(8), {"decayed_below": 1}, rs.InputError, "decayed_below"),
    ],
)
def test_refusals(lattice, options, error, message):
    with pytest.raises(error, match=message):
        pxp_search(lattice, **options)


def test_a_hamiltonian_must_be_hermitian():
    with pytest.raises(rs.InputError, match="not Hermitian"):
        rs.search(rs.Plus(0), rs.Chain(4))
