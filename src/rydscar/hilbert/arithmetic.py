"""Sums of vectors, and operators on them, each in the smallest sector that is sure to hold it."""

import cmath
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.matrix import orbit_matrix
from rydscar.lattices.conserved import generated_sector
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import symmetries_of
from rydscar.lattices.symmetry import Permutation, Symmetry
from rydscar.linalg.arrays import real_if_exact
from rydscar.operators.algebra import Operator, norm_limit, terms_of
from rydscar.operators.properties import are_equal, moved
from rydscar.runtime import memory
from rydscar.runtime.threads import spans

_ROUNDING = 4e-15  # Less than this, of what went into a vector, is nothing.
_ROWS_AT_ONCE = 1 << 19
_BYTES_PER_STATE = 120


class Vector(NamedTuple):
    """norm · unit. The zero vector has a norm of 0, and a unit of zeros."""

    basis: Basis
    unit: np.ndarray
    norm: float

    @classmethod
    def of(cls, basis: Basis, coordinates: np.ndarray, scale: float, least: float = 0) -> "Vector":
        """scale · coordinates, which count as zero up to the length `least`."""
        if (length := float(np.linalg.norm(coordinates))) <= least or not scale:
            return cls(basis, np.zeros(len(basis)), 0.0)
        if not 0 < scale * length < math.inf:
            raise InputError(
                "The norm of this state leaves the range of floats. Use .normalized()."
            )
        return cls(basis, real_if_exact(coordinates / length), scale * length)


def scaled(vector: Vector, factor: complex) -> Vector:
    phase = factor / (abs(factor) or 1)
    rotated = vector.unit * (phase if phase.imag else phase.real)
    return Vector.of(vector.basis, rotated, abs(factor) * vector.norm)


def added(first: Vector, second: Vector) -> Vector:
    if not (first.norm and second.norm):
        return first if first.norm else second
    theirs = set(symmetries_of(second.basis.sector))
    shared = [each for each in symmetries_of(first.basis.sector) if each in theirs]
    basis, scale = _basis_with(shared, first.basis, second.basis), max(first.norm, second.norm)
    one, other = (basis.project(v.unit, v.basis) * (v.norm / scale) for v in (first, second))
    return Vector.of(basis, one + other, scale, _ROUNDING)


def applied(operator: Operator, vector: Vector) -> Vector:
    """O·vector. A symmetry is kept if it changes the operator by no more than a phase."""
    source, lattice = vector.basis, vector.basis.sector.lattice
    symmetries, limit = symmetries_of(source.sector), norm_limit(operator)
    operator = operator / (limit or 1)
    gains = (
        (g, phase, _phase_of(operator, g, lattice, len(symmetries))) for g, phase in symmetries
    )
    basis = _basis_with([(g, (t + gain) % 1) for g, t, gain in gains if gain is not None], source)
    if not len(basis):
        return scaled(vector, 0)
    parts = [
        orbit_matrix(operator, basis, rows, source=source) @ vector.unit
        for rows in spans(0, len(basis), _ROWS_AT_ONCE)
    ]
    return Vector.of(basis, np.concatenate(parts), limit * vector.norm, _ROUNDING)


def _phase_of(operator: Operator, g: Permutation, lattice: Lattice, order: int) -> Fraction | None:
    """t, if g O g⁻¹ = exp(2πit) O. A phase is found only where the words agree."""
    terms, image = terms_of(operator), moved(operator, g)
    word = max(terms, key=lambda word: abs(terms[word]), default=())
    ratio = terms_of(image).get(word, 0) / terms.get(word, 1)
    phase = Fraction(round(order * cmath.phase(ratio) / math.tau), order)
    return phase if are_equal(image, cmath.exp(1j * math.tau * phase) * operator, lattice) else None


def _basis_with(symmetries: list[Symmetry], *known: Basis) -> Basis:
    """The basis with these symmetries: a known one, which is listed already, if that will do."""
    for basis in known:
        if set(symmetries_of(basis.sector)) == set(symmetries):
            return basis
    sector = generated_sector(known[0].sector, symmetries)
    work = f"A vector of the {sector.dimension:,} states of {sector}"
    memory.require(_BYTES_PER_STATE * sector.dimension, work, "Use fewer sites.")
    return Basis(sector)
