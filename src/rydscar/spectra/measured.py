"""Overlaps and expectation values that are found with the levels, and kept in place of vectors."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from rydscar.errors import InputError
from rydscar.hilbert.basis import Basis
from rydscar.hilbert.observables import Observable
from rydscar.hilbert.state import State, checked_state, coordinates
from rydscar.hilbert.wave_function import WaveFunction, require_on
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.linalg.arrays import squared
from rydscar.operators.algebra import Operator
from rydscar.operators.drives import DrivenOperator
from rydscar.operators.properties import checked_operator
from rydscar.runtime.storable import Storable

_ROUNDING = 1e-12  # What is left of a state or an operator that is made of the measured ones.
_LEAST_INDEPENDENT = 1e-4  # Measured operators that differ by less would magnify their errors.


class Measure(NamedTuple):
    """The checked `measure` of `diagonalize`."""

    states: tuple[State | ProductState, ...] = ()
    operators: tuple[Operator, ...] = ()

    @classmethod
    def of(cls, measure: Any, lattice: Lattice) -> Self:
        is_list = isinstance(measure, Iterable) and not isinstance(measure, str | dict)
        states, operators = [], []
        for place, item in enumerate(() if measure is None else measure if is_list else [measure]):
            if isinstance(item, Operator | DrivenOperator):
                operators.append(checked_operator(item, lattice, f"measure[{place}]"))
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
        """None unless its part in the sector is a multiple of that of a measured state."""
        wanted = coordinates(state, basis)
        if not wanted.any():
            return np.zeros(self.overlaps.shape[1])
        for known, overlaps in zip(self.states, self.overlaps, strict=True):
            if (factor := _factors(wanted, [coordinates(known, basis)])) is not None:
                return squared(factor) * overlaps
        return None

    def expectations_of(self, operator: Operator, basis: Basis) -> np.ndarray | None:
        """None unless, in the sector, it is a sum of measured operators and a constant."""
        wanted, values = Observable(operator, basis), None
        for known, row in zip(self.operators, self.expectations, strict=True):
            if known == operator:
                values = row
        if values is None and len(basis):
            probe = np.random.default_rng(0).standard_normal(len(basis))
            moved = [probe, *(Observable(each, basis).times(probe) for each in self.operators)]
            if (factors := _factors(wanted.times(probe), moved)) is not None:
                values = factors[0] + factors[1:] @ self.expectations
        if values is None:
            return None
        return values.real.copy() if wanted.is_hermitian else values + 0j


def _factors(wanted: np.ndarray, known: list[np.ndarray]) -> np.ndarray | None:
    """With which some vectors add up to another, if they can."""
    lengths = np.linalg.norm(known, axis=1)
    units = np.transpose(known) / (lengths := np.where(lengths > 0, lengths, 1))
    factors = np.linalg.lstsq(units, wanted, rcond=_LEAST_INDEPENDENT)[0]
    is_spanned = np.linalg.norm(units @ factors - wanted) <= _ROUNDING * np.linalg.norm(wanted)
    return factors / lengths if is_spanned else None
