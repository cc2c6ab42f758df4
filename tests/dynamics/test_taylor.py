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
        assert distance <= run.settings["error"] < 1000 * tolerance
        assert np.abs(run.fidelity - abs(states[:, 0]) ** 2).max() <= 2 * run.settings["error"]
