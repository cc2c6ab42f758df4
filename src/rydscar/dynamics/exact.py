"""Quenches of a state vector, without truncation: their plans, and their result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rydscar.dynamics import costs
from rydscar.dynamics.driver import drive
from rydscar.dynamics.evolution import Evolution
from rydscar.dynamics.meter import Meter
from rydscar.dynamics.methods import Method, Options, choose
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.readers import MatrixFreeReader, VectorReader
from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.steppers.chebyshev import follow
from rydscar.dynamics.steppers.kicked import Kicked, kicks_cost
from rydscar.dynamics.steppers.taylor import Taylor
from rydscar.dynamics.trace import Trace, trace_of
from rydscar.hilbert.blocks import BlockLayout
from rydscar.hilbert.entanglement import entropy_cost
from rydscar.hilbert.maps import ellpack_map
from rydscar.hilbert.matrix_free import matrix_free_map
from rydscar.hilbert.starts import basis_for
from rydscar.hilbert.state import State, checked_state, coordinates
from rydscar.lattices.sector import Sector
from rydscar.linalg.arrays import squared
from rydscar.linalg.chebyshev.bounds import estimate, within_bounds
from rydscar.linalg.chebyshev.exponential import Propagator, measure_for
from rydscar.linalg.chebyshev.leapfrog import Leapfrog
from rydscar.linalg.chebyshev.measure import SpectralMeasure
from rydscar.linalg.maps.base import FusedMap
from rydscar.operators.drives import parts
from rydscar.results.base import result
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost, Plan, in_turn, together
from rydscar.runtime.storable import Storable
from rydscar.runtime.threads import blas_threads


@dataclass(frozen=True, eq=False)
class Snapshots(Storable):
    """What only a run that forms the state can record."""

    densities: np.ndarray
    domain_walls: np.ndarray
    final: State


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
        return plan_exact(again, Options(densities=True)).run()._snapshots


def plan_exact(
    quench: Quench, options: Options, method: Method | None = None
) -> Plan[ExactEvolution]:
    """The plan of a method for a state vector on one machine; by default, the selector's."""
    method = method or choose(quench, options)
    cost_of, solve = _METHODS[method]
    identity = quench.generator, quench.state, quench.elapsed, quench.observe, quench.sites
    job = Checkpoint(options.checkpoint, "quench", *identity)
    cost = together(replace(cost_of(quench), method=method.value), quench.recording_cost())
    if quench.sites is not None:
        cost = together(cost, entropy_cost(quench.lattice, len(quench.elapsed), quench.sites))

    def run() -> ExactEvolution:
        # The products' threads and those of BLAS would spin against each other.
        with blas_threads(most=1), job:
            return solve(quench, method, replace(options, checkpoint=job))

    return Plan(cost, run)


def _evolution(
    quench: Quench,
    method: Method,
    recorder: Recorder[np.ndarray],
    trace: Trace | None,
    **settings: Any,
) -> ExactEvolution:
    """The result, from the record of a run whose final state is in coordinates."""
    vector = recorder.final * (quench.phases[-1] / np.linalg.norm(recorder.final))
    final = State(_basis=quench.basis, _vector=vector, _driven_until=quench.driven_until())
    return ExactEvolution(
        **quench.fields(recorder, trace),
        _amplitude=recorder["amplitude"],
        _recorded=Snapshots(recorder["densities"], recorder["domain_walls"], final),
        settings={"method": method.value, "dimension": len(quench.basis), **settings},
    )


def _by_taylor_series(quench: Quench, method: Method, options: Options) -> ExactEvolution:
    reader = VectorReader(quench.basis, quench.coordinates())
    matrices = [ellpack_map(part, quench.basis) for part in parts(quench.generator)]
    rows, static = reader.occupied, matrices[0]
    bra = reader.start[rows] * np.sqrt(static.weights[rows], dtype=float)
    stepper = Taylor(
        quench,
        [(matrix, estimate(matrix)) for matrix in matrices],
        start=static.pack(reader.start),
        overlap=lambda packed: np.vdot(bra, packed[rows]),
        tolerance=options.tolerance,
    )
    return by_steps(quench, method, stepper, reader)


def _by_kicks(quench: Quench, method: Method, options: Options) -> ExactEvolution:
    reader = VectorReader(quench.basis, quench.coordinates())
    return by_steps(quench, method, Kicked(quench, reader.start), reader)


def by_steps(
    quench: Quench, method: Method, stepper: Taylor | Kicked, reader: VectorReader, **settings: Any
) -> ExactEvolution:
    drive(stepper, recorder := Recorder[np.ndarray](quench.elapsed, Meter.of(quench, reader)))
    settings |= stepper.settings()
    return _evolution(quench, method, recorder, stepper.tracer.trace(), **settings)


def _by_chebyshev_series(quench: Quench, method: Method, options: Options) -> ExactEvolution:
    matrix: FusedMap
    if method is Method.CHEBYSHEV:
        reader = VectorReader(quench.basis, quench.coordinates())
        meter, matrix = Meter.of(quench, reader), ellpack_map(quench.static, quench.basis)
        start, measure = (
            matrix.pack(reader.start),
            lambda packed, now: meter(matrix.unpack(packed), now),
        )
    else:
        blocks = BlockLayout(quench.lattice)
        start = blocks.packed_state(checked_state(quench.state), quench.basis)
        measure = Meter.of(quench, MatrixFreeReader(quench.basis, start, blocks))
        matrix = matrix_free_map(quench.static, quench.lattice, blocks)
    job, trace, bounds = Checkpoint(options.checkpoint, "states"), None, None
    if np.ptp(quench.elapsed):  # Moments cost a fraction of the series, and resolve the revivals.
        found = _spectral_measure(matrix, start, quench.duration, job)
        trace, bounds = trace_of([found], quench.elapsed), found.bounds
    kind = Leapfrog if method is Method.LEAPFROG else Propagator
    recorder = follow(matrix, start, quench.elapsed, measure, job=job, bounds=bounds, kind=kind)
    return _evolution(quench, method, recorder, trace)


def _by_moments(quench: Quench, method: Method, options: Options) -> ExactEvolution:
    state = checked_state(quench.state)

    def measure_in(sector: Sector) -> SpectralMeasure | None:
        """The state's spectral measure in a sector. One at a time is held in memory."""
        basis = basis_for(state, sector)
        matrix: FusedMap
        if method is Method.MOMENTS:
            matrix = ellpack_map(quench.static, basis)
            start = matrix.pack(coordinates(state, basis))
        else:
            blocks = BlockLayout(quench.lattice)
            matrix = matrix_free_map(quench.static, quench.lattice, blocks)
            start = blocks.packed_state(state, basis)
        job = Checkpoint(options.checkpoint, "sector", sector)
        return _spectral_measure(matrix, start, quench.duration, job) if start.any() else None

    sectors = quench.halves if method is Method.MOMENTS else [quench.basis.sector]
    measures = list(filter(None, map(measure_in, sectors)))
    parts_of_state = progress.track(measures, "Evolving")
    amplitudes = np.sum([part.amplitudes(quench.elapsed) for part in parts_of_state], axis=0)
    settings = {"method": method.value, "dimension": len(quench.basis)}
    fields = quench.fields({"fidelity": squared(amplitudes)}, trace_of(measures, quench.elapsed))
    return ExactEvolution(
        **fields, _amplitude=amplitudes * quench.phases, _recorded=None, settings=settings
    )


def _spectral_measure(
    matrix: FusedMap, start: np.ndarray, time: float, job: Checkpoint
) -> SpectralMeasure:
    job = job.part(type(matrix).__name__)  # Each packs the saved vectors in its own way.
    return within_bounds(matrix, lambda bounds: measure_for(matrix, bounds, start, time, job))


def _moments_cost(quench: Quench, sectors: list[Sector]) -> Cost:
    return in_turn(costs.moments_cost(quench.static, each, quench.duration) for each in sectors)


_Solver = Callable[[Quench, Method, Options], ExactEvolution]
_METHODS: dict[Method, tuple[Callable[[Quench], Cost], _Solver]] = {
    Method.MOMENTS: (lambda quench: _moments_cost(quench, quench.halves), _by_moments),
    Method.MATRIX_FREE_MOMENTS: (lambda q: _moments_cost(q, [q.basis.sector]), _by_moments),
    Method.CHEBYSHEV: (costs.stored_series_cost, _by_chebyshev_series),
    Method.MATRIX_FREE_CHEBYSHEV: (costs.matrix_free_series_cost, _by_chebyshev_series),
    Method.LEAPFROG: (costs.matrix_free_series_cost, _by_chebyshev_series),
    Method.TAYLOR: (costs.taylor_cost, _by_taylor_series),
    Method.KICKS: (kicks_cost, _by_kicks),
}
