"""What every eigensolver must give, on every lattice."""

import numpy as np
import oracle
import pytest
from solvers import COUNT, LATTICES, MODELS, NEAR, SPECTRA, exact

import rydscar as rs


@pytest.mark.parametrize("solver", SPECTRA)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", LATTICES)
def test_levels_are_true_orthonormal_and_complete(name, model, solver):
    found = SPECTRA[solver](exact(name, model)[0], LATTICES[name].sector())
    assert found.settings["method"].startswith(solver)
    check_levels(found, name, model, solver)


@pytest.mark.parametrize("name", LATTICES)
def test_the_lowest_levels_of_all_sectors_are_those_of_the_whole(name, monkeypatch):
    monkeypatch.setattr("rydscar.spectra.some_levels._LOWEST_DENSE_UP_TO", 0)
    found = rs.diagonalize(exact(name, "pxp")[0], LATTICES[name], lowest=COUNT)
    assert "sectors" in found.settings
    check_levels(found, name, "pxp", "Lanczos")


def check_levels(found, name, model, solver):
    lattice, (H, matrix, levels, _) = LATTICES[name], exact(name, model)
    target = levels[0] if solver == "Lanczos" else NEAR
    count = len(levels) if solver in ("dense", "streamed") else COUNT
    expected, slack = np.sort(abs(levels - target))[:count], 100 if solver == "moments" else 1
    np.testing.assert_allclose(np.sort(abs(found.energies - target)), expected, atol=1e-10)
    copies = (abs(found.energies[:, None] - levels) < 1e-9).sum(axis=1)
    np.testing.assert_array_equal(found.degenerate, copies > 1)

    some, keep = np.linspace(0, count - 1, COUNT).astype(int), oracle.allowed(lattice)
    vectors = np.array([found.state(level).to_dense()[keep] for level in some]).T
    assert abs(matrix @ vectors - vectors * found.energies[some]).max() < 1e-9 * slack
    assert abs(vectors.conj().T @ vectors - np.eye(COUNT)).max() < 1e-10 * slack
    vacuum = found.overlaps(lattice.state("vacuum"))
    np.testing.assert_allclose(vacuum[some], abs(vectors[0]) ** 2, atol=1e-12)
    np.testing.assert_allclose(found.expectations(H), found.energies, atol=1e-9)


@pytest.mark.parametrize("name", LATTICES)
def test_the_sectors_add_up_to_the_whole(name):
    H, _, levels, _ = exact(name, "pxp")
    for sectors in (LATTICES[name].sectors(), LATTICES[name].sectors(H)):
        parts = [rs.diagonalize(H, sector, vectors=False).energies for sector in sectors]
        np.testing.assert_allclose(np.sort(np.concatenate(parts)), levels, atol=1e-10)
