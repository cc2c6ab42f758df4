"""A naive reference: Kronecker products in the full 2^L space, sharing no code with the engines."""

from functools import reduce

import numpy as np
import scipy.sparse as sp

_X = np.array([[0, 1], [1, 0]], complex)
_Z = np.diag([-1, 1]).astype(complex)
_Y = 1j * _X @ _Z
_I = np.eye(2)
SITE = {
    "I": _I,
    "X": _X,
    "Y": _Y,
    "Z": _Z,
    "P": (_I - _Z) / 2,
    "Q": (_I + _Z) / 2,
    "+": (_X + 1j * _Y) / 2,
    "-": (_X - 1j * _Y) / 2,
}


def product(n, letters):
    """The sparse matrix of {site: letter}, site 0 first."""
    factors = [sp.csr_array(SITE[letters.get(site, "I")]) for site in range(n)]
    return reduce(lambda a, b: sp.kron(a, b, format="csr"), factors)


def full(operator, n):
    zero = sp.csr_array((2**n, 2**n), dtype=complex)
    return sum((c * product(n, dict(word)) for word, c in operator._terms.items()), zero)


def occupations(n):
    """2^n × n zeros and ones."""
    return np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1


def allowed(lattice):
    """The indices of the blockaded states."""
    bits = occupations(lattice.n_sites)
    keep = np.ones(len(bits), bool)
    for i, j in lattice.blockaded_pairs:
        keep &= bits[:, i] * bits[:, j] == 0
    return np.flatnonzero(keep)


def matrix(operator, lattice):
    """The dense matrix on the blockaded states."""
    keep = allowed(lattice)
    return full(operator, lattice.n_sites)[keep][:, keep].toarray()


def vector(state):
    """A product state on the blockaded states."""
    return (allowed(state.lattice) == int(state.bits, 2)).astype(complex)


def embed(psi, lattice):
    dense = np.zeros(2**lattice.n_sites, complex)
    dense[allowed(lattice)] = psi
    return dense


def entropy(dense, sites):
    n = len(dense).bit_length() - 1
    sites = list(sites)
    tensor = dense.reshape([2] * n).transpose(sites + [j for j in range(n) if j not in sites])
    p = np.linalg.svd(tensor.reshape(2 ** len(sites), -1), compute_uv=False) ** 2
    p = p[p > 1e-30]
    return float(-(p * np.log(p)).sum())


def move_sites(dense, destinations):
    """The state with the atom on site j moved to destinations[j]."""
    n = len(destinations)
    return np.moveaxis(dense.reshape([2] * n), range(n), destinations).ravel()


def evolve(hamiltonian, lattice, psi, times):
    """One row for each time."""
    energies, vectors = np.linalg.eigh(matrix(hamiltonian, lattice))
    return (np.exp(-1j * np.outer(times, energies)) * (vectors.conj().T @ psi)) @ vectors.T
