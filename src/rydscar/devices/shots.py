"""What a machine measured."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rydscar.lattices.product_state import bit_strings
from rydscar.results.base import Result, result
from rydscar.results.export import Table

if TYPE_CHECKING:
    from rydscar.devices.program import Program

DIGITS = "from_digits"
"""The setting of shots that were read from strings of 0 and 1, whose meaning differs by vendor."""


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

    _drawing: ClassVar[str] = "devices:draw_shots"
    _json_keys: ClassVar[tuple[str, ...]] = ("densities", "errors", "sites", "count", "total")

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


def post_selected(
    before: np.ndarray, after: np.ndarray, filling: np.ndarray | None, total: int
) -> Shots:
    """From the pictures before and after (shots × sites), in which only ground atoms show."""
    if filling is None:  # Loading rarely fails, so most pictures show what was asked for.
        filling = (2 * before.sum(axis=0) >= len(before)) & before.any(axis=0)
    loaded = (before == filling).all(axis=1)
    return Shots(excited=~after[loaded][:, filling], sites=np.flatnonzero(filling), total=total)
