"""What a machine measured."""

from collections import Counter
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.lattices.any_state import AnyState
from rydscar.lattices.product_state import bit_strings
from rydscar.results.base import Result, result
from rydscar.results.export import Table

DIGITS = "from_digits"
"""The setting of shots that were read from strings of 0 and 1, whose meaning differs by vendor."""
SAMPLED = "sampled"
"""The setting of shots that a simulation drew."""


@result
class Shots(Result, AnyState):
    """The shots of one program in which every atom was loaded. See `load_shots`.

    Attributes:
        excited: Shots × atoms, true where an atom was excited (or lost, which looks the same).
        sites: For each atom, its site in the file, where empty sites count too.
        total: The number of shots in the file, with the failed and badly loaded ones.
    """

    excited: np.ndarray
    sites: np.ndarray
    total: int
    _program: Any = None  # The `Program` that the file repeats, if any. It holds shots in turn.
    _names: tuple[str, ...] = ()  # Of the atoms, if the file gives them.
    _pictures: tuple[np.ndarray, np.ndarray] | None = None  # Kept while the filling is a guess.
    _duration: float | None = None  # In µs, if the file gives it.

    _advice: ClassVar[str] = "Work it out from the array `excited`, or from `counts`."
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
        """The fraction of shots in which each atom was excited; NaN if there are none."""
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


def as_bits(digits: ArrayLike) -> np.ndarray:
    """A table of shots × atoms that holds zeros and ones, as a new Boolean array."""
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
    """The well loaded shots, from pictures (shots × sites) in which only ground atoms show."""
    if filling is None:  # Loading rarely fails, so most pictures show what was asked for.
        seen = before.sum(axis=0) > 0
        usual = seen & (2 * before.sum(axis=0) >= len(before))
        shots = post_selected(before, after, usual if usual.any() else seen, total)
        return replace(shots, _pictures=(before, after)) if shots.count < len(before) else shots
    loaded = (before == filling).all(axis=1)
    return Shots(excited=~after[loaded][:, filling], sites=np.flatnonzero(filling), total=total)
