"""The van der Waals Hamiltonian, against exact formulas and its limit, PXP."""

import numpy as np
import pytest

import rydscar as rs

TIMES = np.linspace(0, 1, 21)


def densities(lattice, *fields, **options):
    hamiltonian = rs.models.rydberg(lattice, *fields, **options)
    return rs.evolve(hamiltonian, lattice.state("vacuum"), TIMES).densities


def test_every_term():
    atoms = rs.Lattice.from_positions([(0, 0), (3, 4), (9, 4)], 5)
    up = sum(rabi / 2 * np.exp(0.7j) * rs.Plus(j) for j, rabi in enumerate([1, 2, 3]))
    tails = 5.42e6 * (rs.Q(1) * rs.Q(2) / 6**6 + rs.Q(0) * rs.Q(2) / 97**3)
    expected = up + up.adjoint() - 4 * atoms.sum("Q") + tails
    assert rs.models.rydberg(atoms, [1, 2, 3], 4, phase=0.7) == expected
    moving = rs.models.rydberg(atoms, [1, 2, 3], lambda t: 2 * t, phase=lambda t: 0.35 * t)
    assert moving.at(2) == expected


@pytest.mark.parametrize("detuning", [0, 5])
def test_one_atom(detuning):
    rate = np.hypot(9, detuning)
    expected = (9 / rate * np.sin(rate * TIMES / 2)) ** 2
    assert densities(rs.Lattice.from_positions([0], 0), 9, detuning)[:, 0] == pytest.approx(
        expected
    )


def test_one_atom_follows_the_area_of_a_pulse():
    found = densities(rs.Lattice.from_positions([0], 0), lambda t: 20 * t, phase=1)
    assert found[:, 0] == pytest.approx(np.sin(5 * TIMES**2) ** 2, abs=1e-6)


@pytest.mark.parametrize(("radius", "error"), [(4, 1e-9), (0, 2e-3)])
def test_a_blockaded_pair_is_faster_by_root_two(radius, error):
    found = densities(rs.Lattice.from_positions([0, 3], radius), 9).sum(axis=1)
    assert found == pytest.approx(np.sin(2**0.5 * 9 * TIMES / 2) ** 2, abs=error)


def test_pxp_is_the_limit_of_strong_neighbours():
    def quench(hamiltonian, lattice):
        return rs.evolve(hamiltonian, lattice.state("Z2"), 5 * TIMES).densities

    full, blockaded = rs.Chain(7, "open", blockade=0), rs.Chain(7, "open")
    pxp = quench(rs.models.pxp(blockaded), blockaded)
    errors = [
        np.abs(quench(rs.models.rydberg(full, 2, 0, c6, cutoff=1), full) - pxp).max()
        for c6 in (20, 200, 2000)
    ]
    assert errors[0] > 8 * errors[1] > 64 * errors[2]
    assert errors[2] < 2e-3


@pytest.mark.parametrize(
    "rabi",
    [
        [lambda t: np.pi * t, lambda t: 0.0],
        [lambda t: np.pi * t, 0],
        lambda t: np.pi * t * np.array([1, 0]),
    ],
)
def test_a_waveform_for_each_atom(rabi):
    found = densities(rs.Lattice.from_positions([0, 100], 0), rabi)
    np.testing.assert_allclose(found.T, [np.sin(np.pi * TIMES**2 / 4) ** 2, 0 * TIMES], atol=1e-8)


def test_a_detuning_for_each_atom():
    found = densities(rs.Lattice.from_positions([0, 1000], 0), 3, [lambda t: 4.0, 0])
    expected = [(0.6 * np.sin(2.5 * TIMES)) ** 2, np.sin(1.5 * TIMES) ** 2]
    np.testing.assert_allclose(found.T, expected, atol=1e-8)


@pytest.mark.parametrize("phase", [[0, np.pi], [0, lambda t: np.pi], lambda t: [0, np.pi]])
def test_a_phase_for_each_atom(phase):
    atoms = rs.Lattice.from_positions([0, 100], 0)
    run = rs.evolve(rs.models.rydberg(atoms, np.pi / 2, phase=phase), atoms.state("vacuum"), [1])
    assert run.final.expectation(rs.Y(0) * rs.Y(1)) == pytest.approx(-1)


def test_distances_go_the_shortest_way_round():
    ring = rs.Chain(5)
    assert rs.models.rydberg(ring, 2, 0, 64) == ring.sum("X") + ring.sum("QIQ")
    for torus in (rs.Square(4, 3), rs.Honeycomb(3, 2), rs.Honeycomb(1, 6)):
        hamiltonian = rs.models.rydberg(torus, 2, spacing=6)
        parts = [hamiltonian.matrix(sector).diagonal().sum() for sector in torus.sectors()]
        assert sum(parts) == pytest.approx(hamiltonian.matrix(torus.sector()).diagonal().sum())


@pytest.mark.parametrize(
    ("lattice", "rabi", "words"),
    [
        (rs.Lattice(2, []), 1, "positions"),
        (rs.Lattice.from_positions([0, 5e-6], 0), 1, "metres"),
        (rs.Lattice.from_positions([0, 5e-6], 7), 1, "metres"),
        (rs.Chain(4), [1, 2], "rabi has 2 numbers"),
        (rs.Chain(4), np.nan, "rabi"),
        (rs.Chain(2, "infinite"), 1, "cutoff"),
    ],
)
def test_mistakes(lattice, rabi, words):
    with pytest.raises(rs.InputError, match=words):
        rs.models.rydberg(lattice, rabi)


def test_a_cutoff_through_nearly_equal_distances_warns():
    ladder = 7 * np.array([(i + j / 2, j * 3**0.5 / 2) for i in range(2) for j in range(4)])
    atoms = rs.Lattice.from_positions(ladder.round(3), 0)
    with pytest.warns(rs.RydscarWarning, match="cutoff=7 cuts through nearly equal"):
        rs.models.rydberg(atoms, 12, cutoff=7)
    rs.models.rydberg(atoms, 12, cutoff=8)


def test_a_function_that_changes_how_many_numbers_it_gives():
    atoms = rs.Lattice.from_positions([(0, 0), (9, 0)], 0)
    mixed = densities(atoms, lambda t: [1.0, 2.0] if t < 0.5 else 4.0)
    plain = densities(atoms, lambda t: [1.0, 2.0] if t < 0.5 else [4.0, 4.0])
    np.testing.assert_allclose(mixed, plain, atol=1e-9)
    with pytest.raises(rs.InputError, match="one for each atom, if it does so at t = 0"):
        densities(atoms, lambda t: 4.0 if t < 0.5 else [1.0, 2.0])


def test_a_cutoff_that_drops_every_pair():
    for row in rs.Chain(9, "open"), rs.Chain(2, "infinite"), rs.Square(2, 2, "open", blockade=0):
        with pytest.raises(rs.InputError, match=r"in µm, not in sites.* 5.74 µm apart"):
            rs.models.rydberg(row, 12, spacing=5.74, cutoff=3)
    with pytest.warns(rs.RydscarWarning, match="drops every interaction"):
        rs.models.rydberg(rs.Chain(9, "open"), 12, spacing=2.5, cutoff=3)
