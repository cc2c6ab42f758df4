"""The laser fields of a program, as piecewise polynomials in time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from rydscar.runtime.storable import Storable

TIME_DIGITS = 9  # Times in µs that agree to this many decimals are the same time.


class Series(NamedTuple):
    """Values at increasing times."""

    times: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Control(Storable):
    """A field that is weights[j] · f(t) on atom j, in rad/µs.

    Attributes:
        weights: One factor for each atom.
        knots: The ends of the polynomial pieces of f.
        coefficients: Powers × pieces, as `scipy.interpolate.PPoly` takes them.
        breakpoints: The knots at which f is not smooth.
    """

    weights: np.ndarray
    knots: np.ndarray
    coefficients: np.ndarray
    breakpoints: np.ndarray

    @cached_property
    def curve(self) -> PPoly:
        return PPoly(self.coefficients, self.knots)

    @cached_property
    def integral(self) -> PPoly:
        return self.curve.antiderivative()

    @cached_property
    def extremes(self) -> np.ndarray:
        """The values of f at both ends of every piece."""
        return np.append(self.coefficients[-1], np.polyval(self.coefficients, np.diff(self.knots)))

    def on(self, atoms: np.ndarray) -> Self:
        return replace(self, weights=self.weights[atoms])

    def conjugate(self) -> Self:
        return replace(self, coefficients=self.coefficients.conj())


def linear(weights: np.ndarray, series: Series, phase: Series | None = None) -> Control:
    """Straight lines between the points, times exp(iφ) with φ constant from each point on."""
    knots = series.times if phase is None else np.union1d(series.times, phase.times)
    values = np.interp(knots, *series)
    coefficients = np.array([np.diff(values) / np.diff(knots), values[:-1]])
    if phase is not None:
        latest = np.searchsorted(phase.times, knots[:-1], side="right") - 1
        coefficients = coefficients * np.exp(1j * phase.values[latest])
    jumps = np.abs(np.polyval(coefficients, np.diff(knots))[:-1] - coefficients[1, 1:])
    kinks = np.abs(np.diff(coefficients[0])) * knots[-1]
    rough = jumps + kinks > 1e-12 * np.abs(values).max()
    return Control(weights, knots, coefficients, knots[1:-1][rough])


def spline(weights: np.ndarray, series: Series) -> Control:
    """A cubic spline through dense samples, which is rough only around their jumps and kinks."""
    curve = CubicSpline(*series)
    bends = np.abs(np.diff(curve.c[0])) * np.diff(series.times)[1:] ** 3
    rough = bends > 1e-6 * np.abs(series.values).max()
    return Control(weights, curve.x, curve.c, curve.x[1:-1][rough])


def peak(controls: tuple[Control, ...], *, signed: bool = False) -> float:
    """A bound on the summed fields on any atom: on their size, or if signed on their value."""
    total = np.zeros(1)
    for control in controls:
        if signed:
            ends = np.outer([control.extremes.min(), control.extremes.max()], control.weights)
            total = total + ends.max(axis=0)
        else:
            total = total + np.abs(control.extremes).max() * np.abs(control.weights)
    return float(total.max())
