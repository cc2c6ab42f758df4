"""Zero modes, and each formula of the paper's Appendix A."""

import cases
import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.plots import style

F = [0, 1]
while len(F) < 510:
    F.append(F[-1] + F[-2])


def both(sector, field=0):
    """The count, once it has been seen to equal the bound."""
    H = rs.models.pxp(sector.lattice, staggered_field=field)
    modes = rs.zero_modes(H, sector, vectors=False)
    assert modes.count == modes.bound
    return modes.count


@pytest.mark.parametrize("length", range(4, 17))
def test_open_chains(length):
    n, odd = divmod(length, 2)
    sector = rs.Chain(length, "open").sector()
    assert both(sector) == (F[n] if odd else F[n + 1])
    assert both(sector, 0.37) == (0 if odd else F[n + 1])


@pytest.mark.parametrize("length", range(4, 25))
def test_rings(length):
    (n, odd), chain = divmod(length, 2), rs.Chain(length)
    assert both(chain.sector(0)) == F[n - 1]
    if not odd:
        assert both(chain.sector(n)) == F[n - 2]
    if not odd and length < 24:  # Without chiral halves, the largest is slow.
        assert both(chain.sector(0, unit_cell=2), 0.37) == F[n - 1] + F[n - 2]


@pytest.mark.parametrize(
    ("length", "counts"),
    [(12, [4, 1, 2, 1]), (14, [5, 3, 1, 4]), (16, [9, 4, 6, 2]), (18, [13, 8, 4, 9])],
)
def test_misprint_fibonacci_zero_mode_counts_hold_for_both_inversion_parities_together(
    length, counts
):
    chain, n = rs.Chain(length), length // 2
    found = [both(chain.sector(k, parity)) for k in (0, n) for parity in (1, -1)]
    assert found == counts
    assert (sum(found[:2]), sum(found[2:])) == (F[n - 1], F[n - 2])


@pytest.mark.parametrize(
    ("length", "boundary", "sector", "field", "expected"),
    [
        (1000, "open", {}, 0, F[501]),
        (1000, "open", {}, 0.3, F[501]),
        (1001, "open", {}, 0, F[500]),
        (1000, "periodic", {"momentum": 0}, 0, F[499]),
        (200, "periodic", {"momentum": 100}, 0, F[98]),
        (200, "periodic", {"momentum": 0, "unit_cell": 2}, 0.3, F[99] + F[98]),
    ],
    ids=lambda value: str(value)[:12],
)
def test_the_bound_on_long_chains(length, boundary, sector, field, expected):
    chain = rs.Chain(length, boundary)
    modes = rs.zero_modes(rs.models.pxp(chain, staggered_field=field), chain.sector(**sector))
    assert modes.bound == expected
    assert modes.to_dict()["count"] is None
    with pytest.raises(rs.TooLargeError, match="Only the bound"):
        _ = modes.count


@pytest.mark.parametrize("lattice", cases.LATTICES, ids=str)
@pytest.mark.parametrize("detuning", [0, 0.5])
def test_count_and_basis_equal_the_naive_null_space(lattice, detuning):
    H = rs.models.pxp(lattice, chemical_potential=detuning)
    matrix, modes = oracle.matrix(H, lattice), rs.zero_modes(H, lattice)
    sizes = np.sort(np.abs(np.linalg.eigvalsh(matrix)))
    assert modes.bound <= modes.count == np.count_nonzero(sizes < 1e-10)
    assert modes.gap == pytest.approx(sizes[modes.count])
    for index in range(modes.count):
        state = modes.state(index).to_dense()[oracle.allowed(lattice)]
        assert np.abs(matrix @ state).max() < 1e-12


@pytest.mark.parametrize(
    ("sector", "field"),
    [
        ({}, 0),
        ({"momentum": 0}, 0),
        ({"momentum": 4}, 0),
        ({"inversion": -1}, 0),
        ({}, 0.4),
        ({"momentum": 0, "unit_cell": 2}, 0.4),
    ],
)
def test_vectors_are_an_orthonormal_basis_of_the_sectors_null_space(sector, field):
    chain = rs.Chain(12)
    H, sector = rs.models.pxp(chain, staggered_field=field), chain.sector(**sector)
    modes, matrix = rs.zero_modes(H, sector), H.matrix(sector).toarray()
    vectors = modes.vectors
    assert 0 < modes.count == len(matrix) - np.linalg.matrix_rank(matrix, 1e-10)
    assert vectors.conj().T @ vectors == pytest.approx(np.eye(modes.count), abs=1e-12)
    assert np.abs(matrix @ vectors).max() < 1e-12


@pytest.mark.parametrize("coupling", ["chemical_potential", "hopping", "correlated_flips"])
def test_perturbations_lift_the_zero_modes(coupling):
    chain = rs.Chain(16)
    modes = rs.zero_modes(rs.models.pxp(chain, **{coupling: 0.237}), chain.sector(0, 1))
    assert (modes.count, modes.bound) == (0, 0)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_count_is_the_same_in_any_unit_of_energy(unit):
    chain = rs.Chain(10, "open")
    modes = rs.zero_modes(unit * rs.models.pxp(chain, staggered_field=0.3), chain)
    assert (modes.count, modes.bound) == (8, 8)


def test_levels_without_a_clear_gap_are_refused():
    chain = rs.Chain(12)
    with pytest.raises(rs.ConvergenceError, match="too near rounding"):
        rs.zero_modes(rs.models.pxp(chain, chemical_potential=1e-10), chain.sector(0, 1))


def test_bad_input():
    chain = rs.Chain(8)
    H = rs.models.pxp(chain)
    for call, message in (
        (lambda: rs.zero_modes(rs.Plus(0), chain), "not Hermitian"),
        (lambda: rs.zero_modes(H + rs.Q(0), chain.sector(0)), "breaks translation"),
        (lambda: rs.zero_modes(H, 8), "sector must be"),
        (lambda: rs.zero_modes(H, chain, bound_only=True).count, "Leave out bound_only"),
        (lambda: rs.zero_modes(H, chain, vectors=False).state(0), "vectors=True"),
        (lambda: rs.zero_modes(H, chain).state(7), "7 zero modes"),
    ):
        with pytest.raises(rs.InputError, match=message):
            call()
    with pytest.raises(rs.TooLargeError, match="2,000 sites"):
        rs.zero_modes(H, rs.Chain(2001))


@pytest.mark.parametrize("length", [10, 200])
def test_saves_loads_and_plots(length, tmp_path):
    chain = rs.Chain(length, "open")
    modes = rs.zero_modes(rs.models.pxp(chain), chain)
    modes.save(tmp_path / "modes.h5")
    loaded = rs.load(tmp_path / "modes.h5")
    assert (loaded.to_dict(), repr(loaded)) == (modes.to_dict(), repr(modes))
    assert length > 10 or loaded.vectors == pytest.approx(modes.vectors)
    ax = loaded.plot()
    assert ax.has_data()
    style.save_figure(style.figure_of(ax))
