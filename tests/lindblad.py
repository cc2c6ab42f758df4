"""Lindblad's equation on dense matrices, sharing no code with the engines."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def density_matrices(hamiltonian, jumps, psi, edges):
    """At each of the ascending edges. `hamiltonian` gives the matrix at a time between two."""
    jumps = np.reshape(jumps, (-1, len(psi), len(psi)))
    adjoints = jumps.conj().transpose(0, 2, 1)
    loss = (adjoints @ jumps).sum(axis=0)

    def slope(time, flat):
        rho = flat.reshape(len(psi), -1)
        drift = -1j * hamiltonian(time) - loss / 2
        return (drift @ rho + rho @ drift.conj().T + (jumps @ rho @ adjoints).sum(axis=0)).ravel()

    found = [np.outer(psi, psi.conj()).astype(complex)]
    for start, stop in pairwise(edges):
        span = np.nextafter(start, stop), np.nextafter(stop, start)
        end = solve_ivp(slope, span, found[-1].ravel(), "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
        found.append(end.reshape(len(psi), -1))
    return np.array(found)
