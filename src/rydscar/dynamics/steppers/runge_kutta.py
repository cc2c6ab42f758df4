"""Time-dependent Hamiltonians, by an adaptive Runge–Kutta method of order eight."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from statistics import median
from typing import Any

import numpy as np

from rydscar.dynamics.driver import Stepper, Stretch
from rydscar.dynamics.meter import Meter
from rydscar.dynamics.trace import Tracer
from rydscar.errors import ConvergenceError
from rydscar.hilbert.maps import product_cost
from rydscar.lattices.sector import Sector
from rydscar.linalg.chebyshev.exponential import n_terms
from rydscar.linalg.maps.ellpack import EllpackMap
from rydscar.operators.algebra import norm_limit
from rydscar.operators.drives import DrivenOperator
from rydscar.runtime.cost import Cost, together

FEWEST_STEPS = 100
"""Where H nearly vanishes, steps would grow until their error could not be judged."""
LEAST_TOLERANCE = 3e-14
"""Below this, rounding swamps the estimate of the error."""

_VECTORS = 36  # The stages of a step and of its interpolation, and their temporaries.
_PRODUCTS_PER_TERM = 50  # Of a Chebyshev series for the same time.
_FEWEST_TRACED = 6  # Samples of the fidelity in a stretch, which a spline of degree 5 needs.
_SAMPLES = np.arange(0.5, 9) / 9


def runge_kutta_cost(hamiltonian: DrivenOperator, sector: Sector, terms: float) -> Cost:
    cost = partial(product_cost, "Runge-Kutta", sector=sector, products=_PRODUCTS_PER_TERM * terms)
    driven = (cost(drive.operator, bytes_per_state=0) for drive in hamiltonian.drives)
    return together(cost(hamiltonian.static, bytes_per_state=16 * _VECTORS), *driven)


def require_reachable(hamiltonian: DrivenOperator, times: np.ndarray) -> None:
    """Refuse what would be refused without drives."""
    for end in filter(None, (times.min(), times.max())):
        n_terms(typical_norm(hamiltonian, end) * end)


def typical_norm(hamiltonian: DrivenOperator, end: float) -> float:
    """With each drive at its typical strength from t = 0 to the end."""
    size = norm_limit(hamiltonian.static)
    for drive in hamiltonian.drives:
        strength = median(abs(drive.strength(time)) for time in (end * _SAMPLES).tolist())
        size += norm_limit(drive.operator) * strength
    return size


class RungeKutta(Stepper[np.ndarray]):
    """Dormand and Prince's method. `matrices` are those of the static part and of each drive.

    Attributes:
        tracer: The fidelity after every step.
        error: A bound on that of the state, if the errors of all steps add up.
    """

    def __init__(
        self,
        hamiltonian: DrivenOperator,
        matrices: Sequence[EllpackMap],
        meter: Meter,
        breakpoints: Sequence[float],
        tolerance: float,
    ) -> None:
        self.hamiltonian, self.breakpoints = hamiltonian, breakpoints
        self.static, *self.driven = matrices
        self.start = self.static.pack(meter.start).astype(complex)
        self.tolerance = max(tolerance, LEAST_TOLERANCE)
        self.typical_entry = self.static.squared_norm(np.ones(len(self.start))) ** -0.5
        self.meter, self.tracer, self.error = meter, Tracer(), 0.0

    def begin(self, end: float) -> None:
        self.psi, self.longest_step = self.start, abs(end) / FEWEST_STEPS or np.inf

    def cross(self, stretch: Stretch) -> Iterator[np.ndarray]:
        from scipy.integrate import DOP853  # Slow to import, and needed only with drives.

        # The solver's first guess at a step has units, so it counts time in units of the stretch.
        start, length = stretch.start, stretch.stop - stretch.start
        earliest, latest = stretch.inside(-math.inf), stretch.inside(math.inf)

        def slope(share: float, psi: np.ndarray) -> np.ndarray:
            time = min(max(stretch.time_at(share), earliest), latest)
            return self._slope(time, psi, length)

        solver = DOP853(
            slope,
            t0=0.0,
            y0=self.psi,
            t_bound=float(length != 0),
            max_step=self.longest_step / abs(length or 1),
            rtol=self.tolerance,
            atol=self.tolerance * self.typical_entry,
        )
        self.tracer.begin_piece()
        self._trace(start, self.psi)
        between = solver.dense_output
        for share in (stretch.times - start) / (length or 1):
            while solver.t < share:
                between = self._step(solver, stretch)
            yield self.static.unpack(solver.y if share == solver.t else between()(share))
        while solver.t != solver.t_bound:
            self._step(solver, stretch)
        self.psi = solver.y

    def _step(self, solver: Any, stretch: Stretch) -> Callable[[], Any]:
        """Returns what gives the step's interpolation, which costs three more slopes."""
        solver.step()
        now = stretch.time_at(solver.t)
        if solver.status == "failed":
            raise ConvergenceError(
                f"The time step fell to nothing at t = {now:g}. If a drive jumps "
                "there, give that time in driven(..., breakpoints=...); else loosen the tolerance."
            )
        between = cache(solver.dense_output)
        samples = math.ceil(_FEWEST_TRACED * solver.step_size)
        for sample in range(1, samples):
            share = solver.t_old + solver.step_size * sample / samples
            self._trace(stretch.time_at(share), between()(share))
        self._trace(now, solver.y)
        self.error += 2 * self.tolerance  # The relative and the absolute one.
        stretch.reached(now)
        return between

    def _trace(self, time: float, psi: np.ndarray) -> None:
        self.tracer.note(time, self.meter.fidelity(self.static.unpack(psi)))

    def _slope(self, time: float, psi: np.ndarray, unit: float) -> np.ndarray:
        out = np.empty_like(psi)
        self.static.apply(psi, out, scale=-1j * unit)
        for drive, matrix in zip(self.hamiltonian.drives, self.driven, strict=True):
            scale = -1j * unit * drive.strength(time)
            if matrix.is_diagonal:  # As a detuning is, for which this is several times quicker.
                out += scale * matrix.diagonal * psi
            else:
                matrix.apply(psi, out, scale=scale, add=out, add_factor=1)
        return out
