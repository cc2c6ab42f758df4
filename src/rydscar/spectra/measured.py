"""Overlaps and expectation values that are found with the levels, and kept in place of vectors."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.observables import Observable
from rydscar.hilbert.state import State, checked_state, coordinates, part_in
from rydscar.hilbert.wave_function import WaveFunction, require_on
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.arrays import squared, traceless
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.drives import DrivenOperator
from rydscar.operators.properties import checked_operator
from rydscar.runtime.storable import Storable

_ROUNDING = 1e-11  # What is left of a state or an operator that is made of the measured ones.
_CONSTANT_ROUNDING = 1e-14  # What is left of a constant when its mean is taken out.
_LEAST_INDEPENDENT = 1e-2  # Measured operators that differ by less would magnify their errors.


class Measure(NamedTuple):
    """The checked `measure` of `diagonalize`."""

    states: tuple[State | ProductState, ...] = ()
    operators: tuple[Operator, ...] = ()

    @classmethod
    def of(cls, measure: Any, lattice: Lattice) -> Self:
        is_list = isinstance(measure, Iterable) and not isinstance(measure, str | dict)
        states, operators = [], []
        for index, item in enumerate(() if measure is None else measure if is_list else [measure]):
            if isinstance(item, Operator | DrivenOperator):
                operators.append(checked_operator(item, lattice, f"measure[{index}]"))
            elif isinstance(item, WaveFunction | ProductState):
                states.append(checked_state(item))
                require_on(lattice, item)
            else:
                raise InputError(
                    "measure must list states and operators, as in [chain.state('Z2'), "
                    f"chain.sum('Z')], and {item!r:.60} is neither."
                )
        return cls(tuple(states), tuple(operators))

    def __bool__(self) -> bool:
        return bool(self.states or self.operators)


NOTHING = Measure()


@dataclass(frozen=True, eq=False)
class Measured(Storable):
    """A row of values for each state and each operator, and a column for each level."""

    states: tuple[State | ProductState, ...]
    overlaps: np.ndarray
    operators: tuple[Operator, ...]
    expectations: np.ndarray

    def at(self, levels: np.ndarray) -> Self:
        overlaps, expectations = self.overlaps[:, levels], self.expectations[:, levels]
        return replace(self, overlaps=overlaps, expectations=expectations)

    def overlaps_of(self, state: State | ProductState, basis: Basis) -> np.ndarray | None:
        """The overlaps, if the state's part in the sector is a multiple of a measured state's."""
        wanted = part_in(basis, state)
        if not (weight := squared(wanted).sum()):
            return np.zeros(self.overlaps.shape[1])
        for each, overlaps in zip(self.states, self.overlaps, strict=True):
            known = coordinates(each, basis)
            factor = np.vdot(known, wanted) / (squared(known).sum() or 1)
            if squared(wanted - factor * known).sum() <= _ROUNDING**2 * weight:
                return abs(factor) ** 2 * overlaps
        return None

    def expectations_of(self, operator: Operator, basis: Basis) -> np.ndarray | None:
        """The values, if in the sector the operator is a sum of measured ones and a constant."""
        wanted = Observable(operator, basis)
        pairs = zip(self.operators, self.expectations, strict=True)
        values = next((row for known, row in pairs if terms_of(known) == terms_of(operator)), None)
        if values is None and len(basis):
            values = self._combined(wanted, [Observable(each, basis) for each in self.operators])
        if values is None:
            return None
        return values.real.copy() if wanted.is_hermitian else values + 0j

    def _combined(self, wanted: Observable, known: list[Observable]) -> np.ndarray | None:
        """The values of the sum of known operators that least squares fits to the wanted one."""
        means, matrices = zip(*(traceless(each.sparse()) for each in (wanted, *known)), strict=True)
        products = np.array([[a.conj().multiply(b).sum() for b in matrices] for a in matrices])
        sizes = np.sqrt(products.diagonal().real)
        floors = _CONSTANT_ROUNDING * np.abs(means) * np.sqrt(matrices[0].shape[0])
        scales = np.where(sizes > floors, 1 / np.maximum(sizes, 1e-300), 0)[1:]
        inverse = np.linalg.pinv(products[1:, 1:] * np.outer(scales, scales), _LEAST_INDEPENDENT**2)
        factors = scales * (inverse @ (scales * products[1:, 0]))
        left = sum(
            (-f * matrix for f, matrix in zip(factors, matrices[1:], strict=True)), matrices[0]
        )
        if np.linalg.norm(left.data) > _ROUNDING * sizes[0] + floors[0]:
            return None
        return means[0] + factors @ (self.expectations - np.array(means[1:])[:, None])
