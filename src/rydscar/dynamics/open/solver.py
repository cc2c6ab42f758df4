"""Quenches with jumps: checking them, choosing the method, and the result."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rydscar.dynamics.averages import checked_runs
from rydscar.dynamics.exact import ExactEvolution, plan_exact
from rydscar.dynamics.open.density import by_density_matrix, density_cost
from rydscar.dynamics.open.evolution import NoisyEvolution
from rydscar.dynamics.open.system import OpenSystem, Record
from rydscar.dynamics.open.trajectories import by_trajectories, trajectories_cost
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.trace import Trace
from rydscar.errors import InputError
from rydscar.hilbert.basis import require_exact
from rydscar.hilbert.state import checked_state
from rydscar.lattices.lattice import Lattice
from rydscar.operators.algebra import Operator, largest_coefficient, terms_of
from rydscar.operators.drives import DrivenOperator
from rydscar.operators.properties import MOST_SCALE, checked_operator
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Plan, in_turn, together
from rydscar.runtime.threads import blas_threads

MAX_JUMPS = 10_000
_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-15, 1e-4


def plan_open(
    quench: Quench,
    jumps: Any,
    trajectories: Any,
    seed: Any,
    *,
    tolerance: float,
    location: Location,
) -> Plan[NoisyEvolution]:
    _require_meaningful(quench)
    listed = _checked_jumps(jumps, quench.lattice)
    trajectories, seed = checked_runs(trajectories, seed)
    acting = [jump for jump in listed if terms_of(jump)]
    job = Checkpoint(
        location, "jumps", quench.hamiltonian, quench.state, quench.elapsed, quench.observe, acting
    )
    is_driven = isinstance(quench.hamiltonian, DrivenOperator)
    ideal = plan_exact(
        quench, densities=True, tolerance=tolerance, location=None if is_driven else job
    )
    fine = replace(quench, times=np.r_[quench.times, quench.start_time + quench.fill_in()])
    tolerance = float(np.clip(tolerance, _LEAST_TOLERANCE, _MOST_TOLERANCE))
    if trajectories is None:
        cost, method = density_cost(fine, acting), partial(by_density_matrix, job=job)
    else:
        cost = trajectories_cost(fine, acting, trajectories)
        method = partial(by_trajectories, count=trajectories, seed=seed, job=job)

    def run() -> NoisyEvolution:
        with blas_threads(most=1), job:
            record = method(OpenSystem(fine, acting), tolerance) if acting else None
            found = ideal.start()
        if record is None:
            return _result(quench, listed, _without_jumps(quench, found), found, found._trace)
        times, rows = np.unique(fine.elapsed, return_index=True)
        trace = (
            Trace(times, record.values["fidelity"][rows])
            if len(fine.times) > len(quench.times)
            else None
        )
        return _result(quench, listed, record.first(len(quench.times)), found, trace)

    both = in_turn([together(cost, fine.recording_cost()), ideal.cost])
    return Plan(
        replace(both, method=cost.method, work=cost.work, way_out=cost.way_out)
        if acting
        else ideal.cost,
        run,
    )


def _require_meaningful(quench: Quench) -> None:
    require_exact(quench.lattice, "A quench with jumps")
    checked_state(quench.state)
    if quench.elapsed.min() < 0:
        raise InputError(
            f"With jumps, time runs only forwards, so times may not hold {quench.times.min():g}."
        )
    if quench.sites is not None:
        raise InputError(
            "With jumps the state is mixed, and the entropy of some sites measures no "
            "entanglement. Leave entropy out."
        )


def _checked_jumps(jumps: Any, lattice: Lattice) -> list[Operator]:
    if not isinstance(jumps, Iterable) or isinstance(jumps, str | dict):
        raise InputError(
            "jumps must be a list of operators, as in [0.1 * rs.Minus(j) for j in range(L)], not "
            f"{type(jumps).__name__}. A sum of them would be one collective jump."
        )
    if len(listed := list(jumps)) > MAX_JUMPS:
        raise InputError(f"There may be {MAX_JUMPS:,} jump operators, not {len(listed):,}.")
    for number, jump in enumerate(listed):
        size = largest_coefficient(checked_operator(jump, lattice, f"jumps[{number}]"))
        if size > MOST_SCALE**0.5:
            raise InputError(
                f"jumps[{number}] has a coefficient of {size:g}, and may have {MOST_SCALE**0.5:g}. "
                "Use other units."
            )
    return listed


def _without_jumps(quench: Quench, ideal: ExactEvolution) -> Record:
    values = dict(zip(quench.observables, ideal.observables.values(), strict=True))
    values |= {key: getattr(ideal, key) for key in ("fidelity", "densities", "domain_walls")}
    return Record(values, {}, ideal.settings)


def _result(
    quench: Quench,
    jumps: list[Operator],
    record: Record,
    ideal: ExactEvolution,
    trace: Trace | None,
) -> NoisyEvolution:
    errors = {
        name: np.zeros(values.shape) for name, values in record.values.items()
    } | record.errors
    return NoisyEvolution(
        **quench.fields(record.values, trace),
        jumps=jumps,
        fidelity_error=errors["fidelity"],
        density_errors=errors["densities"],
        observable_errors=quench.fields(errors, None)["observables"],
        ideal=ideal,
        _densities=record.values["densities"],
        _domain_walls=record.values["domain_walls"],
        settings={"dimension": quench.lattice.dimension} | record.settings,
    )
