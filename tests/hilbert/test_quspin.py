"""The exact engine against QuSpin, at sizes beyond the Kronecker oracle."""

import numpy as np
import pytest

import rydscar as rs

pytest.importorskip("quspin")
import quspin_peer

pytestmark = pytest.mark.filterwarnings("ignore:the matrix subclass")


@pytest.mark.parametrize(
    ("length", "momentum", "inversion", "potential"),
    [
        (18, 0, 1, 0),
        (18, 0, -1, 0),
        (18, 9, 1, 0),
        (18, 9, -1, 1),
        (17, 0, -1, 0),
        (17, 4, None, 0),
        (16, 1, None, 0.5),
    ],
)
def test_spectra(length, momentum, inversion, potential):
    chain = rs.Chain(length)
    spectrum = rs.diagonalize(rs.models.pxp(chain, potential), chain.sector(momentum, inversion))
    expected = quspin_peer.pxp(length, momentum, inversion, potential).eigvalsh()
    np.testing.assert_allclose(spectrum.energies, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(("momentum", "inversion"), [(0, 1), (7, -1), (3, None)])
def test_entropies(momentum, inversion):
    chain, model = rs.Chain(14), quspin_peer.pxp(14, momentum, inversion)
    spectrum = rs.diagonalize(rs.models.pxp(chain), chain.sector(momentum, inversion))
    levels = np.flatnonzero(~spectrum.degenerate)[::4]
    vectors = model.eigh()[1].T[levels]
    expected = [quspin_peer.half_chain_entropy(model.basis, vector) for vector in vectors]
    np.testing.assert_allclose(spectrum.entropies()[levels], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("stepping", [False, True])
def test_quench(stepping):
    chain, times = rs.Chain(20), np.linspace(0, 20, 21)
    model = rs.models.pxp(chain), chain.state("Z2"), times
    fidelity, density = quspin_peer.neel_quench(20, times, observe=True, stepping=stepping)
    run = rs.evolve(*model, observe={"first": rs.Q(0)})
    ours = [rs.evolve(*model).fidelity, run.fidelity, run.observables["first"]]
    np.testing.assert_allclose(ours, [fidelity, fidelity, density], rtol=0, atol=1e-10)
