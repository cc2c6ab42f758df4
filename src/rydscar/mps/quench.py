"""Quenches with matrix product states, on open and infinite chains."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any, ClassVar, NoReturn

import numpy as np

from rydscar.dynamics.driver import drive
from rydscar.dynamics.evolution import EVOLUTION_KEYS, Evolution
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.recorder import Recorder
from rydscar.errors import InputError, TooLargeError
from rydscar.hilbert.state import State
from rydscar.hilbert.wave_function import WaveFunction
from rydscar.lattices.chain import Chain
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import is_infinite
from rydscar.mps import gates, limits
from rydscar.mps.method import MPS, cutoff_of, settings_of, step_of
from rydscar.mps.probe import Probe
from rydscar.mps.reading import Reading
from rydscar.mps.start import blocks_of
from rydscar.mps.state import MatrixProductState
from rydscar.mps.steps import StepControl, typical_scale
from rydscar.mps.tebd import TEBD, Truncated
from rydscar.mps.tracing import Sampler
from rydscar.operators.algebra import Operator, terms_of
from rydscar.operators.drives import parts
from rydscar.operators.properties import is_hermitian
from rydscar.results.base import result
from rydscar.results.export import Table
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Cost, Plan, together
from rydscar.runtime.threads import thread_count

CUTOFF = 1e-14
MAX_STEPS = 10_000_000

_UPDATES_PER_STEP = 5  # Of each bond, at order 4.
_BYTES_TO_COMPRESS = 200  # For each amplitude of a `State`.
_ADDED = ("half_chain_entropy", "bond_dimension", "discarded_weight", "trusted")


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
        """The share of nearest-neighbour bonds whose two atoms are in the same state."""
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


def plan_tensors(quench: Quench, method: MPS, location: Location = None) -> Plan[MPSEvolution]:
    chain = limits.checked_chain(quench.lattice)
    if (method.stop_when_full or location is not None) and quench.elapsed.min() < 0:
        raise InputError(
            "With matrix product states, checkpoint and stop_when_full need times from the start "
            "on. Leave out the earlier times, or those."
        )
    if method.stop_when_full and (np.diff(quench.elapsed) < 0).any():
        raise InputError("stop_when_full needs the times in ascending order. Sort them.")
    operators = parts(quench.generator)
    method = replace(method, step=step_of(method, typical_scale(quench)))
    if chain.boundary == "periodic":
        return _plan_on_ring(operators, chain, quench, method)
    n_tensors = gates.cell_length(operators, chain, _period(quench.state))
    layers = gates.layers(operators, chain, n_tensors)
    cost = _cost(quench, chain, method, layers, n_tensors)
    return Plan(cost, partial(_run, quench, chain, method, layers, n_tensors, location))


def _plan_on_ring(
    operators: list[Operator], ring: Chain, quench: Quench, method: MPS
) -> Plan[MPSEvolution]:
    """A dry run tells what the ring would take once it is cut open, as the refusal advises."""

    def refuse() -> NoReturn:
        raise InputError(
            f"A quench with matrix product states needs open or infinite boundaries, not "
            f"{ring}: a term across the seam is as long as the ring. Use boundary='open' or "
            f"'infinite' (--boundary). {limits.EXACT_INSTEAD}"
        )

    chain = Chain(ring.length, "open", ring.blockade)
    terms = (item for operator in operators for item in terms_of(operator).items() if item[0])
    inner = Operator((word, c) for word, c in terms if word[-1][0] - word[0][0] < ring.length / 2)
    with suppress(InputError):  # Terms that are too long for gates.
        n_tensors = gates.cell_length([inner], chain, 1)
        cost = _cost(quench, chain, method, gates.layers([inner], chain, n_tensors), n_tensors)
        return Plan(replace(cost, work=f"{cost.work} (a ring is refused)"), refuse)
    refuse()


def _cost(
    quench: Quench, chain: Chain, method: MPS, layers: list[list[gates.Gate]], n_tensors: int
) -> Cost:
    windows = [gate.parts.values() for layer in layers for gate in layer]
    largest = max((sum(block.shape[1] for block in blocks) for blocks in windows), default=1)
    at_once = min(thread_count(), max(map(len, layers), default=1))
    # The blocks, two snapshots with their Gram matrices, and the copies of one window.
    matrices = 9 * n_tensors + (2 * largest + 8) * at_once
    updates = _UPDATES_PER_STEP * n_tensors * quench.duration / step_of(method)
    cost = limits.tensor_cost(chain, method, matrices=matrices, updates=updates)
    if isinstance(quench.state, State):
        needed = _BYTES_TO_COMPRESS * chain.dimension
        cost = together(cost, Cost("compressing", needed, 0, way_out="Start from a product state."))
    return cost


def _run(
    quench: Quench,
    chain: Chain,
    method: MPS,
    layers: list[list[gates.Gate]],
    n_tensors: int,
    location: Location,
) -> MPSEvolution:
    span = max(quench.elapsed.max(), 0) - min(quench.elapsed.min(), 0)
    if span > MAX_STEPS * step_of(method):
        raise TooLargeError(
            f"Covering a time of {span:g} with step={step_of(method):g} takes more than "
            f"{MAX_STEPS:,} steps. Use a longer step or an earlier end."
        )
    cutoff = cutoff_of(method, CUTOFF)
    start = blocks_of(quench.state, chain, n_tensors, max_bond=method.max_bond, cutoff=cutoff)
    control = StepControl(quench.generator, Probe(chain, layers, n_tensors), method)
    # The overlap with any other state would cost as much as a layer of gates.
    is_product = isinstance(quench.state, ProductState)
    sampler = Sampler(chain, quench.generator) if is_product else None
    stepper = TEBD(layers, start, control, quench.breakpoints, sampler)
    initial = quench.state if isinstance(quench.state, ProductState) else start.snapshot()
    # A run that may be cut short must end at one of its own times.
    fill_in = () if sampler or method.stop_when_full else quench.fill_in(step_of(method))
    recorder = Recorder(quench.elapsed, _meter(quench, initial), fill_in=fill_in)
    identity = quench.hamiltonian, quench.state, quench.elapsed, quench.observe, quench.sites
    with Checkpoint(location, "mps", *identity, asdict(method)) as job:
        drive(stepper, recorder, job)
    if is_cut_short := len(recorder.given_times) < len(quench.elapsed):
        quench = replace(quench, times=quench.times[: len(recorder.given_times)])
    trace = sampler.trace() if sampler and not is_cut_short else recorder.trace()
    evolution = MPSEvolution(
        **quench.fields(recorder, trace),
        half_chain_entropy=recorder["half_chain_entropy"],
        bond_dimension=recorder["bond_dimension"],
        discarded_weight=recorder["discarded_weight"],
        step_error=recorder["step_error"],
        trusted_time=min(stepper.trusted_time, quench.duration),
        _densities=recorder["densities"],
        _domain_walls=recorder["domain_walls"],
        _final=_final(recorder.final, quench),
        settings=settings_of(method, "TEBD", cutoff, steps=True),
    )
    consequence = f"trust this quench only up to {evolution._trusted_to}"
    limits.warn_past_budget(evolution.discarded_weight.max(), method, consequence)
    limits.warn_of_steps(recorder["step_error"].max(), method, consequence)
    if not is_infinite(chain):
        return evolution
    turns = typical_scale(quench) * quench.elapsed
    doubtful = limits.doubtful_fidelities(evolution.fidelity, evolution.discarded_weight, turns)
    if evolution.trusted.all():  # Or else there has been a warning.
        limits.warn_of_fidelity(evolution.times[doubtful], method)
    return replace(evolution, _doubtful_fidelity=doubtful)


def _final(last: Truncated, quench: Quench) -> MatrixProductState:
    """With its global phase, which an infinite chain does not have."""
    first, *others = last.state.tensors
    if not is_infinite(quench.lattice):
        first = np.real_if_close(last.phase * quench.final_phase) * first
    return replace(
        last.state, tensors=[first, *others], _driven_until=quench.driven_until, _is_own=True
    )


def _meter(
    quench: Quench, initial: MatrixProductState | ProductState
) -> Callable[[Truncated], dict[str, Any]]:
    is_real = {name: is_hermitian(op, quench.lattice) for name, op in quench.observables.items()}
    readings = {
        name: Reading(operator, quench.lattice, quench.hamiltonian)
        for name, operator in quench.observables.items()
    }

    def measure(truncated: Truncated) -> dict[str, Any]:
        state = truncated.state
        densities, walls = state._densities_and_walls(_period(quench.state))
        row = {
            "fidelity": state.overlap(initial),
            "densities": densities,
            "domain_walls": walls,
            "half_chain_entropy": state.entropy(),
            "bond_dimension": state.bond_dimension,
            "discarded_weight": truncated.discarded,
            "step_error": truncated.step_error,
        }
        for name, reading in readings.items():
            value = state._read(reading)
            row[name] = value.real if is_real[name] else value
        return row if quench.sites is None else row | {"entropy": state.entropy(quench.sites)}

    return measure


def _period(state: WaveFunction | ProductState) -> int:
    """After how many sites the state repeats; on a finite chain, the length."""
    if isinstance(state, MatrixProductState):
        return len(state.tensors)
    return len(state.bits) if isinstance(state, ProductState) else state.lattice.n_sites
