"""The jackknife, for bias and error: Efron and Stein, Ann. Stat. 9, 586 (1981)."""

import math

import numpy as np

from rydscar.runtime.arguments import whole_number

MAX_SAMPLES = 1_000_000
_MOST_GROUPS = 64


def checked_samples(samples: object) -> int:
    return whole_number(samples, "samples", 1, MAX_SAMPLES)


def kept_in_turn(count: int) -> np.ndarray:
    """Which of some samples each estimate uses: first all, and then all but each group."""
    groups = min(count, _MOST_GROUPS)
    return np.arange(-1, groups)[:, None] != np.arange(count) % groups


def jackknife(estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The estimate without its bias, and deviations whose squares add up to its variance."""
    whole, partial = estimates[0], estimates[1:]
    groups, mean = len(partial), partial.mean(axis=0)
    return whole - (groups - 1) * (mean - whole), math.sqrt(1 - 1 / groups) * (partial - mean)
