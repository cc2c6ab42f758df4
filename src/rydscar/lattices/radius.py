"""Whether a blockade radius that the user chose suits the atoms."""

import math
from decimal import Decimal

import numpy as np

from rydscar.errors import InputError, warn
from rydscar.lattices.geometry import distances_within, shortest_distance, with_rounding

LOOKS_LIKE_METRES = 0.01  # No array of atoms is smaller than this many µm.
METRE = 1e6  # µm

_NEARLY_EQUAL = 0.01  # Such pairs interact alike to 6 %. Two decimals of a µm stay within it.
_JUST_SHORT = 3e-3  # What two decimals of a µm can add to a spacing of 5 µm.
_SEARCHED = 1.25  # A radius this much larger blockades pairs that interact 4 times less.
_FAR_OFF = 100  # No radius differs by this factor from the distances that it should divide.


def require_same_unit(points: np.ndarray, radius: float, *, unit: float) -> None:
    """Refuse a radius in another unit than the positions, which came in units of `unit` µm."""
    if not radius or len(points) < 2:
        return
    spacing, size = shortest_distance(points), math.hypot(*np.ptp(points, axis=0))
    # A radius beyond the array's size blockades every pair, whichever unit was meant.
    if size < LOOKS_LIKE_METRES and _FAR_OFF * size < radius < METRE * size:
        raise InputError(
            f"The atoms span {size:g}, which looks like metres, but blockade_radius={radius:g} "
            "looks like µm. Give both in one unit: multiply the positions by 1e6."
        )
    if abs(math.log(radius * unit / spacing)) < abs(math.log(radius / spacing)):
        raise InputError(
            f"The positions name their unit, so they were converted to µm, and the nearest atoms "
            f"are {spacing:g} µm apart. Give blockade_radius in µm too: {radius * unit:g}, not "
            f"{radius:g}."
        )
    if spacing < METRE * radius < _FAR_OFF * spacing:
        warn(
            f"blockade_radius={radius:g} looks like metres, and blockades no pair: the nearest "
            f"atoms are {spacing:g} apart. Give it in the unit of the positions, or give 0."
        )


def warn_of_close_cut(
    points: np.ndarray, radius: float, *, name: str = "blockade_radius", verb: str = "blockade"
) -> None:
    """Warn if the radius takes in some pairs, but not others that are hardly farther apart."""
    reach = with_rounding(points, radius)
    distances = distances_within(points, _SEARCHED * radius)
    inside, outside = distances[distances <= reach], distances[distances > reach]
    if not len(outside) or (better := _in_next_gap(outside, end=_SEARCHED * radius)) is None:
        return
    if len(inside) and outside[0] <= (1 + _NEARLY_EQUAL) * inside[-1]:
        warn(
            f"{name}={radius:.9g} cuts through nearly equal distances: atoms {inside[-1]:.9g} "
            f"apart are {verb}d, and atoms {outside[0]:.9g} apart are not. To {verb} both, use a "
            f"radius of {better:.4g}."
        )
    elif outside[0] <= (1 + _JUST_SHORT) * radius and _rounds_to(outside[0], radius):
        warn(
            f"{name}={radius:.9g} falls just short of atoms {outside[0]:.9g} apart, which are not "
            f"{verb}d. To {verb} them, use a radius of {better:.4g}."
        )


def _in_next_gap(distances: np.ndarray, *, end: float) -> float | None:
    """The middle of the first wide gap. A disordered cloud has none, and so no better radius."""
    edges = np.append(distances, end)
    gaps = edges[1:] / edges[:-1] - 1
    if gaps.max() <= 2 * _NEARLY_EQUAL:
        return None
    first = np.argmax(gaps >= gaps.max() / 2)
    return float(edges[first] + edges[first + 1]) / 2


def _rounds_to(distance: float, radius: float) -> bool:
    """7.0004 rounds to 7. But 7 does not round to 6.999, which was chosen to leave it out."""
    last_digit = 10.0 ** int(Decimal(repr(float(radius))).normalize().as_tuple().exponent)
    return distance - radius < last_digit / 2
