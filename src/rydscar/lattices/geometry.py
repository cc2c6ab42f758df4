"""Distances and symmetries of atoms at given positions, which may have been rounded."""

import math
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from rydscar.lattices.symmetry import Permutation

if TYPE_CHECKING:
    from scipy.spatial import KDTree

SAME_PLACE = 1e-6  # µm

# These are fractions of the distance in question, so that they hold in any unit.
_LAST_DIGIT = 1.2e-4  # Four decimals of a unit spacing, and a margin.
_RESCALED = 3e-5  # Four decimals of a spacing of 5 µm, since converted to any other unit.
_TYPED = 1e-6  # A distance such as √2 that was itself typed to six decimals.
_COARSEST_FLOAT = 1e-3  # Numbers that would be coarser as float32 fit that type only by chance.
_NEIGHBOURS = 1.1  # Well short of the square lattice's second neighbours, at √2.

_ON_GRID = 1e-6  # What arithmetic may leave on a round number, in units of its last digit.
_MISFIT = 4  # Rounding moves an atom and its image, and also the centre and the angle.


def rounding_error(points: np.ndarray, distance: float) -> float:
    """How far rounding of the coordinates may have moved a distance of about this size."""
    if not 0 < distance < math.inf:
        return 0.0
    digit = 10.0 ** math.floor(math.log10(max(_LAST_DIGIT * distance, 1e-300)))
    largest = np.abs(points).max()
    last_bit = 2 * np.spacing(largest)
    # Short numbers such as 5.5 and 11 are exact, so a radius of 5.4999 stays short of them.
    offsets, grid = points - points[0], 100 * digit
    if np.abs((offsets + grid / 2) % grid - grid / 2).max() <= _ON_GRID * grid + last_bit:
        return max(_TYPED * distance, float(last_bit))
    if largest < np.finfo(np.float32).max and (points.astype(np.float32) == points).all():
        single = float(np.spacing(np.float32(largest)))
        last_bit = single if single <= _COARSEST_FLOAT * distance else last_bit
    return max(_RESCALED * distance, math.sqrt(points.shape[1]) * float(digit + last_bit))


def with_rounding(points: np.ndarray | None, distance: float) -> float:
    """The longest distance between these points that counts as equal to `distance`."""
    return distance if points is None else distance + rounding_error(points, distance)


def pairs_within(points: np.ndarray, radius: float) -> list[tuple[int, int]]:
    """The pairs no farther apart than `radius`, allowing for rounding."""
    return sorted(_tree(points).query_pairs(with_rounding(points, radius)))


def distances_within(points: np.ndarray, radius: float) -> np.ndarray:
    """The distinct distances up to exactly `radius`, ascending."""
    first, second = _tree(points).query_pairs(radius, output_type="ndarray").T
    return np.unique(np.linalg.norm(points[first] - points[second], axis=1))


def shortest_distance(points: np.ndarray) -> float:
    """The distance between the nearest two atoms; infinite for a single atom."""
    if len(np.unique(points, axis=0)) < len(points):
        return 0.0  # A tree cannot divide thousands of repeats, and would take long.
    return float(_tree(points).query(points, 2)[0][:, 1].min())


def minimum_image(displacements: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The length of each displacement, the shortest way round any `periods`."""
    shortest = np.linalg.norm(displacements, axis=1)
    if len(periods):
        # On a long, slanted torus the nearest image can be many turns of the short way away.
        *long, short = periods[np.argsort(-np.linalg.norm(periods, axis=1))]
        for windings in product(range(-2, 3), repeat=len(long)):
            moved = displacements + np.dot(windings, long)
            moved -= np.outer(np.round(moved @ short / (short @ short)), short)
            shortest = np.minimum(shortest, np.linalg.norm(moved, axis=1))
    return shortest


def shell_numbers(points: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The rank of each distance, from 0. Distances that differ only by rounding share one."""
    distinct, indices = np.unique(distances, return_inverse=True)
    slack = np.maximum(rounding_error(points, shortest_distance(points)), _TYPED * distinct)
    return np.cumsum(np.diff(distinct, prepend=distinct[0]) > 2 * slack)[indices]


def sites_at(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The atom at each place, up to rounding, or −1 where there is none."""
    misses, sites = _tree(points).query(places)
    slack = _MISFIT * rounding_error(points, shortest_distance(points))
    return np.where(misses <= slack, sites, -1)


def nearest_pairs(points: np.ndarray) -> list[tuple[int, int]]:
    """The pairs within a tenth of the shortest distance."""
    return pairs_within(points, _NEIGHBOURS * shortest_distance(points))


def coincident(points: np.ndarray, within: float = SAME_PLACE) -> tuple[int, int] | None:
    """Two atoms at one place, if there are any."""
    # Exact repeats go first: listing all pairs among thousands of them would take long.
    first_at: dict[tuple[float, ...], int] = {}
    for atom, point in enumerate((np.round(points / within) if within else points).tolist()):
        if (first := first_at.setdefault(tuple(point), atom)) != atom:
            return first, atom
    return min(_tree(points).query_pairs(within), default=None)


def point_symmetries(points: np.ndarray) -> list[Permutation | None]:
    """Inversion through the centre (None if no symmetry), then rotations and mirrors in xy.

    They hold only up to rounding, so test each on the blockade and on H before using it.
    """
    centred = np.pad(points - points.mean(axis=0), ((0, 0), (0, 3 - points.shape[1])))
    tree, tolerance = _tree(centred), _MISFIT * rounding_error(points, shortest_distance(points))

    def permutation(moved: np.ndarray) -> Permutation | None:
        distances, sites = tree.query(moved)
        fits = distances.max() <= tolerance and len(set(sites)) == len(sites)
        return tuple(sites.tolist()) if fits else None

    found = [permutation(-centred)]
    plane = centred[:, 0] + 1j * centred[:, 1]
    outermost = plane[np.abs(plane).argmax()]
    if abs(outermost) > tolerance:
        for target in plane[np.abs(plane) >= abs(outermost) - tolerance]:
            for moved in (plane * target / outermost, np.conj(plane / outermost) * target):
                found.append(permutation(np.column_stack([moved.real, moved.imag, centred[:, 2]])))
    return found


def _tree(points: np.ndarray) -> "KDTree":
    from scipy.spatial import KDTree  # Slow to import, and chains need none.

    return KDTree(points)
