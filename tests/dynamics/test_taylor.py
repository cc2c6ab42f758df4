"""The Taylor series of a driven state vector, against SciPy on the oracle's matrices."""

import numpy as np
import oracle
import pytest
from scipy.integrate import solve_ivp

import rydscar as rs

LATTICES = [rs.Chain(8), rs.Chain(4, "open", spin=1), rs.Square(3, 3)]
DRIVES = {
    "smooth": lambda t: 2 * np.cos(3 * t),
    "fast": lambda t: 40 * np.sin(90 * t),
    "singular slope": lambda t: np.sqrt(abs(t)),
    "strong": lambda t: 60 + t,
}


def true_states(static, operator, drive, start, times):
    def slope(time, psi):
        return -1j * (static @ psi + drive(time) * (operator @ psi))

    run = solve_ivp(slope, (0, times[-1]), start + 0j, "DOP853", times, rtol=1e-13, atol=1e-14)
    return run.y.T


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_the_reported_error_covers_the_true_one(lattice, drive):
    static, operator = rs.models.pxp(lattice) + 0.3 * lattice.sum("Y"), lattice.sum("Q")
    vacuum, sign = lattice.state("vacuum"), (-1) ** lattice.n_sites
    times = sign * np.linspace(0.01, 1.5, 40)  # More than one step holds.
    matrices = (oracle.matrix(each, lattice) for each in (static, operator))
    states = true_states(*matrices, DRIVES[drive], oracle.vector(vacuum), times)
    for tolerance in 1e-5, 1e-10:
        H = static + rs.driven(operator, DRIVES[drive])
        run = rs.evolve(H, vacuum, times, tolerance=tolerance)
        distance = np.linalg.norm(run.final.to_dense() - oracle.embed(states[-1], lattice))
        assert distance <= run.settings["error"] < 1000 * tolerance + 1e-6
        assert np.abs(run.fidelity - abs(states[:, 0]) ** 2).max() <= 2 * run.settings["error"]


RING = rs.Chain(6)
PXP, COUNT, NEEL = rs.models.pxp(RING), RING.sum("Q"), RING.state("Z2")


@pytest.mark.parametrize(
    ("spike", "breakpoints", "kicked_at"),
    [
        (lambda t: 1e8 * np.exp(-1e8 * t), [], 0),
        (lambda t: 1e7 * (t < 1e-7), [], 0),
        (lambda t: 1e7 / np.sqrt(np.pi) * np.exp(-(((t - 2) / 1e-7) ** 2)), [2], 2),
    ],
)
def test_a_spike_at_the_edge_of_a_step_acts_as_a_kick(spike, breakpoints, kicked_at):
    run = rs.evolve(PXP + rs.driven(PXP + COUNT, spike, breakpoints=breakpoints), NEEL, 5)
    psi = oracle.vector(NEEL)
    for H, time in (PXP, kicked_at), (PXP + COUNT, 1), (PXP, 5 - kicked_at):
        (psi,) = oracle.evolve(H, RING, psi, [time])
    np.testing.assert_allclose(run.final.to_dense(), oracle.embed(psi, RING), atol=1e-5)


def test_the_error_covers_a_pulse_too_weak_to_be_followed():
    pulse = rs.driven(PXP, lambda t: 5e-6 * np.exp(-(((t - 2.1234) / 1e-3) ** 2)))
    run = rs.evolve(PXP + pulse, NEEL, 5)
    (psi,) = oracle.evolve(PXP, RING, oracle.vector(NEEL), [5 + 5e-9 * np.sqrt(np.pi)])
    assert np.linalg.norm(run.final.to_dense() - oracle.embed(psi, RING)) <= run.settings["error"]
