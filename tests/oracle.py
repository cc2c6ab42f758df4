"""A naive reference: Kronecker products in the full space, sharing no code with the engines."""

import re
from functools import cache

import numpy as np
import scipy.sparse as sp


def site_matrices(levels):
    """From the textbook elements of S⁺, with the lowest level first."""
    s = (levels - 1) / 2
    m = np.arange(levels) - s
    plus, lowest = np.diag(np.sqrt(s * (s + 1) - m * (m + 1))[:-1], -1), np.diag(1.0 * (m == -s))
    return {
        "I": np.eye(levels),
        "X": plus + plus.T,
        "Y": -1j * (plus - plus.T),
        "Z": np.diag(2 * m),
        "P": lowest,
        "Q": np.eye(levels) - lowest,
        "+": plus,
        "-": plus.T,
    }


SITE = {letter: matrix + 0j for letter, matrix in site_matrices(2).items()}


def n_levels(lattice):
    return round(2 * lattice.spin + 1)


def _site_matrix(letter, levels):
    if len(letter) == 1:
        return site_matrices(levels)[letter] + 0j
    to, source, _ = map(int, re.findall("[0-9]+", letter))
    return np.outer(np.eye(levels)[to], np.eye(levels)[source])


def product(n, letters, levels=2):
    """The sparse matrix of {site: letter}, site 0 first."""
    matrix, done = sp.eye_array(1, dtype=complex), 0
    for site, letter in sorted(letters.items()):
        padded = sp.kron(sp.eye_array(levels ** (site - done)), _site_matrix(letter, levels), "coo")
        matrix, done = sp.kron(matrix, padded, "coo"), site + 1
    return sp.csr_array(sp.kron(matrix, sp.eye_array(levels ** (n - done)), "coo"))


def full(operator, n, levels=2):
    zero = sp.csr_array((levels**n, levels**n), dtype=complex)
    return sum((c * product(n, dict(word), levels) for word, c in operator._terms.items()), zero)


def occupations(n, levels=2):
    """The level of each site in each of the levels^n states."""
    return np.indices([levels] * n, np.int8).reshape(n, -1).T.astype(int)


@cache
def allowed(lattice):
    """The indices of the blockaded states."""
    excited = np.indices([n_levels(lattice)] * lattice.n_sites, np.int8) > 0
    keep = np.ones(excited.shape[1:], bool)
    for i, j in lattice.blockaded_pairs:
        keep &= ~(excited[i] & excited[j])
    return np.flatnonzero(keep)


def configurations(lattice):
    """The levels of the blockaded states, as states × sites."""
    return np.transpose(np.unravel_index(allowed(lattice), [n_levels(lattice)] * lattice.n_sites))


def projected(sparse, lattice):
    return sparse[allowed(lattice)][:, allowed(lattice)].toarray()


def matrix(operator, lattice):
    """The dense matrix on the blockaded states."""
    return projected(full(operator, lattice.n_sites, n_levels(lattice)), lattice)


def vector(state):
    """A product state on the blockaded states."""
    return (allowed(state.lattice) == int(state.bits, n_levels(state.lattice))).astype(complex)


def embed(psi, lattice):
    dense = np.zeros(n_levels(lattice) ** lattice.n_sites, complex)
    dense[allowed(lattice)] = psi
    return dense


def entropy(dense, sites, levels=2):
    n, sites = round(np.log(len(dense)) / np.log(levels)), list(sites)
    tensor = dense.reshape([levels] * n).transpose(sites + [j for j in range(n) if j not in sites])
    p = np.linalg.svd(tensor.reshape(levels ** len(sites), -1), compute_uv=False) ** 2
    p = p[p > 1e-30]
    return float(-(p * np.log(p)).sum())


def move_sites(dense, destinations):
    """The state with the atom on site j moved to destinations[j]."""
    n = len(destinations)
    return np.moveaxis(
        dense.reshape([round(len(dense) ** (1 / n))] * n), range(n), destinations
    ).ravel()


def evolve(hamiltonian, lattice, psi, times):
    """One row for each time."""
    energies, vectors = np.linalg.eigh(matrix(hamiltonian, lattice))
    return (np.exp(-1j * np.outer(times, energies)) * (vectors.conj().T @ psi)) @ vectors.T
