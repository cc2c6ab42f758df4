"""How much a simulation depends on the sign of the laser phase, on which the vendors disagree."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from rydscar.operators.controls import Control

if TYPE_CHECKING:
    from rydscar.devices.program import Program
    from rydscar.devices.solver import Answers

# Most effects of the sign are large, and show at this tolerance in a fraction of the time.
_ROUGH_TOLERANCE = 1e-3
_CLEAR_EFFECT = 0.05

_DISPUTE = "The result depends on the sign of the laser phase, on which the vendors disagree"
WARNING = (
    f"{_DISPUTE}. The summary says by how much. Compare the runs with and without flip_phase=True "
    "(--flip-phase)."
)


def note(size: float) -> str:
    return f"{_DISPUTE}: the other sign changes a density or probability by up to {size:.2g}."


def effect(
    program: Program, found: Answers, solve: Callable[[Program, float], Answers], tolerance: float
) -> float:
    """The largest change of a density or probability under the other sign; 0 if none shows."""

    def change(accuracy: float) -> float:
        return found.distance(solve(program._with_other_sign(), accuracy))

    if _share_one_axis(program._drives):
        return 0.0
    if tolerance < _ROUGH_TOLERANCE and (size := change(_ROUGH_TOLERANCE)) > _CLEAR_EFFECT:
        return size
    size = change(tolerance)
    return size if size > 2 * tolerance else 0.0  # Each of the two runs may be off by that much.


def _share_one_axis(drives: tuple[Control, ...]) -> bool:
    """Whether all phases are φ or φ + π. Turning every atom about z then undoes the sign."""
    values = np.concatenate([[0], *(drive.extremes for drive in drives)])
    largest = values[np.abs(values).argmax()]
    across = (values * largest.conjugate()).imag
    return bool(np.abs(across).max() <= 1e-14 * abs(largest) ** 2)
