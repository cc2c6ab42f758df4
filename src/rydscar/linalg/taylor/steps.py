"""Piecewise Chebyshev interpolation: time steps on which the strengths f are polynomials.

See Pachón, Platte and Trefethen, IMA J. Numer. Anal. 30, 898 (2010).
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from rydscar.errors import ConvergenceError

MAX_STEPS = 200_000
"""The most steps that are taken, beyond one for each edge."""

_DEGREE = 12
# The sampled fractions of a step include both ends, so that no kink hides there.
_FRACTIONS = (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2
_FIT = np.linalg.inv(chebyshev.chebvander(2 * _FRACTIONS - 1, _DEGREE))
_TO_POWERS = np.column_stack(
    [
        np.pad(Chebyshev.basis(n, (0, 1)).convert(kind=Polynomial).coef, (0, _DEGREE - n))
        for n in range(_DEGREE + 1)
    ]
)
_MEANS = 1 / np.arange(1, _DEGREE + 2)  # Of each power over a step.
_RADIANS = 7.0  # In one step. Its terms rise to e⁷, which costs three digits.
_MOST_PARTS = 8  # Into which a step is cut, if its polynomials do not fit.
_ROUNDING = 4e-16
_MARGIN = 8  # Units of rounding in the time, by which a step keeps clear of a jump at its end.

Strengths = Callable[[float], Sequence[float]]


class Steps(NamedTuple):
    """Step k runs from edges[k] to edges[k + 1].

    Attributes:
        polynomials: The step's length times f_dm, as steps × matrices × powers.
        norms: Bounds on the norms of the matrices.
        tolerance: The error allowed in the series of one step.
        error: A bound on the error of all the steps together.
    """

    edges: np.ndarray
    polynomials: np.ndarray
    norms: np.ndarray
    tolerance: float
    error: float

    @classmethod
    def through(
        cls,
        edges: Sequence[float],
        strengths: Strengths,
        *,
        norms: np.ndarray,
        constants: np.ndarray,
        tolerance: float,
    ) -> "Steps":
        """The steps through ascending edges, between which each f is smooth.

        `constants` were taken out of the matrices, and their phases need the `integrals` as well.
        """
        margin, waiting = _MARGIN * math.ulp(max(map(abs, edges))), [*pairwise(edges)][::-1]
        sizes, most = norms + np.abs(constants), MAX_STEPS + len(edges)
        ends, found, error, n_fits = [edges[0]], [], 0.0, 0
        while waiting:
            start, stop = waiting.pop()
            n_fits += 1
            length, inset = stop - start, min(margin, (stop - start) / 4)
            times = np.clip(start + length * _FRACTIONS, start + inset, stop - inset)
            series = length * (_FIT @ np.array([strengths(time) for time in times.tolist()]))
            # A constant keeps no rounding errors as higher powers, which would each cost a pass.
            series[1:, np.abs(series[1:]).max(axis=0) <= _ROUNDING * np.abs(series[0])] = 0
            # The series ends where the rest is within the tolerance, and two terms must show that.
            rests = np.cumsum((np.abs(series) @ sizes)[::-1])[::-1]
            count = 1 + int(np.sum(rests[1:] > max(tolerance, _DEGREE * _ROUNDING * rests[0])))
            own = (_TO_POWERS[:count, :count] @ series[:count]).T
            radians = norms @ np.abs(own) @ _MEANS[:count]
            if radians <= _RADIANS and (count < _DEGREE or length <= 4 * margin):
                error += rests[min(count, _DEGREE)] + tolerance + _ROUNDING * math.exp(radians)
                ends.append(stop)
                found.append(own)
                continue
            parts = max(2, math.ceil(np.abs(series).sum(axis=0) @ norms / _RADIANS))
            if count >= _DEGREE:  # A spike at one end would make the whole step seem as strong.
                parts = min(parts, _MOST_PARTS)
            if len(waiting) + parts > most or n_fits > 2 * most:
                raise ConvergenceError(
                    f"Going on from t = {start:g} takes more than {MAX_STEPS:,} time steps. Check "
                    "the units of H and of any rates, and that the drives stay finite."
                )
            waiting += [*pairwise(np.linspace(start, stop, parts + 1).tolist())][::-1]
        count = max((own.shape[1] for own in found), default=1)
        polynomials = np.zeros((len(found), len(norms), count))
        for row, own in zip(polynomials, found, strict=True):
            row[:, : own.shape[1]] = own
        return cls(np.array(ends), polynomials, norms, tolerance, error)

    @property
    def integrals(self) -> np.ndarray:
        """The integral of each f, from the first edge to the last."""
        return self.polynomials.sum(axis=0) @ _MEANS[: self.polynomials.shape[2]]
