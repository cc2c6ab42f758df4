"""Quenches with jumps: their plan, and their result."""

from dataclasses import replace
from functools import partial

import numpy as np

from rydscar.dynamics.exact import ExactEvolution, plan_exact
from rydscar.dynamics.methods import Method, Options
from rydscar.dynamics.observed import columns_of, gathered
from rydscar.dynamics.open.density import by_density_matrix, density_cost
from rydscar.dynamics.open.evolution import NoisyEvolution
from rydscar.dynamics.open.system import OpenSystem, Record
from rydscar.dynamics.open.trajectories import by_trajectories, trajectories_cost
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.trace import Trace
from rydscar.errors import InputError, Unsupported
from rydscar.hilbert.basis import require_exact
from rydscar.hilbert.state import checked_state
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Plan, in_turn, together
from rydscar.runtime.threads import blas_threads

_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-15, 1e-4


def plan_open(quench: Quench, options: Options, method: Method) -> Plan[NoisyEvolution]:
    """The plan for the density matrix or trajectories, and for the same quench without jumps."""
    _require_meaningful(quench)
    identity = quench.hamiltonian, quench.state, quench.elapsed, quench.observe, quench.jumps
    job = Checkpoint(options.checkpoint, "jumps", *identity)
    location = job if quench.is_static else None
    closed = replace(quench, jumps=None)
    ideal = plan_exact(
        closed, Options(densities=True, tolerance=options.tolerance, checkpoint=location)
    )
    if not quench.channels:
        return Plan(ideal.cost, partial(_without_jumps, quench, ideal, job))
    fine = replace(quench, filled_in=closed.fill_in().tolist())
    tolerance = float(np.clip(options.tolerance, _LEAST_TOLERANCE, _MOST_TOLERANCE))
    if method is Method.DENSITY_MATRIX:
        cost, solve = density_cost(fine), by_density_matrix
    else:
        cost, solve = trajectories_cost(fine, options.trajectories or 1), by_trajectories

    def run() -> NoisyEvolution:
        with blas_threads(most=1), job:
            record = solve(OpenSystem(fine), replace(options, tolerance=tolerance), job)
            found = ideal.start()
        record = record._replace(settings={"method": method.value} | record.settings)
        times, rows = np.unique(fine.elapsed, return_index=True)
        trace = Trace(times, record.values["fidelity"][rows]) if fine.filled_in else None
        return _result(quench, record.first(len(quench.times)), found, trace)

    both = in_turn([together(cost, fine.recording_cost()), ideal.cost])
    return Plan(replace(both, method=cost.method, work=cost.work, way_out=cost.way_out), run)


def _require_meaningful(quench: Quench) -> None:
    require_exact(quench.lattice, "A quench with jumps")
    checked_state(quench.state)
    if quench.elapsed.min() < 0:
        raise InputError(
            f"With jumps, time runs only forwards, so times may not hold {quench.times.min():g}."
        )
    for name, item in quench.observe.items():
        if callable(item):
            raise Unsupported(
                f"The observable {name!r} is a function of the state, but with jumps the state is "
                "mixed, and only what is linear in ρ can be averaged. Observe operators or states, "
                "and combine their values afterwards."
            )
    if quench.sites is not None:
        raise InputError(
            "With jumps the state is mixed, and the entropy of some sites measures no "
            "entanglement. Leave entropy out."
        )


def _without_jumps(quench: Quench, plan: Plan[ExactEvolution], job: Checkpoint) -> NoisyEvolution:
    with job:
        ideal = plan.start()
    columns = (c for each in ideal.observables.items() for c in columns_of(*each).values())
    values = dict(zip(quench.measured, columns, strict=True))
    values |= {key: getattr(ideal, key) for key in ("fidelity", "densities", "domain_walls")}
    found = _result(quench, Record(values, {}, ideal.settings), ideal, None)
    return replace(found, _trace=ideal._trace)


def _result(
    quench: Quench, record: Record, ideal: ExactEvolution, trace: Trace | None
) -> NoisyEvolution:
    errors = {
        name: np.zeros(values.shape) for name, values in record.values.items()
    } | record.errors
    return NoisyEvolution(
        **quench.fields(record.values, trace),
        jumps=list(quench.jumps or ()),
        fidelity_error=errors["fidelity"],
        density_errors=errors["densities"],
        observable_errors=gathered(quench.observe, errors),
        ideal=ideal,
        _densities=record.values["densities"],
        _domain_walls=record.values["domain_walls"],
        settings={"dimension": quench.lattice.dimension} | record.settings,
    )
