"""A quench of a matrix product state by any algorithm: its run, and its result."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import ClassVar

import numpy as np

from rydscar.dynamics.driver import drive
from rydscar.dynamics.evolution import EVOLUTION_KEYS, Evolution
from rydscar.dynamics.meter import Meter
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.recorder import Recorder
from rydscar.errors import InputError, warn
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import is_infinite
from rydscar.mps import limits
from rydscar.mps.method import MPS, cutoff_of, settings_of, step_budget, step_of
from rydscar.mps.state import MatrixProductState
from rydscar.mps.stepper import CUTOFF, TensorReader, TensorStepper, Truncated
from rydscar.mps.steps import typical_scale
from rydscar.results.base import result
from rydscar.results.export import Table
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Plan

_ADDED = ("half_chain_entropy", "bond_dimension", "discarded_weight", "trusted")
_LIGHT_CONE = 4  # Sites for each unit of time, at H's scale.
_HARMLESS_WEIGHT = 1e-9  # A rule of thumb from PXP: less moves a fidelity by under 0.01.


@result
class MPSEvolution(Evolution):
    """A quench, with the record of what truncation and the time steps cost.

    Attributes:
        half_chain_entropy: The entropy of the first half; on an infinite chain, across one cut.
        bond_dimension: The largest bond dimension at each time.
        discarded_weight: The weight dropped since t = 0, per site on an infinite chain.
        step_error: An estimate of the norm of the error that the time steps have added to the
            state since t = 0, per site on an infinite chain. None in files that predate it.
        trusted_time: The |t − start_time| up to which both stayed within the error budget.
    """

    half_chain_entropy: np.ndarray
    bond_dimension: np.ndarray
    discarded_weight: np.ndarray
    step_error: np.ndarray | None = None
    trusted_time: float
    _densities: np.ndarray
    _domain_walls: np.ndarray
    _final: MatrixProductState
    _doubtful_fidelity: np.ndarray | None = None

    _json_keys: ClassVar[tuple[str, ...]] = (*EVOLUTION_KEYS, *_ADDED, "trusted_time", "step_error")

    @property
    def densities(self) -> np.ndarray:
        """⟨Q_j⟩, as times × sites; on an infinite chain, over one period of the initial state."""
        return self._densities

    @property
    def domain_walls(self) -> np.ndarray:
        """The fraction of nearest-neighbour bonds whose two atoms are in the same state."""
        return self._domain_walls

    @property
    def final(self) -> MatrixProductState:
        """The state at the last of the times."""
        return self._final

    @property
    def trusted(self) -> np.ndarray:
        """Which of the times lie within `trusted_time`."""
        return np.abs(self.times - self.start_time) <= self.trusted_time

    @property
    def _trusted_to(self) -> str:
        return f"t = {self.start_time + self.trusted_time:.4g}"

    def _headline(self) -> str:
        trusted_to = None if self.trusted.all() else self._trusted_to
        per_site = is_infinite(self.initial.lattice)
        cost = limits.describe_cost(
            self.bond_dimension, self.discarded_weight, per_site, trusted_to, self.step_error
        )
        if self._doubtful_fidelity is not None and self._doubtful_fidelity.any():
            first = min(self.times[self._doubtful_fidelity], key=abs)
            cost += f"\nTruncation may have spoiled small fidelities from t = {first:.4g} on"
        return f"{super()._headline()}\n{cost}"

    def _table(self) -> Table:
        table = super()._table()
        for name in _ADDED:
            values = getattr(self, name)
            while name in table:
                name += " (MPS)"
            table[name] = values
        return table


def plan_tensors(
    quench: Quench,
    method: MPS,
    plan_stepper: Callable[[Quench, MPS], Plan[TensorStepper]],
    location: Location = None,
) -> Plan[MPSEvolution]:
    """The algorithm's own plan says which lattices and terms it takes, and what it costs."""
    if (method.stop_when_full or location is not None) and quench.elapsed.min() < 0:
        raise InputError(
            "With matrix product states, checkpoint and stop_when_full need times from the start "
            "on. Leave out the earlier times, or those."
        )
    if method.stop_when_full and (np.diff(quench.elapsed) < 0).any():
        raise InputError("stop_when_full needs the times in ascending order. Sort them.")
    step, cutoff = step_of(method, typical_scale(quench)), cutoff_of(method, CUTOFF)
    method = replace(method, step=step, cutoff=cutoff)
    plan = plan_stepper(quench, method)
    return Plan(plan.cost, lambda: _run(quench, method, plan, location))


def _run(
    quench: Quench, method: MPS, plan: Plan[TensorStepper], location: Location
) -> MPSEvolution:
    stepper = plan.start()
    initial = quench.state if isinstance(quench.state, ProductState) else stepper.initial
    meter = Meter.of(
        quench,
        reader := TensorReader(quench, initial),
        half_chain_entropy=lambda view: view.state.entropy(),
        bond_dimension=lambda view: view.state.bond_dimension,
        discarded_weight=lambda view: view.discarded,
        step_error=lambda view: view.step_error,
    )
    # A run that may be cut short must end at one of its own times.
    sampler = stepper.sampler
    fill_in = () if sampler or method.stop_when_full else quench.fill_in(step_of(method))
    recorder = Recorder[Truncated](quench.elapsed, meter, fill_in=fill_in)
    identity = quench.hamiltonian, quench.state, quench.elapsed, quench.observe, quench.sites
    with Checkpoint(location, "mps", *identity, asdict(method)) as job:
        drive(stepper, recorder, job)
    if is_cut_short := len(recorder.given_times) < len(quench.elapsed):
        quench = replace(quench, times=quench.times[: len(recorder.given_times)])
    trace = sampler.trace() if sampler and not is_cut_short else recorder.trace()
    settings = settings_of(method, stepper.algorithm, cutoff_of(method, CUTOFF), steps=True)
    evolution = MPSEvolution(
        **quench.fields(recorder, trace),
        half_chain_entropy=recorder["half_chain_entropy"],
        bond_dimension=recorder["bond_dimension"],
        discarded_weight=recorder["discarded_weight"],
        step_error=recorder["step_error"],
        trusted_time=_trusted_time(quench, stepper.trusted_time),
        _densities=recorder["densities"],
        _domain_walls=recorder["domain_walls"],
        _final=reader.wave_function(recorder.final, quench.phases[-1], quench.driven_until()),
        _amplitude=recorder["amplitude"] if reader.amplitude else None,
        settings=settings | {"method": plan.cost.method},
    )
    consequence = f"trust this quench only up to {evolution._trusted_to}"
    limits.warn_past_budget(evolution.discarded_weight.max(), method, consequence)
    if (error := recorder["step_error"].max()) > (budget := step_budget(method)):
        higher = "order=4, " * (method.order == 2)
        warn(
            f"The error of the time steps may have reached {error:.1e}, past the {budget:.1e} that "
            f"error_budget={method.error_budget:g} allows, and they shorten no further by "
            f"themselves: {consequence}. Use {higher}a much shorter step "
            f"(now {step_of(method):.3g}), or a blockade in place of the strongest interactions."
        )
    return _with_doubts(evolution, quench, method) if is_infinite(quench.lattice) else evolution


def _trusted_time(quench: Quench, elapsed: float) -> float:
    """The true time up to which a run can be trusted both ways, from that of its stepper."""
    spans = np.abs(quench.times - quench.start_time)
    if not (is_beyond := np.abs(quench.elapsed) > elapsed).any():
        return float(spans.max())
    reach = np.abs(quench.since_start(elapsed * np.sign(quench.elapsed[is_beyond]))).min()
    return float(min(reach, np.nextafter(spans[is_beyond].min(), 0)))


def _with_doubts(evolution: MPSEvolution, quench: Quench, method: MPS) -> MPSEvolution:
    """Mark fidelities per site that tell of less weight, within a light cone, than was dropped."""
    cone = _LIGHT_CONE * np.abs(typical_scale(quench) * quench.elapsed)
    weights = evolution.discarded_weight
    doubtful = (weights > _HARMLESS_WEIGHT) & (evolution.fidelity**cone < weights)
    times = evolution.times[doubtful]
    if len(times) and evolution.trusted.all():  # Untrusted times have had their warning.
        warn(
            f"The fidelity per site may be far off at {len(times):,} of the times, from t = "
            f"{min(times, key=abs):.4g} on, and so may any weak revival there. Where it is small, "
            "truncation spoils it long before densities and entropies. To check it, raise "
            f"max_bond (now {method.max_bond}) or lower the cutoff."
        )
    return replace(evolution, _doubtful_fidelity=doubtful)
