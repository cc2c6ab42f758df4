import numpy as np
import pytest
from cases import chain_models

import rydscar as rs
from rydscar.linalg.chebyshev import bounds
from rydscar.linalg.lanczos.block import BlockLanczos

RING = rs.Chain(21).sector(0)
WHOLE = rs.Chain(15, "open").sector()


def assert_nearest(H, sector, near, count, method="filter", **options):
    found = rs.diagonalize(H, sector, near=near, count=count, method=method, **options)
    assert found.settings["method"] == method
    whole = rs.diagonalize(H, sector, vectors=False)
    expected = np.sort(abs(whole.energies - near))[:count]
    np.testing.assert_allclose(np.sort(abs(found.energies - near)), expected, atol=1e-10)
    vectors = found._eigenvectors.columns(np.arange(count))
    assert abs(H.matrix(sector) @ vectors - vectors * found.energies).max() < 1e-10
    assert abs(vectors.conj().T @ vectors - np.eye(count)).max() < 1e-10
    places = abs(whole.energies - found.energies[:, None]).argmin(1)
    np.testing.assert_array_equal(found.degenerate, whole.degenerate[places])


@pytest.mark.parametrize("model", chain_models(RING.lattice))
@pytest.mark.parametrize("method", ["filter", "shift-invert"])
def test_every_kind_of_model(model, method):
    assert_nearest(chain_models(RING.lattice)[model], RING, -2.67, 20, method)


@pytest.mark.parametrize("near", [0.02, 0.5, 9.0, 12.6, -100.0])
def test_anywhere_in_the_spectrum_or_outside_it(near):
    assert_nearest(rs.models.pxp(RING.lattice), RING, near, 9)


@pytest.mark.parametrize("count", [1, 8, 12, 20, 45])
@pytest.mark.parametrize("method", ["filter", "shift-invert"])
def test_the_21_zero_modes_are_neither_missed_nor_doubled(count, method):
    assert_nearest(rs.models.pxp(WHOLE.lattice), WHOLE, 0.0, count, method)


def test_levels_that_come_in_pairs():
    sector = rs.Chain(15).sector()
    assert_nearest(rs.models.pxp(sector.lattice), sector, 1.3, 25)


@pytest.mark.parametrize(("near", "count"), [(7.3, 30), (9.5, 12), (5.0, 3)])
def test_a_spectrum_of_a_few_huge_levels(near, count):
    chain = rs.Chain(10, blockade=0)
    assert_nearest(rs.models.paramagnet(chain), chain.sector(), near, count)


def test_bounds_that_are_too_tight_are_detected(monkeypatch):
    monkeypatch.setattr(bounds, "estimate", lambda _: bounds.Bounds(0.0, 12.67))
    assert_nearest(rs.models.pxp(RING.lattice), RING, 3.0, 5)


def test_an_interrupted_search_resumes(tmp_path, monkeypatch):
    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("rydscar.runtime.checkpoint._WORK_PER_SAVE", 0)
    H, sizes, grow = rs.models.pxp(RING.lattice), [], BlockLanczos.grow

    def failing_once(lanczos):
        sizes.append(lanczos.size)
        if len(sizes) == 4:
            raise KeyboardInterrupt
        grow(lanczos)

    monkeypatch.setattr(BlockLanczos, "grow", failing_once)
    with pytest.raises(KeyboardInterrupt):
        rs.diagonalize(H, RING, near=2.0, count=10, method="filter", checkpoint=tmp_path)
    assert_nearest(H, RING, 2.0, 10, checkpoint=tmp_path)
    assert sizes[4] == sizes[3] > 0
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", ["filter", "shift-invert"])
@pytest.mark.parametrize(("level", "near"), [(0, 0), (3, 3), (0, 0.4)])
def test_one_level_fills_the_whole_space(method, level, near):
    found = rs.diagonalize(0 * rs.X(0) + level, WHOLE, near=near, count=3, method=method)
    np.testing.assert_allclose(found.energies, [level] * 3, atol=1e-12)
    assert found.degenerate.all()


def test_the_level_nearest_a_huge_energy_is_the_highest():
    free = rs.Chain(3, blockade=0)
    assert rs.diagonalize(free.sum("X"), free, near=1e20, count=1).energies == pytest.approx([3])


@pytest.mark.parametrize("method", ["filter", "shift-invert"])
def test_a_large_constant_only_moves_the_levels(method):
    H = rs.models.pxp(RING.lattice)
    found = rs.diagonalize(H + 1e7, RING, near=1e7 + 2, count=4, method=method)
    expected = rs.diagonalize(H, RING, near=2, count=4, method="dense", vectors=False)
    np.testing.assert_allclose(found.energies - 1e7, expected.energies, atol=1e-8)


@pytest.mark.parametrize("method", ["filter", "shift-invert"])
def test_a_filter_crosses_a_gap(method):
    assert_nearest(rs.models.pxp(RING.lattice, chemical_potential=8), RING, 20, 5, method)


def test_a_target_in_the_gap_between_narrow_bands():
    chain = rs.Chain(17)
    H = rs.models.pxp(chain, chemical_potential=30)
    found = rs.diagonalize(H, chain.sector(), near=75, count=5, vectors=False)
    assert found.energies[0] == pytest.approx(89.646763, abs=1e-6)
