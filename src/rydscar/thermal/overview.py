"""All the tests of the eigenstate thermalisation hypothesis (ETH) at once."""

from dataclasses import replace
from typing import ClassVar

from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator, is_chiral
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime import memory, rates
from rydscar.runtime.checkpoint import Location
from rydscar.runtime.cost import Plan, in_turn
from rydscar.solve import plan_spectrum
from rydscar.spectra.some_levels import LevelRequest
from rydscar.spectra.spectrum import Spectrum
from rydscar.thermal.ensemble import Canonical, canonical
from rydscar.thermal.filtered import SAMPLES, filter_cost
from rydscar.thermal.level_statistics import KNOWN_RATIOS, LevelStatistics, gap_ratio
from rydscar.thermal.neighbours import Fluctuations, fluctuations_of
from rydscar.thermal.spectral import BINS, SpectralFunction, spectral_function
from rydscar.thermal.windows import Selection, Window, checked_observable, describe

_LONGEST_WITH_VECTORS = 60.0  # Seconds.


@result
class ThermalReport(Result):
    """The results of the four functions of the same names, for one spectrum and one observable."""

    canonical: Canonical
    fluctuations: Fluctuations
    spectral_function: SpectralFunction
    gap_ratio: LevelStatistics

    _drawing: ClassVar[str] = "thermal:draw_report"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "canonical", "fluctuations", "spectral_function", "gap_ratio",
    )  # fmt: skip

    @property
    def sector(self) -> Sector:
        """The sector."""
        return self.canonical.sector

    def _labels(self) -> dict[str, str]:
        return self.canonical._labels()

    def _headline(self) -> str:
        return (
            f"Thermalisation on {self.sector}\n"
            f"{self.sector.dimension:,} levels; the window is {describe(self.gap_ratio.window)}\n"
            f"Gap ratios to compare: {KNOWN_RATIOS}"
        )

    def _table(self) -> Table:
        levels, neighbours, spectral = self.gap_ratio, self.fluctuations, self.spectral_function
        rows = [
            ("⟨O⟩ at β = 0", float(self.canonical.level_values.mean()), None),
            ("mean |ΔO| of neighbours", neighbours.mean, neighbours.error),
            ("level spacing Δ", spectral.level_spacing, None),
            ("gap ratio ⟨r⟩", levels.mean, levels.error),
            ("levels in ⟨r⟩", levels.n_levels, None),
            ("left out as degenerate", levels.n_degenerate, None),
            ("left out as mirrored", levels.n_mirrored, None),
        ]
        return dict(zip(("quantity", "value", "error"), zip(*rows, strict=True), strict=True))


@keeps_warnings
def report(
    spectrum: Spectrum, operator: Operator, *, window: Window | None = None
) -> ThermalReport:
    """Run `canonical`, `fluctuations`, `spectral_function` and `gap_ratio`, for one picture.

    Args:
        spectrum: All the levels of a sector, with their vectors or with the operator measured.
        operator: A Hermitian observable.
        window: The lowest and highest energy; by default the middle two thirds of the levels.

    Returns:
        The four results, under the names of their functions.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(18)
        >>> levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
        >>> print(f"{rs.thermal.report(levels, rs.Z(0)).fluctuations.mean:.4f}")
        0.0339
    """
    operator = checked_observable(operator, spectrum)
    curve, statistics = canonical(spectrum, operator), gap_ratio(spectrum, window=window)
    return ThermalReport(
        canonical=curve,
        fluctuations=fluctuations_of(Selection.of(spectrum, window), operator, curve.level_values),
        spectral_function=spectral_function(spectrum, operator, window=window),
        gap_ratio=statistics,
    )


def plan_for_report(
    hamiltonian: Operator,
    sector: Sector,
    operator: Operator,
    method: str | None,
    location: Location,
) -> Plan[Spectrum]:
    """A spectrum with its vectors, for an exact spectral function, unless they take long."""
    measuring = LevelRequest.checked(hamiltonian, sector, vectors=False, measure=[operator])
    without = plan_spectrum(measuring, method, location)
    filtering = filter_cost(hamiltonian, sector, BINS, SAMPLES)
    cost = replace(
        in_turn([without.cost, filtering]), method=without.cost.method, work=without.cost.work
    )
    without = Plan(cost, without.start)
    if method == "moments":
        return without
    whole = plan_spectrum(LevelRequest.checked(hamiltonian, sector), method, location)
    # The observable's elements between two thirds of the levels.
    elements = rates.MATRIX_ELEMENTS * sector.dimension**3 / (4 if is_chiral(hamiltonian) else 1)
    cost = replace(whole.cost, seconds=whole.cost.seconds + elements, kept=0)
    is_quick = cost.seconds <= _LONGEST_WITH_VECTORS and memory.fits(cost.memory)
    return Plan(cost, whole.start) if is_quick or without.cost.method != "moments" else without
