"""Tuning couplings for the best first revival: Choi et al., Phys. Rev. Lett. 122, 220603 (2019)."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rydscar.dynamics.revivals import checked_window
from rydscar.errors import ConvergenceError, InputError
from rydscar.hilbert.basis import require_exact
from rydscar.hilbert.state import State, checked_state
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.product_state import ProductState
from rydscar.operators.algebra import Operator, largest_coefficient, total
from rydscar.operators.parser import parse
from rydscar.operators.printing import labels
from rydscar.operators.properties import are_equal, checked_hermitian
from rydscar.operators.reduction import energy_scale, reduced
from rydscar.results.base import Result, keeps_warnings, result
from rydscar.results.export import Table
from rydscar.runtime import progress
from rydscar.runtime.arguments import real_array, real_number, whole_number
from rydscar.runtime.threads import blas_threads
from rydscar.scars.optimize.ascent import Ascent
from rydscar.scars.optimize.landscape import RevivalLandscape, Trial

MAX_TERMS = 1000
_PERIODS_DRAWN = 3.4

Term = Operator | str


@result
class RevivalOptimum(Result):
    """The couplings g of H + Σ g_k V_k at which the first revival is locally highest.

    Attributes:
        initial: The state.
        hamiltonian: The whole Hamiltonian at these couplings.
        terms: The name of each term.
        couplings: g.
        fidelity: The height of the first revival.
        period: The time of that revival.
        gradient: ∂F/∂g_k.
        history: The fidelity at the start and after each iteration.
        converged: Whether this is a local maximum. It can be False only with `strict=False`.
    """

    initial: State | ProductState
    hamiltonian: Operator
    terms: list[str]
    couplings: np.ndarray
    fidelity: float
    period: float
    gradient: np.ndarray
    history: np.ndarray
    converged: bool
    _verdict: str
    _curves: list[np.ndarray]
    """The fidelity before and after, each at equal steps from 0 to `_last_time`."""
    _last_time: float

    _drawing: ClassVar[str] = "optimize:draw"
    _json_keys: ClassVar[tuple[str, ...]] = (
        "terms", "couplings", "fidelity", "period", "gradient", "history", "converged",
    )  # fmt: skip
    _summary_rows: ClassVar[int] = 32

    def _labels(self) -> dict[str, str]:
        return labels(self.initial.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        return (
            f"First revival of {self.initial}\n"
            f"Fidelity {self.fidelity:.8f} at t = {self.period:.6f}, from {self.history[0]:.8f}\n"
            f"{self._verdict}"
        )

    def _table(self) -> Table:
        return {"term": self.terms, "coupling": self.couplings, "gradient": self.gradient}


def curves_of(best: RevivalOptimum) -> list[tuple[np.ndarray, np.ndarray]]:
    """The times and the fidelity, before and after."""
    return [(np.linspace(0, best._last_time, len(curve)), curve) for curve in best._curves]


@keeps_warnings
def optimize_revival(
    H: Operator,
    state: State | ProductState,
    terms: Term | Iterable[Term] | Mapping[str, Term],
    *,
    start: ArrayLike | None = None,
    t_max: float | None = None,
    decayed_below: float = 0.5,
    tolerance: float = 1e-5,
    max_iterations: int = 200,
    strict: bool = True,
) -> RevivalOptimum:
    """Maximise F = |⟨ψ|exp(−i(H + Σ g_k V_k)t)|ψ⟩|² over g, with t at the first revival.

    The first revival is that of a quench's `revivals.first`. The gradients are exact, and the
    maximum is a local one.

    Args:
        H: The fixed part.
        state: ψ.
        terms: The Hermitian V_k, as operators or as text such as "PXPZ + ZPXP". A dict names them.
        start: The first guess for g; by default 0.
        t_max: How long to wait for the first revival at the start; by default 10 over the
            amplitude of the strongest flip.
        decayed_below: The fidelity must fall below this first, so freezing the state is no gain.
        tolerance: The limit on each |∂ ln F/∂g_k|, with V_k scaled to that amplitude.
        max_iterations: The limit on the number of steps.
        strict: If False, return an unconverged result instead of raising `ConvergenceError`.

    Returns:
        The best couplings, with the fidelity and the period that they give.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(12)
        >>> best = rs.optimize_revival(rs.models.pxp(ring), ring.state("Z2"), "PXPZ + ZPXP")
        >>> print(f"{best.couplings[0]:.3f} {best.fidelity:.4f}")
        -0.049 0.9997
    """
    lattice = checked_state(state).lattice
    require_exact(lattice, "Optimising")
    checked_hermitian(H, lattice)
    names, operators = _checked_terms(terms, lattice)
    start = np.zeros(len(names)) if start is None else real_array(start, "start")
    if len(start) != len(names):
        raise InputError(f"start needs one number for each term: {len(names)}, not {len(start)}.")
    tolerance = real_number(tolerance, "tolerance", positive=True)
    max_iterations = whole_number(max_iterations, "max_iterations", 1)

    def whole(couplings: np.ndarray) -> Operator:
        return total([H, *(g * v for g, v in zip(couplings, operators, strict=True))])

    scale = energy_scale(whole(start), lattice)
    t_max, decayed_below = checked_window(t_max, decayed_below, scale)
    fixed, *tuned = (reduced(operator, lattice).operator for operator in (H, *operators))
    landscape = RevivalLandscape(fixed, tuned, state)
    period = _first_period(landscape.quench(start, t_max), t_max, decayed_below)
    units = scale / np.array([largest_coefficient(operator) for operator in tuned])
    # The dense products are small, and threads of BLAS would only spin between them.
    with progress.task("Optimising") as work, blas_threads(most=1):
        ascent = Ascent(landscape, units, decayed_below, work)
        failure = ascent.climb(start, period, tolerance, max_iterations)
    best, last_time = ascent.path[-1], _PERIODS_DRAWN * ascent.path[-1].period
    numbers = f"{len(ascent.path) - 1} iterations, slope {ascent.gradient_norm():.1e}"
    verdict = f"NOT converged ({numbers}): {failure}" if failure else f"Converged ({numbers})"
    if failure and strict:
        raise ConvergenceError(
            f"{verdict}. The fidelity was {best.fidelity:.8f} at the couplings "
            f"{best.couplings.round(8).tolist()}. Change start, tolerance or max_iterations, or "
            "accept this point with strict=False (--no-strict)."
        )
    return RevivalOptimum(
        initial=state,
        hamiltonian=whole(best.couplings),
        terms=names,
        **best._asdict(),
        history=np.array([point.fidelity for point in ascent.path]),
        converged=not failure,
        _verdict=verdict,
        _curves=[
            landscape.quench(g, last_time).loschmidt.values[0] for g in (start, best.couplings)
        ],
        _last_time=last_time,
        settings={
            "method": "BFGS",
            "dimension": len(landscape.basis),
            "t_max": t_max,
            "decayed_below": decayed_below,
            "tolerance": tolerance,
        },
    )


def _first_period(trial: Trial, t_max: float, level: float) -> float:
    if (first := trial.first_revival) and first.valley < level:
        return first.time
    fault = f"it has no peak that stands out up to t_max={t_max:g}. Raise t_max (--time)"
    if first or trial.loschmidt.values.min() >= level:
        until = f"its first revival, at t = {first.time:.3g}" if first else f"t_max={t_max:g}"
        fault = f"its fidelity stays above {level:g} up to {until}. Raise decayed_below or t_max"
    raise InputError(
        f"The state has no revival to improve: {fault}, or start from other couplings."
    )


def _checked_terms(terms: Any, lattice: Lattice) -> tuple[list[str], list[Operator]]:
    if isinstance(terms, Mapping):
        named = [(str(name), term) for name, term in terms.items()]
    else:
        listed = terms if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
        named = [(v if isinstance(v, str) else f"terms[{k}]", v) for k, v in enumerate(listed)]
    if not named:
        raise InputError("terms is empty. Give at least one term to tune, such as 'PXPZ + ZPXP'.")
    if len(named) > MAX_TERMS:
        raise InputError(f"terms may hold at most {MAX_TERMS:,} operators, not {len(named):,}.")
    operators = []
    for name, term in named:
        operator = parse(term, lattice) if isinstance(term, str) else term
        operators.append(checked_hermitian(operator, lattice, f"The term {name!r}"))
        if are_equal(reduced(operator, lattice).operator, Operator(), lattice):
            raise InputError(f"The term {name!r} is zero on {lattice}, or constant. Leave it out.")
    return [name for name, _ in named], operators
