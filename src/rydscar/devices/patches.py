"""The error of an approximation, estimated on a few atoms that are solved with and without it.

An error is the largest change of a density at any time, or of the probability of a bit string of
one group at the last.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from rydscar.devices.outcomes import marginal
from rydscar.dynamics.refinement import refine, splitting_cost
from rydscar.dynamics.steppers.splitting import DrivenAtoms
from rydscar.operators.controls import peak

if TYPE_CHECKING:
    from rydscar.devices.program import Program

TOLERANCE = 1e-3
_FEWEST_ATOMS, _MOST_ATOMS = 8, 14
_MOST_TIMES = 101
# For what the atoms beyond a patch may add: to the blockade's error, and to that of weak couplings.
_MARGIN, _COUPLING_MARGIN = 2, 1.5
_STIFF = 100  # Times Ω. A stronger interaction would force tiny steps, so it is softened to this.
_LINEAR_BELOW = 0.3


def blockade_error(group: Program, radius: float, times: np.ndarray, seconds: float) -> float:
    """Of forbidding the pairs within a radius. Each patch may take about so many seconds."""
    interactions, times = np.abs(group._interactions()), _thinned(times)
    is_blockaded = group._atoms(radius).interactions != group._interactions()
    if not (rabi := peak(group._drives)) or not is_blockaded.any():
        return TOLERANCE if rabi else 0.0
    stiffest = _STIFF * rabi + 2 * peak(group._detunings)

    def around(atom: int, count: int) -> Program:
        return group._part(np.sort(_nearest(group, atom)[:count]))

    def in_full(patch: Program) -> DrivenAtoms:
        full, kept = patch._atoms(0), patch._atoms(radius).interactions
        softened = np.clip(full.interactions, -stiffest, stiffest)
        return full._replace(interactions=np.where(kept == 0, softened, kept))

    exposure = np.divide(1, interactions, np.zeros_like(interactions), where=is_blockaded).sum(1)
    centre = int(exposure.argmax())
    count = _affordable(lambda n: in_full(around(centre, n)), group.n_atoms, times, seconds)
    patches, margin = [group], 1.0
    if count < group.n_atoms:  # Order may fit an odd number of atoms and not an even one.
        edge = next(atom for atom in _nearest(group, centre)[::-1] if exposure[atom])
        patches = [around(centre, count), around(centre, count - 1), around(edge, count)]
        margin = _MARGIN
    changes = [
        _changes(in_full(each), each._atoms(radius), times, each.n_atoms) for each in patches
    ]
    density, probability = np.max(changes, axis=0)
    # The error of a bit string's probability grows with the number of atoms.
    error = margin * max(density, probability * group.n_atoms / count) + TOLERANCE
    if error < _LINEAR_BELOW:  # The effect of a softened pair then falls as 1/V.
        error *= min(_MARGIN * stiffest / interactions[is_blockaded].min(), 1)
    return min(float(error), 1.0)


def coupling_bound(couplings: np.ndarray, duration: float) -> float:
    """Of leaving out some interactions. They spread the energy by at most half of their sum."""
    return min(float(couplings.sum() * duration / 2), 1.0)


def coupling_error(
    program: Program, atoms: np.ndarray, radius: float, times: np.ndarray, seconds: float
) -> float:
    """Of simulating some atoms as if the others were not there."""
    couplings = program._couplings(atoms)
    centre, times = atoms[couplings.sum(axis=1).argmax()], _thinned(times)
    order = _nearest(program, centre)
    inside, outside = order[np.isin(order, atoms)], order[~np.isin(order, atoms)]

    def patch(count: int) -> tuple[Program, int]:
        own = min(len(inside), max(count // 2 + 1, count - len(outside)))
        return program._part(np.r_[inside[:own], outside[: count - own]]), own

    count = _affordable(lambda n: patch(n)[0]._atoms(radius), program.n_atoms, times, seconds)
    part, own = patch(count)
    joined, kept = part._atoms(radius), np.abs(part._interactions()[:own, own:])
    is_inside = np.arange(count) < own
    apart = joined._replace(interactions=joined.interactions * (is_inside[:, None] == is_inside))
    density, probability = _changes(joined, apart, times, own)
    # The effects of weak couplings add, so those that the patch lacks are made up for.
    on_one, on_all = couplings.sum(axis=1).max() / kept[0].sum(), couplings.sum() / kept.sum()
    change = max(density * max(on_one, on_all**0.5), probability * on_all)
    margin = _COUPLING_MARGIN if count < program.n_atoms else 1
    return float(margin * change + TOLERANCE)


def _changes(
    exact: DrivenAtoms, approximate: DrivenAtoms, times: np.ndarray, count: int
) -> tuple[float, float]:
    """The largest of a density, and of a probability, on the first few atoms."""
    everyone, first = np.arange(exact.lattice.n_sites), np.arange(count)
    densities, chances = [], np.zeros((2, 2**count))
    for atoms, row in zip((exact, approximate), chances, strict=True):
        found = refine(atoms, times, TOLERANCE / 2)
        states, probabilities = marginal([(everyone, found.states, found.probabilities)], first)
        row[states] = probabilities
        densities.append(found.densities[:, first])
    return float(np.ptp(densities, axis=0).max()), float(np.ptp(chances, axis=0).max())


def _affordable(
    patch: Callable[[int], DrivenAtoms], n_atoms: int, times: np.ndarray, seconds: float
) -> int:
    """How many atoms a patch may have."""
    count = min(_FEWEST_ATOMS, n_atoms)
    while count < min(_MOST_ATOMS, n_atoms):
        if splitting_cost(patch(count + 1), times, TOLERANCE / 2).seconds > seconds:
            break
        count += 1
    return count


def _nearest(program: Program, atom: int) -> np.ndarray:
    """All atoms by their distance from one, which comes first."""
    distances = np.linalg.norm(program.positions - program.positions[atom], axis=1)
    return np.argsort(distances.round(6), kind="stable")


def _thinned(times: np.ndarray) -> np.ndarray:
    """With the second half of the run, since a patch may happen to agree at a single time."""
    return np.union1d(times[:: -(-len(times) // _MOST_TIMES)], times[-1] * np.linspace(0.5, 1, 21))
