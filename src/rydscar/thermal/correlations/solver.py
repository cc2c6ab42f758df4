"""`correlation`: check, choose a method and delegate."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.lattices.any_state import AnyState
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.sector import Sector
from rydscar.operators.algebra import Operator
from rydscar.results.base import keeps_warnings
from rydscar.runtime.arguments import choice, whole_number
from rydscar.runtime.checkpoint import Checkpoint, Location
from rydscar.runtime.cost import Cost, Plan
from rydscar.runtime.threads import blas_threads
from rydscar.thermal.correlations.exact import exact_cost, exactly
from rydscar.thermal.correlations.problem import Problem
from rydscar.thermal.correlations.pure import plan_in_state
from rydscar.thermal.correlations.result import Correlation
from rydscar.thermal.correlations.sampled import by_sampling, default_samples, sampled_cost
from rydscar.thermal.jackknife import checked_samples

METHODS = ("exact", "random")
_LONGEST_EXACT = 15.0  # Seconds.


@keeps_warnings
def correlation(
    H: Operator,
    space: Lattice | Sector | AnyState,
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
    """C(t) = ⟨A(t) B⟩ − ⟨A(t)⟩⟨B⟩ in a Gibbs state or a pure one, with A(t) = exp(iHt) A exp(−iHt).

    In the Gibbs state exp(−βH)/Z it uses the symmetries of H, whether or not A and B have them.

    Args:
        H: A Hermitian operator.
        space: A lattice, or a sector that H conserves. B may lead out of the sector. Or a
            state, which takes none of the arguments from `beta` on.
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
    if isinstance(space, AnyState):
        require_no_ensemble(
            beta=beta or None, samples=samples, method=method, checkpoint=checkpoint
        )
        return plan_in_state(H, space, A, B, times).run()
    problem = Problem(H, space, A, B, times, beta)
    return plan_correlation(problem, method, samples, seed, checkpoint).run()


def require_no_ensemble(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(
                f"{name} is for a Gibbs state. Leave it out, or give a lattice or sector."
            )


def checked_method(method: str | None, samples: int | None) -> tuple[str | None, int | None]:
    if method is not None:
        choice(method, "method", METHODS)
    if samples is None:
        return method, None
    if method == "exact":
        raise InputError("method='exact' takes no samples. Leave one of them out.")
    return "random", checked_samples(samples)


def plan_correlation(
    problem: Problem, method: str | None, samples: int | None, seed: int, location: Location
) -> Plan[Correlation]:
    seed, (method, samples) = whole_number(seed, "seed", 0), checked_method(method, samples)
    if not problem.transfers:  # B adds no momentum that A takes away again.
        zeros = np.zeros(len(problem.times), complex)
        nothing = partial(problem.result, zeros, np.zeros((0, len(zeros))), method="exact")
        return Plan(Cost("exact", 0, 0, work="A correlation that vanishes"), nothing)
    cost = exact_cost(problem)
    is_small = cost.seconds <= _LONGEST_EXACT and cost.fits
    if method == "exact" or (method is None and is_small):
        return Plan(cost, partial(exactly, problem))
    samples = samples or default_samples(problem)
    identity = problem.operators, problem.sector, problem.times, problem.beta, samples, seed
    job = Checkpoint(location, "correlation", *identity)

    def start() -> Correlation:
        with blas_threads(most=1), job:
            return by_sampling(problem, samples, seed, job)

    return Plan(sampled_cost(problem, samples), start)
