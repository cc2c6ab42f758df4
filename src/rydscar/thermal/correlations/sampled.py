"""A correlation by dynamical typicality: Elsayed and Fine, Phys. Rev. Lett. 110, 070404 (2013).

Each transfer q gets random vectors of its own, with random momenta k. So the work is that
of one vector of the whole space for each sample, and only four small ones are held at a time.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from rydscar.dynamics.averages import RunBatches
from rydscar.dynamics.costs import typical_terms
from rydscar.hilbert.momenta import BYTES_PER_ENTRY
from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.maps.phased import PAIRS, SHARED_ABOVE
from rydscar.operators.algebra import norm_limit
from rydscar.runtime import rates
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost
from rydscar.runtime.threads import spans
from rydscar.thermal.correlations.problem import Problem
from rydscar.thermal.correlations.result import Correlation
from rydscar.thermal.correlations.vectors import SERIES_ERROR, GibbsBlock, bounds_of
from rydscar.thermal.jackknife import jackknife, kept_in_turn

_AMPLITUDES = 1_000_000  # By default. Errors are then about a thousandth of C(0).
_FEWEST_VECTORS, _FEWEST_BY_DEFAULT = 8, 16  # For a standard error that can be relied on.
# Times the relative variance of the weights: for each transfer, which keeps the bias of its ratio
# out of sight, and for all together, whose sum is otherwise too skewed for a standard error.
_EACH_PER_VARIANCE, _ALL_PER_VARIANCE = 16, 128
_MOST_DEVIATIONS = 128
_LEAST_BLOCKS, _MOST_BLOCKS = 9, 52  # The blocks that are held while one evolves.
_ALONE_BELOW = 10_000  # Entries. With fewer, threads only wait for the interpreter.
_BYTES_PER_ORBIT = 32 * PAIRS


def default_samples(problem: Problem) -> int:
    vectors = max(len(problem.sources), sum(problem.transfers.values()))
    amplitudes = vectors * np.mean([*problem.dimensions.values()])
    return math.ceil(max(_AMPLITUDES / amplitudes, _FEWEST_BY_DEFAULT / vectors))


def sampled_cost(problem: Problem, samples: int) -> Cost:
    n_vectors, times = sum(_counts(problem, samples, 0).values()), problem.times
    duration = max(times.max(), 0) - min(times.min(), 0) + abs(problem.beta)
    terms = typical_terms(norm_limit(problem.operators[0]), duration)
    entries = problem.H.n_entries, problem.A.n_entries, problem.B.n_entries
    products = terms * entries[0] + len(times) * entries[1]
    held = _LEAST_BLOCKS * _BYTES_PER_ORBIT * len(problem.momenta.basis)
    return Cost(
        method="dynamical typicality",
        memory=BYTES_PER_ENTRY * sum(entries) + held + 64 * n_vectors * len(times),
        seconds=rates.TYPICALITY_ENTRY * products * n_vectors / PAIRS,
        work=f"A correlation from {n_vectors:,} random vectors on {problem.sector}",
        way_out="Use fewer sites, samples or times.",
    )


def by_sampling(problem: Problem, samples: int, seed: int, job: Checkpoint) -> Correlation:
    bounds, random = bounds_of(problem), np.random.default_rng([seed, 0])
    momenta = np.array([*problem.sources])
    chances, guess, variance = _pilot_run(problem, bounds, seed)
    counts = _counts(problem, samples, variance)
    transfers = np.repeat([*counts], [*counts.values()])
    drawn = random.choice(len(momenta), len(transfers), p=chances)

    def read(numbers: range) -> np.ndarray:
        own = slice(PAIRS * numbers.start, PAIRS * numbers.stop)
        block = GibbsBlock(problem, bounds, momenta[drawn[own]], (seed, 1, numbers.start))
        return block.read(transfers[own], guess)

    table = _for_blocks(problem, read, len(transfers) // PAIRS, job.part("blocks", bounds))
    table[:, 0] -= np.log(chances[drawn])  # A momentum that is seldom drawn weighs more.
    values, deviations = np.zeros(len(problem.times), complex), []
    for q, copies in problem.transfers.items():
        value, spread = _contribution(table[transfers == q])
        values += copies * value
        deviations.append(copies * spread)
    deviations.append(np.full(len(values), SERIES_ERROR * np.abs(values).max()))
    settings = {"method": "dynamical typicality", "samples": samples, "vectors": len(transfers)}
    return problem.result(values, _sketched(np.vstack(deviations), random), **settings, seed=seed)


def _counts(problem: Problem, samples: int, variance: float) -> dict[int, int]:
    """The vectors for each transfer, in whole blocks."""
    per_transfer = samples * max(1, len(problem.sources) / sum(problem.transfers.values()))
    in_all = max(_FEWEST_VECTORS, _ALL_PER_VARIANCE * variance)
    fewest = max(2, _EACH_PER_VARIANCE * variance, in_all / len(problem.transfers))
    counts = {
        q: math.ceil(max(per_transfer * copies, fewest)) for q, copies in problem.transfers.items()
    }
    counts[min(counts)] += -sum(counts.values()) % PAIRS
    return counts


def _pilot_run(problem: Problem, bounds: Bounds, seed: int) -> tuple[np.ndarray, complex, float]:
    """How often to draw each momentum, about what ⟨B⟩ is, and how much the weights will vary.

    These come from vectors of their own, so that they bias nothing.
    """
    momenta, sizes = np.array([*problem.sources]), np.array([*problem.dimensions.values()])

    def weigh(numbers: range) -> np.ndarray:
        own = np.full(PAIRS, momenta[numbers.start])
        block = GibbsBlock(problem, bounds, own, (seed, 2, numbers.start))
        return np.column_stack([block.log_weights, block.mean(problem.B)])

    # Without a temperature, the mean weights are known, and one momentum is as good as another.
    count = len(momenta) if problem.beta else 1
    logs, means = _for_blocks(problem, weigh, count, Checkpoint(None, "pilot run")).T
    weights = softmax(logs.real).reshape(count, PAIRS)
    guess, even = complex(weights.ravel() @ means), sizes / sizes.sum()
    if not problem.beta:
        return even, guess, 0.0
    # Half the draws ignore the weights, or a light momentum could go unseen by the errors too.
    chances = (even + weights.sum(axis=1)) / 2
    return chances, guess, PAIRS * float((weights**2).sum(axis=1) @ (1 / chances)) - 1


def _for_blocks(
    problem: Problem, work: Callable[[range], np.ndarray], count: int, job: Checkpoint
) -> np.ndarray:
    """The rows of each block in turn. Small blocks get a thread each, and large ones share all."""
    entries = max(len(each.rows.elements) for each in (problem.H, problem.A, problem.B))
    held = 3 * _MOST_BLOCKS * _BYTES_PER_ORBIT * len(problem.momenta.basis)
    is_small = _ALONE_BELOW <= entries <= SHARED_ABOVE
    batches = RunBatches("Random vectors", held, side_by_side=is_small)
    done = [*saved["rows"]] if (saved := job.load()) else []
    for rows in batches.run(work, spans(len(done), count, 1), job, lambda: {"rows": done}):
        done.append(rows)
    return np.vstack(done)


def _contribution(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The connected correlation of one transfer and its deviations, from `GibbsBlock.read`."""
    (log_weights, means_a, means_b), curves = rows.T[:3], rows[:, 3:]
    weights = softmax(np.where(kept_in_turn(len(rows)), log_weights.real, -np.inf), axis=1)
    means = (weights @ means_a) * (weights @ means_b)
    return jackknife(weights @ curves - means[:, None])


def _sketched(deviations: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Fewer rows with the same squares at each time, and on average the same products."""
    if len(deviations) <= _MOST_DEVIATIONS:
        return deviations
    folded = random.normal(size=(_MOST_DEVIATIONS, len(deviations))) @ deviations
    lengths = np.linalg.norm(folded, axis=0)
    return folded * (np.linalg.norm(deviations, axis=0) / np.where(lengths > 0, lengths, 1))
