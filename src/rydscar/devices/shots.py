"""What a machine measured."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError, warn
from rydscar.lattices.product_state import bit_strings
from rydscar.results.base import Result, result
from rydscar.results.export import Table

if TYPE_CHECKING:
    from rydscar.devices.program import Program

DIGITS = "from_digits"
"""The setting of shots that were read from strings of 0 and 1, whose meaning differs by vendor."""
SAMPLED = "sampled"
"""The setting of shots that a simulation drew."""

# A site that shows an atom in a smaller share of the shots was more likely meant to be empty.
_RARELY_LOADED = 0.1


@result
class Shots(Result):
    """The shots of one program in which every atom was loaded. See `load_shots`.

    Attributes:
        excited: Shots × atoms, true where an atom was excited (or lost, which looks the same).
        sites: For each atom, its site in the file, where empty sites count too.
        total: The number of shots in the file, with the failed and badly loaded ones.
    """

    excited: np.ndarray
    sites: np.ndarray
    total: int
    _program: Program | None = None  # The one that the file of the shots repeats.
    _names: tuple[str, ...] = ()  # Of the atoms, if the file gives them.
    _pictures: tuple[np.ndarray, np.ndarray] | None = None  # Kept while the filling is a guess.
    _duration: float | None = None  # In µs, if the file gives it.

    _drawing: ClassVar[str] = "devices:draw_shots"
    _json_keys: ClassVar[tuple[str, ...]] = ("densities", "errors", "sites", "count", "total")

    def __post_init__(self) -> None:
        object.__setattr__(self, "excited", as_bits(self.excited))
        object.__setattr__(self, "sites", np.array(self.sites))
        if self.sites.shape != self.excited.shape[1:]:
            raise InputError(
                f"There are {self.excited.shape[1]} atoms in each shot, and {self.sites.size} "
                "sites. Give one site for each atom."
            )

    @property
    def count(self) -> int:
        """The number of shots that were kept."""
        return len(self.excited)

    @property
    def densities(self) -> np.ndarray:
        """The share of shots in which each atom was excited; NaN if there are none."""
        return self.excited.mean(axis=0) if self.count else np.full(len(self.sites), np.nan)

    @property
    def errors(self) -> np.ndarray:
        """The binomial standard errors √(p(1 − p)/count) of the densities."""
        return np.sqrt(self.densities * (1 - self.densities) / max(self.count, 1))

    @property
    def counts(self) -> dict[str, int]:
        """How often each bit string came, the commonest first. 1 is excited."""
        return dict(Counter(bit_strings(self.excited)).most_common())

    def _headline(self) -> str:
        size = f"{self.count} fully loaded shots of {self.total}, on {len(self.sites)} atoms"
        return f"{size}, with 1 read as excited" if self.settings.get(DIGITS) else size

    def _table(self) -> Table:
        return {"site": self.sites, "density": self.densities, "error": self.errors}

    def _for_sites(self, sites: np.ndarray) -> Shots:
        """Selected by the filling that a program asks for, in place of the guess."""
        if np.array_equal(self.sites, sites):
            return self
        if self._pictures and sites.max() < self._pictures[0].shape[1]:
            before, after = self._pictures
            filling, shares = np.isin(np.arange(before.shape[1]), sites), before.mean(axis=0)
            chosen = post_selected(before, after, filling, self.total)
            # A site may load poorly, but one that was to be empty does not fill most of the time.
            if chosen.count and (shares[~filling] <= 0.5).all():
                if rare := sites[shares[sites] < _RARELY_LOADED].tolist():
                    warn(
                        f"The sites {rare} are empty in nearly all shots, so only {chosen.count} "
                        f"of {self.total} are kept. Check that this is the program's own result."
                    )
                return chosen
        raise InputError(
            f"The shots are of the sites {self.sites.tolist()}, but the program fills "
            f"{sites.tolist()}. Give the result of this program."
        )

    def _in_order(self, names: tuple[str, ...]) -> Shots:
        """With the atoms in a program's order, if both have names for them."""
        if not names or not self._names:
            return self
        if set(names) != set(self._names):
            raise InputError(
                f"The shots are of the atoms {list(self._names)!s:.200}, but the program has "
                f"{list(names)!s:.200}. Give the result of this program."
            )
        order = np.array([self._names.index(name) for name in names])
        program = self._program and self._program._part(order)
        return replace(self, excited=self.excited[:, order], _names=names, _program=program)


def as_bits(digits: ArrayLike) -> np.ndarray:
    """Shots × atoms of zeros and ones, as a new Boolean array."""
    try:
        array = np.asarray(digits)
    except ValueError:
        array = np.empty(0)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError("Shots must be a table of numbers, with a row for each shot.")
    if array.dtype != bool and len(wrong := array[(array != 0) & (array != 1)]):
        raise InputError(
            f"Shots may hold only 0 and 1, not {wrong[0]:g}. If they are spins of ±1, give "
            "array == 1 or array == -1, whichever marks the excited atoms."
        )
    return array.astype(bool)


def post_selected(
    before: np.ndarray, after: np.ndarray, filling: np.ndarray | None, total: int
) -> Shots:
    """From the pictures before and after (shots × sites), in which only ground atoms show."""
    if filling is None:  # Loading rarely fails, so most pictures show what was asked for.
        seen = before.sum(axis=0) > 0
        usual = seen & (2 * before.sum(axis=0) >= len(before))
        shots = post_selected(before, after, usual if usual.any() else seen, total)
        return replace(shots, _pictures=(before, after)) if shots.count < len(before) else shots
    loaded = (before == filling).all(axis=1)
    return Shots(excited=~after[loaded][:, filling], sites=np.flatnonzero(filling), total=total)
