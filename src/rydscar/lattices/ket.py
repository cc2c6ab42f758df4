"""The arithmetic that states share, from their sum and their product with a number."""

from __future__ import annotations

from abc import ABC, abstractmethod
from numbers import Number
from typing import TYPE_CHECKING, Any

from rydscar.errors import InputError

if TYPE_CHECKING:
    from rydscar.hilbert.state import State


class Ket(ABC):
    """A state as a vector. Sums and products are `State`s, which are not normalised.

    Attributes:
        norm: √⟨ψ|ψ⟩.
    """

    norm: float = 1.0
    __array_ufunc__ = None  # Makes `numpy.float64(2) * state` a state, not an array.

    def __add__(self, other: Any) -> State:
        return 1 * self + other

    @abstractmethod
    def __rmul__(self, factor: Any) -> State:
        """By a number or an operator."""

    def __radd__(self, other: Any) -> State:
        is_start_of_sum = isinstance(other, int) and other == 0
        return 1 * self if is_start_of_sum else self + other

    def __neg__(self) -> State:
        return -1 * self

    def __sub__(self, other: Any) -> State:
        return self + (-other if isinstance(other, Ket) else other)

    def __mul__(self, factor: complex) -> State:
        if not isinstance(factor, Number):
            raise InputError(
                f"Only a number may stand to the right of a state, not {type(factor).__name__}. "
                "Write operator * state, or state.inner(other)."
            )
        return self.__rmul__(factor)

    def __truediv__(self, divisor: complex) -> State:
        if not isinstance(divisor, Number) or divisor == 0:
            raise InputError(f"Divide a state by a number other than zero, not {divisor!r:.60}.")
        return self * (1 / divisor)
