"""Drives as people write them, and quenches that carry on from a later time."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import interp1d

import rydscar as rs

ROW = rs.Chain(5, "open")
NEEL, COUNT = ROW.state("Z2"), ROW.sum("Q")
SWEPT = rs.models.pxp(ROW) + rs.driven(COUNT + 1, lambda t: t + (t > 1.2), breakpoints=[1.2])
METHODS = pytest.mark.parametrize(
    "options", [{}, {"method": rs.MPS()}, {"jumps": [0 * rs.Z(0) + 0.3]}], ids=str
)


@METHODS
def test_a_rotating_field_is_a_detuning(options):
    raising = rs.driven(ROW.sum("P+P"), lambda t: np.exp(2j * t))
    H = raising + rs.driven(ROW.sum("P-P"), lambda t: np.exp(-2j * t))
    still = rs.evolve(rs.models.pxp(ROW, chemical_potential=2), NEEL, [0.5, 1.5])
    assert_allclose(rs.evolve(H, NEEL, [0.5, 1.5], **options).densities, still.densities, atol=1e-5)
    assert H.at(np.pi / 4) == (raising + raising.adjoint()).at(np.pi / 4) == -ROW.sum("PYP")


def test_a_rotating_field_on_a_higher_spin():
    ring = rs.Chain(4, spin=1)
    H = sum(
        rs.driven(ring.sum(w), lambda t, s=s: np.exp(s * t)) for w, s in (("+", 1j), ("-", -1j))
    )
    run, still = (rs.evolve(h, ring.state("Z2"), 1) for h in (H, ring.sum("X") + ring.sum("Z") / 2))
    assert_allclose(run.densities, still.densities, atol=1e-8)


@pytest.mark.parametrize(
    "H",
    [
        rs.driven(rs.Plus(0), np.cos),
        rs.driven(rs.X(0), lambda t: np.exp(1j * t)),
        rs.driven(rs.Plus(0), np.cos) + rs.driven(rs.Minus(0), np.sin),
        rs.driven(rs.Plus(0), np.cos) + rs.driven(rs.Minus(0), lambda t: np.cos(t) * (t < 0.999)),
    ],
)
def test_a_sum_that_is_not_hermitian_is_refused(H):
    with pytest.raises(rs.InputError, match="not Hermitian"):
        rs.evolve(H, NEEL, 1)


def test_a_drive_written_site_by_site_keeps_its_symmetry():
    ring = rs.Chain(12)
    by_site = sum(rs.driven(rs.Q(j), lambda t: np.cos(t)) for j in range(12))
    runs = [
        rs.evolve(rs.models.pxp(ring) + drive, ring.state("Z2"), 1)
        for drive in (by_site, rs.driven(ring.sum("Q"), np.cos))
    ]
    assert runs[0].settings["dimension"] == runs[1].settings["dimension"] < ring.dimension
    assert runs[0].fidelity == pytest.approx(runs[1].fidelity)


def test_functions_that_hold_other_values_stay_apart():
    def wave(k):
        return lambda t: k * t

    H = sum(rs.driven(rs.Q(j), wave(j)) + rs.driven(rs.X(j), lambda t, j=j: j) for j in (1, 2))
    assert H.at(1) == rs.Q(1) + rs.X(1) + 2 * (rs.Q(2) + rs.X(2))


@METHODS
def test_a_quench_carries_on_from_its_start_time(options):
    whole, middle = rs.evolve(SWEPT, NEEL, [1, 1.3, 2]), rs.evolve(SWEPT, NEEL, 0.7).final
    rest = rs.evolve(SWEPT, middle, [1, 1.3, 2], start_time=0.7, **options)
    assert (rest.times.tolist(), rest.start_time) == ([1, 1.3, 2], 0.7)
    assert_allclose(rest.densities, whole.densities, atol=1e-5)
    if "jumps" not in options:
        assert_allclose(rest.final.to_dense(), whole.final.to_dense(), atol=1e-5)


def test_back_to_the_beginning_with_a_table_that_ends_there():
    H = rs.models.pxp(ROW) + rs.driven(COUNT, interp1d([0.1, 0.3, 0.7], [0, 2, 1]))
    final = rs.evolve(H, NEEL, 0.7, start_time=0.1).final
    back = rs.evolve(H, final, 0.1, start_time=0.7).final
    assert_allclose(back.to_dense(), oracle.embed(oracle.vector(NEEL), ROW), atol=1e-8)


def test_a_clock_that_starts_again_on_a_table_warns():
    H = rs.models.pxp(ROW) + rs.driven(COUNT, interp1d([0, 4], [0, 3]))
    with pytest.warns(rs.RydscarWarning, match="start_time=2"):
        rs.evolve(H, rs.evolve(H, NEEL, 2).final, [3, 4])


def test_a_static_quench_only_moves_its_clock():
    H, times = rs.models.pxp(ROW), np.linspace(0, 6, 7)
    early, late = rs.evolve(H, NEEL, times), rs.evolve(H, NEEL, times + 5, start_time=5)
    assert_allclose(late.densities, early.densities, atol=1e-12)
    assert late.revivals.first.time == pytest.approx(early.revivals.first.time + 5)
    assert_allclose(late.revivals.times, early.revivals.times + 5)


@pytest.mark.parametrize("method", [None, rs.MPS()])
def test_a_clock_that_starts_again_unasked_warns(method, tmp_path):
    rs.evolve(SWEPT, NEEL, 0.7, method=method).save(tmp_path / "run.h5")
    final = rs.load(tmp_path / "run.h5").final
    with pytest.warns(rs.RydscarWarning, match="start_time=0.7"):
        again = rs.evolve(SWEPT, final, 0.2)
    assert again.fidelity == pytest.approx(rs.evolve(SWEPT, final, 0.2, start_time=0).fidelity)
    whole_periods = rs.driven(COUNT, lambda t: np.cos(2 * np.pi * t / 0.7))
    assert rs.evolve(whole_periods, final, 0.2).warnings == []
