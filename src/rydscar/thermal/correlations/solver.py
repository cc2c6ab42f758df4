"""`correlation`: check, choose a method and delegate."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.hilbert.basis import exact_sector
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.operators.properties import checked_hermitian, checked_operator, require_conserved
from rydscar.results.base import keeps_warnings
from rydscar.runtime.arguments import choice, real_array, real_number, whole_number
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Cost, Plan
from rydscar.runtime.threads import blas_threads
from rydscar.thermal.correlations.exact import exact_cost, exactly
from rydscar.thermal.correlations.problem import Estimate, Problem
from rydscar.thermal.correlations.result import (
    Correlation,
    aliased_fraction,
    check_times,
    noting_aliasing,
)
from rydscar.thermal.correlations.sampled import by_sampling, default_samples, sampled_cost
from rydscar.thermal.jackknife import checked_samples

METHODS = ("exact", "random")
_LONGEST_EXACT = 15.0  # Seconds.


@keeps_warnings
def correlation(
    H: Operator,
    space: Lattice | Sector,
    A: Operator,
    times: ArrayLike,
    *,
    B: Operator | None = None,
    beta: float = 0,
    samples: int | None = None,
    seed: int = 0,
    method: str | None = None,
    checkpoint: Location = None,
) -> Correlation:
    """C(t) = ⟨A(t) B⟩ − ⟨A⟩⟨B⟩ in the Gibbs state exp(−βH)/Z, with A(t) = exp(iHt) A exp(−iHt).

    It uses the symmetries of H, whether or not A and B have them.

    Args:
        H: A Hermitian operator.
        space: A lattice, or a sector that H conserves. B may lead out of the sector.
        A: Any operator. Like B, it acts within the blockaded space.
        times: One time or many, in any order and of either sign.
        B: Any operator; by default A.
        beta: The inverse temperature, of either sign.
        samples: How many random vectors of the whole space dynamical typicality uses, or their
            worth in smaller ones. More are taken where the errors could not be trusted otherwise.
            By default a small space is solved exactly, and a large one to about 10⁻³ of C(0).
        seed: The same seed gives the same vectors.
        method: "exact" or "random", to override the choice by size.
        checkpoint: A folder in which the random vectors' results are saved, so that the same call
            resumes.

    Returns:
        The values at the times, with their standard errors and their spectrum.

    Examples:
        >>> import rydscar as rs
        >>> ring, energy = rs.Chain(14), rs.P(13) * rs.X(0) * rs.P(1)
        >>> found = rs.thermal.correlation(rs.models.pxp(ring), ring, energy, [0, 5.1])
        >>> print(found.values.round(4))
        [0.5528 0.0621]
    """
    return plan_correlation(
        H, space, A, times, B=B, beta=beta, samples=samples, seed=seed, method=method,
        checkpoint=checkpoint,
    ).run()  # fmt: skip


def plan_correlation(
    H: Operator,
    space: Lattice | Sector,
    A: Operator,
    times: ArrayLike,
    *,
    B: Operator | None,
    beta: float,
    samples: int | None,
    seed: int,
    method: str | None,
    checkpoint: Location,
) -> Plan[Correlation]:
    sector = exact_sector(space, "A correlation", "space")
    require_conserved(checked_hermitian(H, sector.lattice), sector)
    A = checked_operator(A, sector.lattice, "A")
    B = A if B is None else checked_operator(B, sector.lattice, "B")
    times, beta = real_array(times, "times"), real_number(beta, "beta")
    samples = None if samples is None else checked_samples(samples)
    seed, method = whole_number(seed, "seed", 0), _checked_method(method, samples)
    problem = Problem(H, sector, A, B, np.r_[times, check_times(times)], beta)
    chosen = _chosen(problem, method, samples, seed, checkpoint)

    def start() -> Correlation:
        values, deviations, settings = chosen.start()
        if problem.is_real:
            values, deviations = values.real, deviations.real
        found = Correlation(
            hamiltonian=H,
            sector=sector,
            A=A,
            B=B,
            beta=beta,
            times=times,
            values=values[: len(times)].copy(),
            _deviations=deviations[:, : len(times)].copy(),
            _folded=aliased_fraction(times, values, deviations),
            settings=settings,
        )
        return noting_aliasing(found)

    return Plan(chosen.cost, start)


def _checked_method(method: str | None, samples: int | None) -> str | None:
    if method is not None:
        choice(method, "method", METHODS)
    if samples is None:
        return method
    if method == "exact":
        raise InputError("method='exact' takes no samples. Leave one of them out.")
    return "random"


def _chosen(
    problem: Problem, method: str | None, samples: int | None, seed: int, location: Location
) -> Plan[Estimate]:
    count = len(problem.times)
    if not problem.transfers:  # B adds no momentum that A takes away again.
        nothing = Estimate(np.zeros(count, complex), np.zeros((0, count)), {"method": "exact"})
        return Plan(Cost("exact", 0, 0, work="A correlation that vanishes"), lambda: nothing)
    cost = exact_cost(problem)
    is_small = cost.seconds <= _LONGEST_EXACT and cost.fits
    if method == "exact" or (method is None and is_small):
        return Plan(cost, partial(exactly, problem))
    samples = samples or default_samples(problem)
    identity = problem.operators, problem.sector, problem.times, problem.beta, samples, seed
    job = Checkpoint(location, "correlation", *identity)

    def start() -> Estimate:
        with blas_threads(most=1), job:
            return by_sampling(problem, samples, seed, job)

    return Plan(sampled_cost(problem, samples), start)
