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
_MARGIN = 2  # For what the atoms beyond a patch may add.
# A pair that interacts this many times more than Ω is too stiff to solve, and needs no solving.
_STIFF = 200


def blockade_error(group: Program, radius: float, times: np.ndarray, seconds: float) -> float:
    """Of forbidding the pairs within a radius. Each patch may take about so many seconds."""
    distances, interactions = group._distances(), np.abs(group._interactions())
    rabi, detuning = peak(group._drives), peak(group._detunings)
    is_blockaded = group._atoms(radius).interactions != group._interactions()
    is_stiff = is_blockaded & (interactions > _STIFF * rabi + 2 * detuning)
    # To second order, a pair shifts levels by Ω²/4V and lets an excitation hop as fast.
    shifts = np.divide(rabi**2, interactions, np.zeros_like(distances), where=is_stiff)
    stiff = times[-1] * max(shifts.sum(axis=1).max(), shifts.sum() / 8)
    if not (is_soft := is_blockaded & ~is_stiff).any():
        return min(float(stiff), 1.0)
    inner, times = distances[is_stiff].max(initial=0), _thinned(times)

    def around(atom: int, count: int) -> Program:
        return group._part(np.sort(_nearest(group, atom)[:count]))

    exposure = np.divide(1, interactions, np.zeros_like(distances), where=is_soft).sum(axis=1)
    centre = int(exposure.argmax())
    count = _affordable(lambda n: around(centre, n)._atoms(inner), group.n_atoms, times, seconds)
    patches, margin, more = [group], 1.0, group.n_atoms / count
    if count < group.n_atoms:  # Order may fit an odd number of atoms and not an even one.
        edge = next(atom for atom in _nearest(group, centre)[::-1] if exposure[atom])
        patches = [around(centre, count), around(centre, count - 1), around(edge, count)]
        margin = _MARGIN
    changes = [_changes(p._atoms(inner), p._atoms(radius), times, p.n_atoms) for p in patches]
    density, probability = np.max(changes, axis=0)
    return min(float(stiff + margin * max(density, more * probability) + TOLERANCE), 1.0)


def coupling_bound(couplings: np.ndarray, duration: float) -> float:
    """Of leaving out some interactions. They spread the energy by at most half of their sum."""
    return min(float(couplings.sum() * duration / 2), 1.0)


def coupling_error(
    program: Program, atoms: np.ndarray, radius: float, times: np.ndarray, seconds: float
) -> float:
    """Of simulating some atoms as if the others were not there."""
    couplings = program._couplings(atoms)
    if (bound := coupling_bound(couplings, times[-1])) <= 2 * TOLERANCE:
        return bound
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
    return min(bound, (_MARGIN if count < program.n_atoms else 1) * change + TOLERANCE)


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
