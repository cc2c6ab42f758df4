"""Setting shots beside a program, if they are its own up to the rounding that a machine applies."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from rydscar.devices.program_data import PULSER, AnyProgram, ProgramData, subset, with_modulation
from rydscar.devices.shots import DIGITS, SAMPLED, Shots, post_selected
from rydscar.errors import InputError, warn
from rydscar.operators.controls import Control

# At its finest, Aquila rounds coordinates to 0.01 µm and times to 1 ns. It rounds fields by far
# less than this fraction of their peak.
_DISTANCE_ROUNDING = 0.015
_TIME_ROUNDING = 0.0006
_FIELD_ROUNDING = 0.001
_SAMPLES = 4000  # One for each nanosecond of Aquila's longest program.
# A site that shows an atom in a smaller fraction of the shots was more likely meant to be empty.
_RARELY_LOADED = 0.1


def with_shots(program: AnyProgram, shots: Shots) -> AnyProgram:
    """The program beside shots whose digits have a meaning, modulated if they were measured."""
    if shots.settings.get(DIGITS) and program.source != PULSER:
        raise InputError(
            "The shots are digits, and do not say which is the excited atom: Pasqal writes 1, "
            "but Bloqade and Braket write 0. Read them with excited=0 or excited=1 (--excited)."
        )
    is_measured = not program._is_modulation_chosen and not shots.settings.get(SAMPLED)
    return paired(with_modulation(program, True) if is_measured else program, shots)


def paired(program: AnyProgram, shots: Shots) -> AnyProgram:
    """The program with shots that are checked to be its own."""
    shots = _in_order(_for_sites(shots, program.sites), program._names)
    if other := _difference(program, shots):
        message = (
            f"The shots come from another program, which {other}. Give the result of this "
            "program, or read both from the result's file."
        )
        shots = replace(shots, warnings=[*shots.warnings, message])
        warn(message)
    return replace(program, shots=replace(shots, _program=None, _pictures=None))


def _for_sites(shots: Shots, sites: np.ndarray) -> Shots:
    """The shots, selected by the filling that a program asks for, in place of the guess."""
    if np.array_equal(shots.sites, sites):
        return shots
    if shots._pictures and sites.max() < shots._pictures[0].shape[1]:
        before, after = shots._pictures
        filling, loading = np.isin(np.arange(before.shape[1]), sites), before.mean(axis=0)
        chosen = post_selected(before, after, filling, shots.total)
        # A site may load poorly, but one that was to be empty does not fill most of the time.
        if chosen.count and (loading[~filling] <= 0.5).all():
            if rare := sites[loading[sites] < _RARELY_LOADED].tolist():
                warn(
                    f"The sites {rare} are empty in nearly all shots, so only {chosen.count} "
                    f"of {shots.total} are kept. Check that this is the program's own result."
                )
            return chosen
    raise InputError(
        f"The shots are of the sites {shots.sites.tolist()}, but the program fills "
        f"{sites.tolist()}. Give the result of this program."
    )


def _in_order(shots: Shots, names: tuple[str, ...]) -> Shots:
    """The shots with their atoms in a program's order, if both have names for them."""
    if not names or not shots._names:
        return shots
    if set(names) != set(shots._names):
        raise InputError(
            f"The shots are of the atoms {list(shots._names)!s:.200}, but the program has "
            f"{list(names)!s:.200}. Give the result of this program."
        )
    order = np.array([shots._names.index(name) for name in names])
    program = shots._program and subset(shots._program, order)
    return replace(shots, excited=shots.excited[:, order], _names=names, _program=program)


def _difference(ours: ProgramData, shots: Shots) -> str | None:
    """In words, the first way in which the program of some shots of these atoms differs."""
    theirs = shots._program
    duration = theirs.duration if theirs else shots._duration or ours.duration
    ours = min(filter(None, [ours, ours._twin]), key=lambda each: abs(each.duration - duration))
    if abs(ours.duration - duration) > _TIME_ROUNDING:
        return f"lasts {duration:g} µs, not {ours.duration:g}"
    if theirs is None:
        return None
    if (np.abs(pdist(ours.positions) - pdist(theirs.positions)) > _DISTANCE_ROUNDING).any():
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
    """Whether rounding explains the area between two fields (atoms × times) on each atom."""
    area = np.abs(ours - theirs).mean(axis=1) * duration
    from_times = _TIME_ROUNDING * np.abs(np.diff(ours)).sum(axis=1)
    from_values = _FIELD_ROUNDING * np.abs(ours).max() * duration
    return bool((area <= from_times + from_values).all())
