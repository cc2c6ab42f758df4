"""The spaces that solvers work in: the protocol `Space`, and symmetry sectors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from rydscar.errors import InputError, TooLargeError
from rydscar.lattices.constraint import Constraint
from rydscar.lattices.symmetry import Permutation, Symmetry, closure, conjugate, eigenvalue, power
from rydscar.runtime.arguments import instance, whole_number
from rydscar.runtime.storable import Storable

if TYPE_CHECKING:
    from rydscar.lattices.lattice import Lattice

Momentum = int | tuple[int, ...]
MAX_SYMMETRIC_SITES = 2_000  # The group takes memory and time as the square of this.


class Space(ABC):
    """The configurations that a constraint allows, perhaps combined by symmetries.

    A lattice and each of its sectors are spaces. A solver takes any of them through `as_sector`,
    and the `Basis` of that sector lists the configurations and looks them up.
    """

    _constraint: Constraint

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of states, counted without listing them."""

    @property
    def configurations(self) -> list[str]:
        """The configuration that labels each row of `H.matrix(space)`: one of each orbit."""
        from rydscar.hilbert.basis import configurations_of

        return configurations_of(self._as_sector())

    @abstractmethod
    def _as_sector(self) -> Sector: ...


@dataclass(frozen=True, repr=False)
class Sector(Storable, Space):
    """The states of a lattice with given eigenvalues of some symmetries. See `Lattice.sector`.

    Attributes:
        lattice: The lattice.
        momentum: The momentum, or None if translations are not used.
        inversion: +1, -1, or None if inversion is not used.
    """

    lattice: Lattice
    _constraint: Constraint = field(hash=False)
    _generators: tuple[Symmetry, ...] = ()
    momentum: Momentum | None = field(default=None, compare=False)
    inversion: int | None = field(default=None, compare=False)
    _mirror: Permutation | None = None
    """What takes the place of inversion in making matrices real."""

    @cached_property
    def dimension(self) -> int:
        """The number of states, counted without listing them."""
        return self._trace(1)

    @property
    def symmetries(self) -> list[tuple[tuple[int, ...], complex]]:
        """The defining permutations, each with its eigenvalue. Site j goes to entry j."""
        return [(g, eigenvalue(phase)) for g, phase in self._generators]

    def _as_sector(self) -> Sector:
        return self

    @cached_property
    def _elements(self) -> list[Symmetry]:
        if self._generators and self.lattice.n_sites > MAX_SYMMETRIC_SITES:
            raise TooLargeError(
                f"Symmetry sectors are counted on at most {MAX_SYMMETRIC_SITES:,} sites, not "
                f"{self.lattice.n_sites:,}. Use fewer sites, or the whole space."
            )
        return closure(self._generators, self.lattice.n_sites)

    @cached_property
    def _element_set(self) -> frozenset[Symmetry]:
        return frozenset(self._elements)

    def _trace(self, weight: int) -> int:
        """The trace of weight^(sum of levels)."""
        generators = [permutation for permutation, _ in self._generators]
        return self._constraint.trace(self._elements, generators, weight)

    def __repr__(self) -> str:
        labels = []
        if self.momentum is not None:
            labels.append(f"momentum {momentum_in_words(self.momentum, self.lattice)}")
        if self.inversion is not None:
            labels.append(f"inversion {self.inversion:+d}")
        if unnamed := self._unnamed_phases():
            values = f"eigenvalue{'s' * (len(unnamed) > 1)} {', '.join(map(_in_words, unnamed))}"
            labels.append(
                f"{len(self._elements)} symmetries" + f" (generators with {values})" * any(unnamed)
            )
        return f"{self.lattice}, {', '.join(labels) or 'whole space'}"

    def _unnamed_phases(self) -> list[Fraction]:
        """The phases of the generators that the momentum and the inversion parity do not name."""
        return [
            phase
            for g, phase in self._generators
            if (self.inversion is None or g != self.lattice._space_group.inversion)
            and (self.momentum is None or not self.lattice._space_group.is_translation(g))
        ]

    def _record(self) -> dict[str, Any]:
        return {
            "lattice": self.lattice,
            "generators": [
                [list(g), phase.numerator, phase.denominator] for g, phase in self._generators
            ],
            "momentum": self.momentum,
            "inversion": self.inversion,
        } | ({"mirror": self._mirror} if self._mirror else {})

    @classmethod
    def _restore(cls, record: dict[str, Any]) -> Self:
        generators = tuple((tuple(g), Fraction(p, q)) for g, p, q in record["generators"])
        lattice, labels = record["lattice"], (record["momentum"], record["inversion"])
        return cls(lattice, lattice._constraint, generators, *labels, record.get("mirror"))


def as_sector(space: object, name: str = "sector") -> Sector:
    """Any space as a sector, of which a lattice is the whole. `name` is that of the argument."""
    example = "rs.Chain(12) or chain.sector(momentum=0)"
    return instance(space, Space, name, example)._as_sector()  # type: ignore[type-abstract]


def momentum_in_words(momentum: Momentum | None, lattice: Lattice) -> str | None:
    """0, π, or 2π·k/L with the k that names it."""
    if momentum is None:
        return None
    components = momentum if isinstance(momentum, tuple) else (momentum,)
    pairs = zip(components, lattice._space_group.periods, strict=True)
    words = ["0" if not k else "π" if 2 * k == n else f"2π·{k}/{n}" for k, n in pairs]
    return words[0] if len(words) == 1 else f"({', '.join(words)})"


def momentum_from_words(parts: Sequence[str], lattice: Lattice) -> tuple[int, ...]:
    """A momentum from whole numbers or "pi". Other words raise `ValueError`."""
    periods = (*lattice._space_group.periods, *[0] * len(parts))
    components = []
    for part, period in zip(parts, periods, strict=False):
        is_pi = part.strip().lower() in ("pi", "π")
        if is_pi and period % 2:
            raise InputError(f"Momentum pi needs an even length, which {lattice} does not have.")
        components.append(period // 2 if is_pi else int(part))
    return tuple(components)


def _in_words(phase: Fraction) -> str:
    return f"exp(2πi·{phase})" if 2 * phase % 1 else "-1" if phase else "+1"


def named_sector(lattice: Lattice, momentum: Any, inversion: Any, unit_cell: Any) -> Sector:
    """The sector that a user asks for, after checking that it exists."""
    group = lattice._space_group
    generators: list[Symmetry] = []
    unit_cell = whole_number(unit_cell, "unit_cell", 1)
    if momentum is None and unit_cell != 1:
        raise InputError(f"unit_cell={unit_cell} needs a momentum. Give one, such as 0.")
    if momentum is not None:
        components, cells = _momentum_components(lattice, momentum, unit_cell)
        momentum = components[0] if len(components) == 1 else components
        for step, k, count in zip(group.translations, components, cells, strict=True):
            generators.append((power(step, unit_cell), Fraction(k, count)))
        if inversion is not None and any(2 * phase % 1 for _, phase in generators):
            allowed = " and ".join("0" if n % 2 else f"0 or {n // 2}" for n in cells)
            raise InputError(
                f"inversion={inversion} needs momentum {allowed} on {lattice}, not {momentum}. "
                "Leave inversion out for this momentum."
            )
    if inversion is not None:
        if isinstance(inversion, bool) or inversion not in (1, -1):
            raise InputError(f"inversion must be +1, -1 or None, not {inversion!r}.")
        if group.inversion is None:
            raise InputError(f"{lattice} has no inversion symmetry. Leave inversion out.")
        inversion = int(inversion)
        generators.append((group.inversion, Fraction(1 - inversion, 4)))
    return Sector(lattice, lattice._constraint, tuple(generators), momentum, inversion)


def _momentum_components(
    lattice: Lattice, momentum: Any, unit_cell: int
) -> tuple[tuple[int, ...], list[int]]:
    periods = lattice._space_group.periods
    if not periods:
        raise InputError(
            f"A momentum needs periodic boundaries, which {lattice} does not have. "
            "Leave momentum out."
        )
    if any(period % unit_cell for period in periods):
        raise InputError(f"unit_cell={unit_cell} must divide the size of {lattice}.")
    given = tuple(momentum) if isinstance(momentum, tuple | list) else (momentum,)
    if len(given) != len(periods):
        shape = "one whole number" if len(periods) == 1 else "a pair of whole numbers"
        raise InputError(f"momentum must be {shape} on {lattice}, not {momentum!r}.")
    cells = [period // unit_cell for period in periods]
    name = "momentum, which counts in units of 2π/L,"
    return tuple(whole_number(k, name) % n for k, n in zip(given, cells, strict=True)), cells


def generators_of(sector: Sector) -> tuple[Symmetry, ...]:
    return sector._generators


def symmetries_of(sector: Sector) -> list[Symmetry]:
    """Every element of the sector's group with its eigenvalue, the identity first."""
    return sector._elements


def has_phases(sector: Sector) -> bool:
    """Whether any symmetry has an eigenvalue other than ±1."""
    return any(2 * phase % 1 for _, phase in sector._generators)


def is_reversed_by(sector: Sector, g: Permutation) -> bool:
    """Whether g takes each eigenvalue to its conjugate, as inversion does to a momentum."""
    images = ((conjugate(g, h), -phase % 1) for h, phase in sector._generators)
    return all(image in sector._element_set for image in images)


def mirror_of(sector: Sector) -> Permutation | None:
    """A symmetry of order two that reverses the sector. With conjugation, it keeps the sector."""
    mirror = sector._mirror or sector.lattice._space_group.inversion
    return mirror if mirror and is_reversed_by(sector, mirror) else None


def parity_trace(sector: Sector) -> int:
    """The number of states with an even sum of levels, less that of the odd ones."""
    return sector._trace(-1)
