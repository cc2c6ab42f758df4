"""The result of a quench, whichever engine ran it."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rydscar.dynamics.fourier import spectrum_of_run
from rydscar.dynamics.observed import columns_of
from rydscar.dynamics.revivals import (
    Revival,
    Revivals,
    first_revival,
    once_a_period,
    prominent_peaks,
)
from rydscar.dynamics.run import Run
from rydscar.dynamics.trace import PHASE_BETWEEN_TIMES, Spline, Trace
from rydscar.errors import InputError, unsupported, warn
from rydscar.hilbert.wave_function import WaveFunction
from rydscar.lattices.product_state import ProductState
from rydscar.operators.algebra import Operator, total
from rydscar.operators.drives import Hamiltonian, parts
from rydscar.operators.kicks import Stage, exponent_of, stages_in_words
from rydscar.operators.printing import labels
from rydscar.operators.reduction import energy_spread
from rydscar.results.base import Result, result
from rydscar.results.export import Table, as_json
from rydscar.results.summary import Summary
from rydscar.runtime.arguments import choice

EVOLUTION_KEYS = ("times", "fidelity", "observables", "entropy", "start_time")

_CURVES = ("fidelity", "amplitude", "entropy", "densities", "domain_walls")
_REVIVALS_SHOWN = 4
_RESOLVED_TO, _ROUNDING = 1e-3, 1e-9
_UNRESOLVED = "the times are too far apart to follow the fidelity"
_ROUGH = "the fidelity is not smooth from one time step to the next"


class _Peaks(NamedTuple):
    """The revivals, in the time since the start."""

    every: Revivals
    first: Revival | None
    resolved: bool


@Run.register
@result
class Evolution(Result):
    """|ψ(t)⟩ = U(t)|ψ(0)⟩, measured at the times asked for, in their order.

    Attributes:
        hamiltonian: The model, or the list of kicks.
        initial: The state at `start_time`.
        times: The times.
        fidelity: |⟨ψ(0)|ψ(t)⟩|², per site on an infinite chain.
        observables: For each name in `observe`, an array with the time as its first axis. Values
            that are no numbers, such as states, come as a list.
        entropy: The entropy of the sites given as `entropy`, or None.
        start_time: The time of the initial state.
    """

    hamiltonian: Hamiltonian | list[Stage]
    initial: WaveFunction | ProductState
    times: np.ndarray
    fidelity: np.ndarray
    observables: dict[str, Any]
    entropy: np.ndarray | None
    start_time: float = 0.0
    _trace: Trace | None = None
    _amplitude: np.ndarray | None = None

    _drawing: ClassVar[str] = "evolution:draw"
    _json_keys: ClassVar[tuple[str, ...]] = EVOLUTION_KEYS

    @property
    @abstractmethod
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩, as times × sites."""

    @property
    @abstractmethod
    def domain_walls(self) -> np.ndarray:
        """The fraction of nearest-neighbour bonds whose two atoms are in the same state."""

    @property
    @abstractmethod
    def final(self) -> WaveFunction:
        """The state at the last of the times."""

    @property
    def amplitude(self) -> np.ndarray:
        """The Loschmidt amplitude ⟨ψ(0)|ψ(t)⟩, whose squared modulus is the fidelity."""
        if self._amplitude is None:
            raise unsupported(
                self,
                "amplitude",
                "A mixed state, an infinite chain and a file from before version 0.3 have none. "
                "Use fidelity, or evolve on a finite lattice without jumps.",
            )
        return self._amplitude.copy()

    def spectrum(self, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """|∫ w(t) f(t) exp(iωt) dt| for a curve f less its mean. The window w tapers both ends.

        It needs evenly spaced times. As in `Correlation.spectrum`, a term a·exp(−iω₀t) gives a peak
        of area 2π|a| at ω₀.

        Args:
            name: A name in `observe`, or "fidelity", "entropy", "densities" or "domain_walls".
                "amplitude" keeps its mean, and so gives the state's weight at each energy.

        Returns:
            Ascending frequencies, the spectrum at each, and bounds on its errors. The frequencies
            lie around 0, or for the amplitude under a static H, around ⟨H⟩.

        Examples:
            >>> import numpy as np, rydscar as rs
            >>> ring, times = rs.Chain(12), np.linspace(0, 30, 301)
            >>> H, neel = rs.models.pxp(ring), ring.state("Z2")
            >>> run = rs.evolve(H, neel, times, observe={"q": rs.Q(0)})
            >>> frequencies, values, _ = run.spectrum("q")
            >>> print(f"{abs(frequencies[values.argmax()]):.1f}")
            1.3
        """
        known = {*self.observables, *_CURVES} - ({"entropy"} if self.entropy is None else set())
        is_own = choice(name, "name", tuple(sorted(known))) in self.observables
        values = self.observables[name] if is_own else getattr(self, name)
        if not isinstance(values, np.ndarray):
            raise InputError(f"{name!r} holds no array of numbers. Choose another observable.")
        is_amplitude, energy = name == "amplitude" and not is_own, 0.0
        if is_amplitude and isinstance(self.hamiltonian, Operator):
            energy = self.initial.expectation(self.hamiltonian).real  # The lines lie around it.
            values = values * np.exp(1j * energy * self.times)
        frequencies, lines, errors = spectrum_of_run(
            self.times,
            values,
            self._errors_of(name, values),
            keeps_mean=is_amplitude,
            is_stroboscopic=isinstance(self.hamiltonian, list),
        )
        return energy + frequencies, lines, errors

    def _errors_of(self, name: str, values: np.ndarray) -> np.ndarray:
        return np.zeros(values.shape)

    @property
    def revivals(self) -> Revivals:
        """The fidelity's peaks between the first and the last time, whichever lie between.

        A peak counts if it stands 0.02 above its valleys. Where only the times asked for are
        known, and they are too far apart, this warns.
        """
        if not np.ptp(self.times) and (end := self.times[0]) != self.start_time:
            span = f"[{self.start_time:g}, {end:g}]"
            warn(f"Revivals are not sought at a single time. Ask for the times {span}.")
        if not self._peaks.resolved:
            way_out = "Use shorter or more accurate steps" if self._trace else "Ask for more times"
            warn(f"Some revivals may be missed or misplaced: {self._doubt}. {way_out}.")
        return self._revivals

    @property
    def _revivals(self) -> Revivals:
        (times, heights), first, _ = self._peaks
        found = Revivals(times + self.start_time, heights.copy())
        found.first = first and first._replace(time=first.time + self.start_time)
        return found

    @property
    def _doubt(self) -> str:
        return _ROUGH if self._trace else _UNRESOLVED

    @property
    def _accuracy(self) -> float:
        """The accuracy to which the heights of the revivals must be resolved."""
        return _RESOLVED_TO

    @cached_property
    def _peaks(self) -> _Peaks:
        times, first = np.unique(self.times - self.start_time, return_index=True)
        if len(times) < 2:
            return _Peaks(Revivals(np.empty(0), np.empty(0)), None, resolved=True)
        trace = self._trace or Trace(times, self.fidelity[first])
        every = prominent_peaks(Spline(trace, times[0], times[-1]))
        # A cubic spline is much worse, so the two agree only if the samples are dense enough.
        cubic = Spline(trace, times[0], times[-1], degree=3)
        rough, *_ = cubic.derivatives(np.zeros(0), every.times)
        resolved = np.abs(np.minimum(rough, 1) - every.heights).max(initial=0) <= self._accuracy
        if self._trace is None:
            stages = (
                self.hamiltonian if isinstance(self.hamiltonian, list) else [(self.hamiltonian, 1)]
            )
            acting = (part for each, _ in map(exponent_of, stages) for part in parts(each))
            spread = energy_spread(total(acting), self.initial.lattice)
            resolved &= np.diff(times).max() * spread <= PHASE_BETWEEN_TIMES
        return _Peaks(every, _first_revival(trace, times), bool(resolved))

    def to_dict(self) -> dict[str, Any]:
        found = self._revivals
        revivals = as_json(found._asdict() | {"first": found.first and found.first._asdict()})
        return super().to_dict() | {"revivals": revivals, "revivals_resolved": self._peaks.resolved}

    def _labels(self) -> dict[str, str]:
        if isinstance(self.hamiltonian, list):
            return {"hamiltonian": stages_in_words(self.hamiltonian, self.initial.lattice)}
        return labels(self.initial.lattice, hamiltonian=self.hamiltonian)

    def _headline(self) -> str:
        every, first, _ = self._peaks
        main = once_a_period(every, first)[:_REVIVALS_SHOWN] if first else []
        shown = [f"{height:.3f} at t = {_time(t + self.start_time)}" for t, height in main]
        doubt = "" if self._peaks.resolved else f" (uncertain: {self._doubt})"
        if not np.ptp(self.times):
            shown = ["not sought at a single time"]
        revivals = f"Revivals: {', '.join(shown) or 'none'}{doubt}"
        return f"Quench from {self.initial}\n{revivals}\nMethod: {self.settings['method']}"

    def _summary(self) -> Summary:
        """Lists of observables would make the table too wide, and are only named."""
        summary = super()._summary().over_time()
        wide = {
            name: columns_of(name, values)
            for name, values in self.observables.items()
            if not isinstance(values, np.ndarray) or values.ndim > 1
        }
        hidden = {own + end for each in wide.values() for own in each for end in ("", " error")}
        table = {name: column for name, column in summary.table.items() if name not in hidden}
        note = f"Also in .observables: {', '.join(wide)}" * bool(wide)
        return summary._replace(table=table, footer=f"{summary.footer}\n{note}".strip())

    def _table(self) -> Table:
        table = {"time": self.times, "fidelity": self.fidelity}
        if self.entropy is not None:
            table["entropy"] = self.entropy
        for name, values in self.observables.items():
            while name in table:
                name += " (observable)"
            table |= columns_of(name, values)
        return table


def density_table(run: Evolution) -> Table:
    sites = {f"site {site}": column for site, column in enumerate(run.densities.T)}
    errors = getattr(run, "density_errors", np.empty((0, 0))).T
    sites |= {f"site {site} error": column for site, column in enumerate(errors)}
    return {"time": run.times, "domain_walls": run.domain_walls, **sites}


def _first_revival(trace: Trace, times: np.ndarray) -> Revival | None:
    """The first forwards from the start, or backwards if the run goes only that way."""
    sign, end = (1, times[-1]) if times[-1] > 0 else (-1, -times[0])
    trace = trace if sign > 0 else trace.mirrored()
    if trace.times[0] > trace.times[1] - trace.times[0] + _ROUNDING * end:
        return None  # The samples begin late, so which revival is the first cannot be told.
    first = first_revival(Spline(trace, 0, end))
    return first and first._replace(time=sign * first.time)


def _time(time: float) -> str:
    return f"{time:.2f}" if 1 <= abs(time) < 1e5 else f"{time:.3g}"
