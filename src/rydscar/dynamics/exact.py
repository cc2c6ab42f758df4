"""Quenches without truncation: choosing the sector and the stepper, and the result."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from rydscar.dynamics.costs import (
    meter_cost,
    moments_cost,
    series_cost,
    split_series_cost,
    typical_terms,
)
from rydscar.dynamics.driver import drive
from rydscar.dynamics.evolution import Evolution
from rydscar.dynamics.meter import Meter, Snapshots, SplitMeter
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.steppers.chebyshev import ReturnAmplitude, follow
from rydscar.dynamics.steppers.runge_kutta import RungeKutta, require_reachable, runge_kutta_cost
from rydscar.dynamics.trace import Trace, trace_of
from rydscar.errors import warn
from rydscar.hilbert.basis import Basis, require_few_sites
from rydscar.hilbert.blocks import Blocks
from rydscar.hilbert.entanglement import entropy_cost
from rydscar.hilbert.maps import ellpack_map
from rydscar.hilbert.matrix_free import matrix_free_map, suits_matrix_free
from rydscar.hilbert.starts import basis_for, shared_sector
from rydscar.hilbert.state import State, checked_state, coordinates
from rydscar.lattices.conserved import split
from rydscar.lattices.sector import Sector
from rydscar.linalg.chebyshev.bounds import within_bounds
from rydscar.linalg.chebyshev.exponential import measure_for
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.maps.base import FusedMap
from rydscar.operators.algebra import Operator, norm_limit
from rydscar.operators.drives import DrivenOperator, parts
from rydscar.operators.symmetries import kept_symmetries
from rydscar.results.base import result
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Plan, in_turn, together
from rydscar.runtime.threads import blas_threads

# Above this dimension, two half-sized sectors in turn are worth setting up twice.
_HALVED_ABOVE = 100_000
_TRUSTED_UP_TO = 1e-2


@result
class ExactEvolution(Evolution):
    """An `Evolution` without truncation. After a run on moments, the state is formed on demand."""

    _recorded: Snapshots | None

    @property
    def densities(self) -> np.ndarray:
        return self._snapshots.densities

    @property
    def domain_walls(self) -> np.ndarray:
        return self._snapshots.domain_walls

    @property
    def final(self) -> State:
        return self._snapshots.final

    @cached_property
    def _snapshots(self) -> Snapshots:
        if self._recorded is not None:
            return self._recorded
        again = Quench(self.hamiltonian, self.initial, self.times, start_time=self.start_time)
        return plan_exact(again, densities=True).run()._snapshots


def plan_exact(
    quench: Quench, *, densities: bool, tolerance: float = 1e-10, location: Location = None
) -> Plan[ExactEvolution]:
    """Runge–Kutta with drives. Otherwise Chebyshev series, or for the fidelity just moments."""
    hamiltonian, state = quench.generator, checked_state(quench.state)
    require_few_sites(state.lattice)
    symmetries = kept_symmetries(parts(hamiltonian), state.lattice)
    basis = basis_for(state, shared_sector(state, symmetries))
    job = Checkpoint(
        location, "quench", hamiltonian, state, quench.elapsed, quench.observe, quench.sites
    )
    terms = typical_terms(sum(map(norm_limit, parts(hamiltonian))), quench.duration)
    forms_states = densities or quench.observe or quench.sites is not None
    if isinstance(hamiltonian, DrivenOperator):
        cost = runge_kutta_cost(hamiltonian, basis.sector, terms)
        start = partial(_by_runge_kutta, quench, hamiltonian, basis, tolerance)
    elif forms_states and suits_matrix_free(hamiltonian, basis.sector):
        cost = split_series_cost(quench, hamiltonian, basis.sector)
        start = partial(_by_split_series, quench, hamiltonian, basis, job)
    elif forms_states:
        cost = series_cost(hamiltonian, basis.sector, quench.elapsed)
        start = partial(_by_series, quench, hamiltonian, basis, job)
    else:
        is_halved = len(basis) > _HALVED_ABOVE and not suits_matrix_free(hamiltonian, basis.sector)
        sectors = (is_halved and split(basis.sector, symmetries, order=2)) or [basis.sector]
        cost = in_turn(moments_cost(hamiltonian, sector, quench.duration) for sector in sectors)
        start = partial(_by_moments, quench, hamiltonian, basis, sectors, job)
    if forms_states or isinstance(hamiltonian, DrivenOperator):
        cost = together(cost, meter_cost(quench, hamiltonian, basis.sector))
    cost = together(cost, quench.recording_cost())
    if quench.sites is not None:
        cost = together(cost, entropy_cost(state.lattice, len(quench.elapsed), quench.sites))

    def run() -> ExactEvolution:
        # The products' threads and those of BLAS would spin against each other.
        with blas_threads(most=1), job:
            return start()

    return Plan(cost, run)


def exact_evolution(
    quench: Quench,
    meter: Meter,
    recorder: Recorder[np.ndarray],
    trace: Trace | None,
    settings: dict[str, Any],
) -> ExactEvolution:
    return ExactEvolution(
        **quench.fields(recorder, trace),
        _recorded=meter.snapshots(recorder),
        settings={"method": settings["method"], "dimension": len(meter.basis), **settings},
    )


def _by_runge_kutta(
    quench: Quench, hamiltonian: DrivenOperator, basis: Basis, tolerance: float
) -> ExactEvolution:
    require_reachable(hamiltonian, quench.elapsed)
    meter = Meter(quench, basis)
    matrices = [ellpack_map(part, basis) for part in parts(hamiltonian)]
    stepper = RungeKutta(hamiltonian, matrices, meter, quench.breakpoints, tolerance)
    recorder = Recorder(quench.elapsed, meter)
    drive(stepper, recorder)
    if stepper.error > _TRUSTED_UP_TO:
        warn(
            f"The time steps may have added up to an error of {stepper.error:.0e} in the state. "
            f"Lower the tolerance (now {tolerance:g})."
        )
    settings = {"method": "Runge-Kutta", "tolerance": tolerance, "error": stepper.error}
    return exact_evolution(quench, meter, recorder, stepper.tracer.trace(), settings)


def _by_series(
    quench: Quench, hamiltonian: Operator, basis: Basis, job: Checkpoint
) -> ExactEvolution:
    meter, matrix = Meter(quench, basis), ellpack_map(hamiltonian, basis)
    recorder, trace = _record(
        quench, matrix, matrix.pack(meter.start), job, lambda packed: meter(matrix.unpack(packed))
    )
    return exact_evolution(quench, meter, recorder, trace, {"method": "Chebyshev"})


def _by_split_series(
    quench: Quench, hamiltonian: Operator, basis: Basis, job: Checkpoint
) -> ExactEvolution:
    meter = SplitMeter(quench, basis, blocks := Blocks(quench.lattice))
    matrix = matrix_free_map(hamiltonian, quench.lattice, blocks)
    recorder, trace = _record(quench, matrix, meter.start, job, meter)
    return exact_evolution(quench, meter, recorder, trace, {"method": "Chebyshev"})


def _record(
    quench: Quench,
    matrix: FusedMap,
    start: np.ndarray,
    job: Checkpoint,
    read: Callable[[np.ndarray], dict[str, Any]],
) -> tuple[Recorder[np.ndarray], Trace | None]:
    trace, bounds = None, None
    if np.ptp(quench.elapsed):  # Moments cost a fraction of the series, and resolve the revivals.
        measure = _measure(matrix, start, quench, job)
        trace, bounds = trace_of([measure], quench.elapsed), measure.bounds
    return follow(matrix, start, quench.elapsed, read, job=job, bounds=bounds), trace


def _measure(
    matrix: FusedMap, start: np.ndarray, quench: Quench, job: Checkpoint
) -> SpectralMeasure:
    job = job.part(type(matrix).__name__)  # Each packs the saved vectors in its own way.
    return within_bounds(matrix, lambda b: measure_for(matrix, b, start, quench.duration, job))


def _by_moments(
    quench: Quench, hamiltonian: Operator, basis: Basis, sectors: list[Sector], job: Checkpoint
) -> ExactEvolution:
    state = checked_state(quench.state)

    def measure(sector: Sector) -> SpectralMeasure | None:
        """One sector at a time is held in memory."""
        own = basis_for(state, sector)
        matrix: FusedMap
        if suits_matrix_free(hamiltonian, sector):
            matrix = matrix_free_map(hamiltonian, quench.lattice, blocks := Blocks(quench.lattice))
            start = blocks.packed_state(state, own)
        else:
            matrix = ellpack_map(hamiltonian, own)
            start = matrix.pack(coordinates(state, own))
        if not start.any():
            return None
        return _measure(matrix, start, quench, job.part("sector", sector))

    recorder = Recorder[complex](
        quench.elapsed, lambda amplitude: {"fidelity": abs(amplitude) ** 2}
    )
    measures = list(filter(None, map(measure, sectors)))
    drive(ReturnAmplitude(measures), recorder)
    settings = {"method": "Chebyshev moments", "dimension": len(basis)}
    fields = quench.fields(recorder, trace_of(measures, quench.elapsed))
    return ExactEvolution(**fields, _recorded=None, settings=settings)
