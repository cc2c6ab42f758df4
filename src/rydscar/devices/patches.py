"""The error of an approximation, estimated on a few atoms that are solved with and without it.

An error is the largest change of a density at any time, or of the probability of a bit string of
one group at the last.
"""

from collections.abc import Callable

import numpy as np

from rydscar.devices.outcomes import marginal
from rydscar.devices.physics import couplings_of, driven_atoms, interactions_of
from rydscar.devices.program_data import ProgramData, subset
from rydscar.devices.solution import solve_ideal
from rydscar.dynamics.steppers.splitting import DrivenAtoms, splitting_cost
from rydscar.operators.controls import peak

TOLERANCE = 1e-3
_FEWEST_ATOMS, _MOST_ATOMS = 8, 14
_MOST_TIMES = 101
# For what the atoms beyond a patch may add: to the blockade's error, and to that of weak couplings.
_MARGIN, _COUPLING_MARGIN = 2, 1.5
_STIFF = 100  # Times Ω. A stronger interaction would force tiny steps, so it is softened to this.
_LINEAR_BELOW = 0.3


def blockade_error(group: ProgramData, radius: float, times: np.ndarray, seconds: float) -> float:
    """The error of forbidding the pairs within a radius. A patch may take about so many seconds."""
    interactions, times = np.abs(interactions_of(group)), _thinned(times)
    is_blockaded = driven_atoms(group, radius).interactions != interactions_of(group)
    if not (rabi := peak(group._drives)) or not is_blockaded.any():
        return TOLERANCE if rabi else 0.0
    stiffest = _STIFF * rabi + 2 * peak(group._detunings)

    def around(atom: int, count: int) -> ProgramData:
        return subset(group, np.sort(_nearest(group, atom)[:count]))

    def in_full(patch: ProgramData) -> DrivenAtoms:
        full, kept = driven_atoms(patch, 0), driven_atoms(patch, radius).interactions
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
        _changes(in_full(each), driven_atoms(each, radius), times, each.n_atoms) for each in patches
    ]
    density, probability = np.max(changes, axis=0)
    # The error of a bit string's probability grows with the number of atoms.
    error = margin * max(density, probability * group.n_atoms / count) + TOLERANCE
    if error < _LINEAR_BELOW:  # The effect of a softened pair then falls as 1/V.
        error *= min(_MARGIN * stiffest / interactions[is_blockaded].min(), 1)
    return min(float(error), 1.0)


def coupling_error(
    program: ProgramData, atoms: np.ndarray, radius: float, times: np.ndarray, seconds: float
) -> float:
    """The error of simulating some atoms as if the others were not there."""
    couplings = couplings_of(program, atoms)
    centre, times = atoms[couplings.sum(axis=1).argmax()], _thinned(times)
    order = _nearest(program, centre)
    inside, outside = order[np.isin(order, atoms)], order[~np.isin(order, atoms)]

    def patch(count: int) -> tuple[ProgramData, int]:
        own = min(len(inside), max(count // 2 + 1, count - len(outside)))
        return subset(program, np.r_[inside[:own], outside[: count - own]]), own

    count = _affordable(
        lambda n: driven_atoms(patch(n)[0], radius), program.n_atoms, times, seconds
    )
    part, own = patch(count)
    joined, kept = driven_atoms(part, radius), np.abs(interactions_of(part)[:own, own:])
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
    """The largest change of a density, and of a probability, on the first few atoms."""
    first = np.arange(count)
    densities, chances = [], np.zeros((2, 2**count))
    for atoms, row in zip((exact, approximate), chances, strict=True):
        found = solve_ideal(atoms, times, TOLERANCE / 2)
        states, probabilities = marginal(found.outcomes, first)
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


def _nearest(program: ProgramData, atom: int) -> np.ndarray:
    """All atoms by their distance from one, which comes first."""
    distances = np.linalg.norm(program.positions - program.positions[atom], axis=1)
    return np.argsort(distances.round(6), kind="stable")


def _thinned(times: np.ndarray) -> np.ndarray:
    """Fewer times, with some in the second half: a patch may happen to agree at a single time."""
    return np.union1d(times[:: -(-len(times) // _MOST_TIMES)], times[-1] * np.linspace(0.5, 1, 21))
