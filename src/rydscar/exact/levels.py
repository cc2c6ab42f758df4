"""Choosing how to find the levels that were asked for."""

import numpy as np

from rydscar.exact.basis import Basis
from rydscar.exact.dense import all_levels
from rydscar.exact.eigenvectors import PlainVectors
from rydscar.exact.lowest import lowest_levels
from rydscar.exact.spectrum import Spectrum, degenerate_mask
from rydscar.operators.algebra import Operator
from rydscar.runtime.checkpoint import Place

_DENSE_UP_TO = 800


def whole_spectrum(
    hamiltonian: Operator,
    basis: Basis,
    vectors: bool,
    checkpoint: Place = None,
    method: str | None = None,
) -> Spectrum:
    energies, found, method = all_levels(hamiltonian, basis, vectors, method, checkpoint)
    return Spectrum(
        hamiltonian=hamiltonian,
        energies=energies,
        degenerate=degenerate_mask(energies),
        _basis=basis,
        _vectors=found,
        settings={"method": method},
    )


def lowest_spectrum(hamiltonian: Operator, basis: Basis, count: int, vectors: bool) -> Spectrum:
    if len(basis) <= max(_DENSE_UP_TO, 10 * count):
        return _selected(whole_spectrum(hamiltonian, basis, vectors), np.arange(count))
    # One level more shows whether the last is degenerate.
    energies, found = lowest_levels(hamiltonian, basis, count + 1)
    return Spectrum(
        hamiltonian=hamiltonian,
        energies=energies[:count],
        degenerate=degenerate_mask(energies, hamiltonian._scale)[:count],
        _basis=basis,
        _vectors=PlainVectors(found[:, :count]) if vectors else None,
        settings={"method": "Lanczos"},
    )


def nearest_spectrum(
    hamiltonian: Operator, basis: Basis, near: float, count: int, vectors: bool
) -> Spectrum:
    whole = whole_spectrum(hamiltonian, basis, vectors)
    nearest = np.argsort(np.abs(whole.energies - near), kind="stable")[:count]
    return _selected(whole, np.sort(nearest))


def _selected(whole: Spectrum, levels: np.ndarray) -> Spectrum:
    levels = levels[levels < len(whole)]
    return Spectrum(
        hamiltonian=whole.hamiltonian,
        energies=whole.energies[levels],
        degenerate=whole.degenerate[levels],
        _basis=whole._basis,
        _vectors=whole._vectors and PlainVectors(whole._vectors.columns(levels)),
        settings=whole.settings,
    )
