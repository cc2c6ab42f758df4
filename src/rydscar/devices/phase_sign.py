"""How much a simulation depends on the sign of the laser phase, on which the vendors disagree."""

from collections.abc import Callable

import numpy as np

from rydscar.devices.program_data import PULSER, ProgramData
from rydscar.errors import warn

# Most effects of the sign are large, and show at this tolerance in a fraction of the time.
_ROUGH_TOLERANCE = 1e-3
_CLEAR_EFFECT = 0.05

_DISPUTE = "The result depends on the sign of the laser phase, on which the vendors disagree"


def note(size: float) -> str:
    return f"{_DISPUTE}: the other sign changes a density or probability by up to {size:.2g}."


def may_matter(program: ProgramData) -> bool:
    """Whether a program is for Aquila, and has phases other than φ and φ + π.

    With only those two, turning every atom about z undoes the sign.
    """
    values = np.concatenate([[0], *(drive.extremes for drive in program._drives)])
    largest = values[np.abs(values).argmax()]
    across = (values * largest.conjugate()).imag
    return program.source != PULSER and bool(np.abs(across).max() > 1e-14 * abs(largest) ** 2)


def effect(change: Callable[[float], float], tolerance: float) -> float:
    """The largest change of a density or probability, with a warning; 0 if none shows.

    `change` finds it by simulating the other sign to some tolerance.
    """
    size = change(_ROUGH_TOLERANCE) if tolerance < _ROUGH_TOLERANCE else 0.0
    # Each of the two runs may be off by the tolerance.
    if size <= _CLEAR_EFFECT and (size := change(tolerance)) <= 2 * tolerance:
        return 0.0
    warn(
        f"{_DISPUTE}. The summary says by how much. Compare the runs with and without "
        "flip_phase=True (--flip-phase)."
    )
    return size
