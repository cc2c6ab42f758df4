"""Choosing how to find the levels that were asked for."""

import numpy as np

from rydscar.hilbert.basis import Basis
from rydscar.linalg.dense.eigensystem import all_levels
from rydscar.linalg.dense.eigenvectors import PlainVectors
from rydscar.linalg.lanczos.interior import nearest_levels
from rydscar.linalg.lanczos.lowest import lowest_levels
from rydscar.operators.algebra import Operator, largest_coefficient
from rydscar.runtime.checkpoint import Place
from rydscar.spectra import costs
from rydscar.spectra.spectrum import Spectrum, degenerate_mask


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
    cost = costs.lowest_levels(hamiltonian, basis.sector, count, vectors)
    cost.require()
    if cost.method in costs.WHOLE_METHODS:
        return _selected(whole_spectrum(hamiltonian, basis, vectors), np.arange(count))
    # One level more shows whether the last is degenerate.
    energies, found = lowest_levels(hamiltonian, basis, count + 1)
    return Spectrum(
        hamiltonian=hamiltonian,
        energies=energies[:count],
        degenerate=degenerate_mask(energies, largest_coefficient(hamiltonian))[:count],
        _basis=basis,
        _vectors=PlainVectors(found[:, :count]) if vectors else None,
        settings={"method": "Lanczos"},
    )


def nearest_spectrum(
    hamiltonian: Operator,
    basis: Basis,
    near: float,
    count: int,
    vectors: bool,
    checkpoint: Place = None,
    method: str | None = None,
) -> Spectrum:
    cost = costs.nearest_levels(hamiltonian, basis.sector, count, vectors, method)
    cost.require()
    if cost.method in costs.WHOLE_METHODS:
        found = whole_spectrum(hamiltonian, basis, vectors, checkpoint, cost.method)
    else:
        # One level more shows whether the farthest is degenerate.
        invert = cost.method == "shift-invert"
        energies, columns = nearest_levels(hamiltonian, basis, near, count + 1, invert, checkpoint)
        found = Spectrum(
            hamiltonian=hamiltonian,
            energies=energies,
            degenerate=degenerate_mask(energies, 10 * largest_coefficient(hamiltonian)),
            _basis=basis,
            _vectors=PlainVectors(columns) if vectors else None,
            settings={"method": cost.method},
        )
    if len(found):  # From far outside the spectrum, all distances would round to the same.
        near = float(np.clip(near, found.energies[0], found.energies[-1]))
    nearest = np.argsort(np.abs(found.energies - near), kind="stable")[:count]
    return _selected(found, np.sort(nearest))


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
