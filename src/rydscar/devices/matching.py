"""Whether two files describe one program, up to the rounding that a machine applies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rydscar.devices.shots import Shots
from rydscar.operators.controls import Control

if TYPE_CHECKING:
    from rydscar.devices.program import Program

# At its finest, Aquila rounds coordinates to 0.01 µm and times to 1 ns. It rounds fields by far
# less than this share of their peak.
_DISTANCE_ROUNDING = 0.015
_TIME_ROUNDING = 0.0006
_FIELD_ROUNDING = 0.001
_SAMPLES = 4000  # One for each nanosecond of Aquila's longest program.


def difference(ours: Program, shots: Shots) -> str | None:
    """In words, the first way in which the program of some shots of these atoms differs."""
    theirs = shots._program
    duration = theirs.duration if theirs else shots._duration or ours.duration
    ours = min(filter(None, [ours, ours._twin]), key=lambda each: abs(each.duration - duration))
    if abs(ours.duration - duration) > _TIME_ROUNDING:
        return f"lasts {duration:g} µs, not {ours.duration:g}"
    if theirs is None:
        return None
    if not np.allclose(ours._distances(), theirs._distances(), rtol=0, atol=_DISTANCE_ROUNDING):
        return f"has its atoms in other places, by more than {_DISTANCE_ROUNDING} µm"
    times = (np.arange(_SAMPLES) + 0.5) * ours.duration / _SAMPLES

    def sampled(fields: tuple[Control, ...]) -> np.ndarray:
        nothing = np.zeros((ours.n_atoms, _SAMPLES))
        return sum((np.outer(field.weights, field.curve(times)) for field in fields), nothing)

    if not _alike(sampled(ours._detunings), sampled(theirs._detunings), ours.duration):
        return "has another detuning"
    # One run's files from Bloqade and from Braket are read with opposite signs of the phase.
    drive, other = sampled(ours._drives), sampled(theirs._drives)
    if not any(_alike(drive, each, ours.duration) for each in (other, other.conj())):
        return "has another Rabi frequency or phase"
    return None


def _alike(ours: np.ndarray, theirs: np.ndarray, duration: float) -> bool:
    """Of fields as atoms × times: whether rounding explains the area between them on each atom."""
    area = np.abs(ours - theirs).mean(axis=1) * duration
    from_times = _TIME_ROUNDING * np.abs(np.diff(ours)).sum(axis=1)
    from_values = _FIELD_ROUNDING * np.abs(ours).max() * duration
    return bool((area <= from_times + from_values).all())
