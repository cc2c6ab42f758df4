"""Operators that depend on time."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Number
from types import FunctionType
from typing import Any, Self

import numpy as np

from rydscar.errors import InputError
from rydscar.operators.algebra import Operator, OperatorArithmetic, total
from rydscar.runtime.arguments import instance, real_number
from rydscar.runtime.storable import Storable

Waveform = Callable[[float], Any]


@dataclass(frozen=True)
class Drive(Storable):
    """f(t) · operator. A file holds no code, so a loaded drive keeps only the name of f."""

    operator: Operator
    function: Waveform | None
    name: str
    breakpoints: tuple[float, ...]

    def strength(self, time: float) -> float:
        """f at one time, where it is real.

        Examples:
            >>> import rydscar as rs
            >>> rs.driven(rs.Q(0), lambda t: 2 * t).drives[0].strength(1.5)
            3.0
        """
        value = self._value(time)
        if value.imag:
            raise InputError(
                f"The drive {self.name} gave {value!r} at t = {time:g}, and a real number at the "
                "other times that were tried. Let it give complex numbers throughout."
            )
        return value.real

    def _value(self, time: float) -> complex:
        if self.function is None:
            raise InputError(
                f"The drive {self.name} comes from a file, which holds no code. "
                "Build the Hamiltonian again with `driven`."
            )
        value: Any = self.function(time)
        if isinstance(value, float) and math.isfinite(value):
            return float(value)
        with suppress(TypeError, ValueError):
            if cmath.isfinite(number := complex(value)):
                return number if np.iscomplexobj(value) else number.real
        way_out = " In models.rydberg it may give one for each atom, if it does so at t = 0 too."
        raise InputError(
            f"The drive {self.name} gave {value!r} at t = {time:g}, and must give a finite "
            f"number.{way_out * isinstance(value, Iterable)}"
        )

    def _record(self) -> dict[str, Any]:
        return {"operator": self.operator, "name": self.name, "breakpoints": self.breakpoints}

    @classmethod
    def _restore(cls, record: dict[str, Any]) -> Self:
        return cls(function=None, **record)


@dataclass(frozen=True, repr=False)
class DrivenOperator(Storable, OperatorArithmetic):
    """H(t) = H₀ + Σ f_i(t) H_i. See `driven`."""

    static: Operator
    drives: tuple[Drive, ...]

    @property
    def breakpoints(self) -> list[float]:
        """The times at which a drive has a kink or a jump."""
        return sorted({time for drive in self.drives for time in drive.breakpoints})

    def at(self, time: float) -> Operator:
        """The operator at one time.

        Examples:
            >>> import rydscar as rs
            >>> rs.driven(rs.Q(0), lambda t: 2 * t).at(1.5)
            3*Q(0)
        """
        return total([self.static, *(d._value(time) * d.operator for d in self.drives)])

    def adjoint(self) -> DrivenOperator:
        """The Hermitian conjugate at every time, as in `A + A.adjoint()`.

        Examples:
            >>> import rydscar as rs
            >>> rs.driven(rs.Plus(0), lambda t: 1j * t).adjoint().at(2) == -2j * rs.Minus(0)
            True
        """

        def conjugate(f: Waveform | None) -> Waveform | None:
            return f and (lambda time: np.conj(f(time)))

        drives = (
            Drive(d.operator.adjoint(), conjugate(d.function), f"{d.name}*", d.breakpoints)
            for d in self.drives
        )
        return DrivenOperator(self.static.adjoint(), tuple(drives))

    def __add__(self, other: DrivenOperator | Operator | complex) -> DrivenOperator:
        if isinstance(other, DrivenOperator):
            return DrivenOperator(self.static + other.static, _merged(self.drives + other.drives))
        if isinstance(other, Operator | Number):
            return DrivenOperator(self.static + other, self.drives)
        return NotImplemented

    __radd__ = __add__

    def __mul__(self, scale: complex) -> DrivenOperator:
        if not isinstance(scale, Number):
            return NotImplemented
        drives = (Drive(d.operator * scale, d.function, d.name, d.breakpoints) for d in self.drives)
        return DrivenOperator(self.static * scale, tuple(drives))

    __rmul__ = __mul__

    def __repr__(self) -> str:
        driven_parts = [f"{drive.name}(t)*({drive.operator})" for drive in self.drives]
        return " + ".join([repr(self.static), *driven_parts])


Hamiltonian = Operator | DrivenOperator


def driven(operator: Operator, f: Waveform, *, breakpoints: Iterable[float] = ()) -> DrivenOperator:
    """f(t) · operator, to add to a Hamiltonian for `evolve`.

    Args:
        operator: Any operator. Only the whole Hamiltonian must be Hermitian, at every time.
        f: A function from the time to a number, which may be complex.
        breakpoints: Times at which f has a kink or a jump. No step crosses one. Pulses and jumps
            are also found by sampling f, down to about 1e-5 of the run's length.

    Returns:
        An operator that depends on time. It adds to others, and `.at(t)` gives its value.

    Examples:
        >>> import rydscar as rs
        >>> H = rs.X(0) + rs.driven(rs.Q(0), lambda t: 2 * t)
        >>> H.at(1.5)
        X(0) + 3*Q(0)
    """
    operator = instance(operator, Operator, "The driven operator", "chain.sum('Q')")
    if not callable(f):
        raise InputError(f"f must be a function of time, such as numpy.cos, not {f!r}.")
    if not isinstance(breakpoints, Iterable):
        breakpoints = [breakpoints]
    times = tuple(real_number(time, "A breakpoint") for time in breakpoints)
    name = getattr(f, "__name__", type(f).__name__)
    return DrivenOperator(Operator(), (Drive(operator, f, name, times),))


def _merged(drives: Iterable[Drive]) -> tuple[Drive, ...]:
    """Drives with one function as one, so that a sum over sites has the symmetry of the sum."""
    alike: dict[Hashable, list[Drive]] = defaultdict(list)
    for index, drive in enumerate(drives):
        alike[index if drive.function is None else waveform_key(drive.function)].append(drive)
    return tuple(
        replace(
            first,
            operator=total(drive.operator for drive in (first, *others)),
            breakpoints=tuple(sorted({t for drive in (first, *others) for t in drive.breakpoints})),
        )
        if others
        else first
        for first, *others in alike.values()
    )


def waveform_key(function: Waveform) -> Hashable:
    """A key that the copies of one lambda in a loop share, if they hold the same objects."""
    if not isinstance(function, FunctionType) or function.__kwdefaults__:
        return (id(function),)
    held = *(function.__defaults__ or ()), *(function.__closure__ or ())
    return id(function.__code__), id(function.__globals__), *map(id, held)


def parts(hamiltonian: Hamiltonian) -> list[Operator]:
    """The static part, then each driven operator."""
    if isinstance(hamiltonian, DrivenOperator):
        return [hamiltonian.static, *(drive.operator for drive in hamiltonian.drives)]
    return [hamiltonian]


def drives_of(hamiltonian: Hamiltonian) -> tuple[Drive, ...]:
    """The drives, of which a static Hamiltonian has none."""
    return hamiltonian.drives if isinstance(hamiltonian, DrivenOperator) else ()


def squared_modulus(drive: Drive) -> Waveform | None:
    """|f(t)|², which takes arrays of times if f does."""
    function: Any = drive.function

    def at(time: Any) -> Any:
        return np.abs(function(time) if np.ndim(time) else drive._value(time)) ** 2

    return function and at
