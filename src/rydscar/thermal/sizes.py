"""Finite-size scaling of the ETH: Beugeling, Moessner and Haque, Phys. Rev. E 89, 042112 (2014)."""

from collections.abc import Iterable
from dataclasses import field
from typing import ClassVar

import numpy as np

from rydscar.errors import InputError
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime.arguments import instance, whole_number
from rydscar.thermal.neighbours import Fluctuations

_ROUNDING = 1e-14


@result
class FluctuationScaling(Result):
    """mean ΔO ≈ prefactor · D^exponent.

    Attributes:
        dimensions: The dimension D of each sector, ascending.
        means: The mean of ΔO in each sector.
        errors: The standard error of each mean.
        n_fitted: How many of the largest sizes the fit uses.
        exponent: The slope of ln(mean) against ln D: −1/2 for thermal eigenstates.
        exponent_error: The exponent's standard error, from those of the means.
        prefactor: The fit's value at D = 1.
    """

    dimensions: np.ndarray
    means: np.ndarray
    errors: np.ndarray
    n_fitted: int
    exponent: float
    exponent_error: float
    prefactor: float
    _described: dict[str, str] = field(default_factory=dict)
    """The labels of the largest size."""

    _drawing: ClassVar[str] = "thermal:draw_scaling"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "exponent", "exponent_error", "prefactor", "n_fitted", "dimensions", "means", "errors",
    )  # fmt: skip

    def _labels(self) -> dict[str, str]:
        return self._described

    def _headline(self) -> str:
        return (
            f"Mean |ΔO| scales as D^({self.exponent:.3f} ± {self.exponent_error:.3f}) over the "
            f"{self.n_fitted} largest sizes; thermal eigenstates give −1/2"
        )

    def _table(self) -> Table:
        return {"dimension": self.dimensions, "mean": self.means, "error": self.errors}


@keeps_warnings
def scaling(results: Iterable[Fluctuations], *, largest: int | None = None) -> FluctuationScaling:
    """Fit mean ΔO = prefactor · D^exponent, by least squares in the logarithms.

    Args:
        results: What `fluctuations` returned for each of several sizes, in any order.
        largest: Fit only this many of the largest sizes.

    Returns:
        The exponent with its error, and the means that were fitted.

    Examples:
        >>> import rydscar as rs
        >>> sizes = []
        >>> for ring in map(rs.Chain, (16, 18, 20)):
        ...     H = rs.models.pxp(ring, correlated_flips=0.25)
        ...     levels = rs.diagonalize(H, ring.sector(0, +1))
        ...     sizes.append(rs.thermal.fluctuations(levels, rs.Z(0)))
        >>> print(f"{rs.thermal.scaling(sizes).exponent:.2f}")
        -0.52
    """
    example = "[rs.thermal.fluctuations(spectrum, operator), ...]"
    listed = list(results) if isinstance(results, Iterable) else [results]
    sizes = [instance(each, Fluctuations, "results", example) for each in listed]
    sizes.sort(key=lambda each: each.sector.dimension)
    fitted = sizes if largest is None else sizes[-whole_number(largest, "largest", 2) :]
    if len({each.sector.dimension for each in fitted}) < 2:
        raise InputError("A fit needs results of at least two different dimensions. Add a size.")
    if constant := [each.sector for each in sizes if each.mean < _ROUNDING]:
        raise InputError(
            f"The observable has one value in all eigenstates on {constant[0]}, so there is no "
            "power law to fit. Choose another observable."
        )
    logs = np.log([[each.sector.dimension, each.mean] for each in fitted])
    weights = np.linalg.pinv(np.vander(logs[:, 0], 2))
    slope, intercept = weights @ logs[:, 1]
    return FluctuationScaling(
        dimensions=np.array([each.sector.dimension for each in sizes]),
        means=np.array([each.mean for each in sizes]),
        errors=np.array([each.error for each in sizes]),
        n_fitted=len(fitted),
        exponent=float(slope),
        exponent_error=float(np.linalg.norm(weights[0] * [f.error / f.mean for f in fitted])),
        prefactor=float(np.exp(intercept)),
        _described=sizes[-1]._labels(),
    )
