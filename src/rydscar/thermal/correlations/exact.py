"""A correlation by exact diagonalisation: the Lehmann sum Σ w_α A_αβ B_βα exp(i(E_α − E_β)t).

See Lehmann, Nuovo Cimento 11, 342 (1954).
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from rydscar.hilbert.basis import Basis
from rydscar.hilbert.momenta import MomentumParts
from rydscar.linalg.arrays import adjoint_times
from rydscar.linalg.dense.lapack import eigh
from rydscar.runtime import progress, rates
from rydscar.runtime.cost import Cost
from rydscar.runtime.threads import spans
from rydscar.thermal.correlations.problem import Problem
from rydscar.thermal.correlations.result import Correlation

_WORKING_COPIES = 7
_TIMES_AT_ONCE = 512


class _Eigenpairs(NamedTuple):
    """The levels of one momentum. Their vectors are columns over all orbits."""

    energies: np.ndarray
    vectors: np.ndarray


def exact_cost(problem: Problem) -> Cost:
    size, n_sources = float(len(problem.momenta.basis)), len(problem.sources)
    n_sectors = min(n_sources * (1 + len(problem.transfers)), len(problem.momenta) + 1)
    for_a_pair = size**2 * (size * (2 - problem.is_autocorrelation) + len(problem.times))
    return Cost(
        method="exact",
        memory=16 * size**2 * (n_sectors + _WORKING_COPIES),
        seconds=rates.COMPLEX_EIGH * n_sectors * size**3
        + rates.COMPLEX_GEMM * n_sources * len(problem.transfers) * for_a_pair,
        order=max(each.dimension for each in problem.momenta.sectors),
        work=f"A correlation from all the eigenstates of {problem.sector}",
        way_out="Use dynamical typicality (samples=, --samples), or fewer sites.",
    )


def exactly(problem: Problem) -> Correlation:
    momenta, times = problem.momenta, problem.times

    @cache
    def levels(momentum: int, source: int | Basis) -> _Eigenpairs:
        embedding = momenta.embedding(source)
        matrix = embedding.conj().T @ problem.H.matrix(momentum, 0) @ embedding
        energies, vectors = eigh(matrix.toarray(order="F"))
        return _Eigenpairs(energies, np.ascontiguousarray(embedding @ vectors))

    sources = {k: levels(k, source) for k, source in problem.sources.items()}
    total = logsumexp(np.concatenate([-problem.beta * own.energies for own in sources.values()]))
    weights = {k: np.exp(-problem.beta * own.energies - total) for k, own in sources.items()}

    def mean(operator: MomentumParts) -> complex:
        return sum(
            weights[k] @ np.einsum("ij,ij->j", vectors.conj(), operator.matrix(k, 0) @ vectors)
            for k, (_, vectors) in sources.items()
        )

    mean_a, mean_b = mean(problem.A), mean(problem.B)
    values = np.zeros(len(times), complex)
    for k, q in progress.track([*product(sources, problem.transfers)], "Pairs of momenta"):
        (target,) = momenta.added([k], [q]).tolist()
        first, second = sources[k], levels(target, target)
        # Taking the means out here, and not from the sum, keeps a faint correlation accurate.
        there = problem.B.matrix(k, q) @ first.vectors - (q == 0) * mean_b * first.vectors
        there = adjoint_times(second.vectors, there)
        if problem.is_autocorrelation:
            back = there.conj()
        else:
            back = problem.A.matrix(target, momenta.reversed(q)) @ second.vectors
            back = adjoint_times(first.vectors, back - (q == 0) * mean_a * second.vectors).T
        strengths = there * back * (problem.transfers[q] * weights[k])
        for span in spans(0, len(times), _TIMES_AT_ONCE):
            rising, falling = (np.exp(1j * np.outer(e, times[span])) for e, _ in (first, second))
            values[span] += np.einsum("it,it->t", falling.conj(), strengths @ rising)
    return problem.result(values, np.zeros((0, len(times))), method="exact")
