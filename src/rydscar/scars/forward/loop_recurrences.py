"""The loop-counting recurrences of Turner et al., Phys. Rev. B 98, 155134 (2018), Appendix C.

The chain grows by two sites at a time, on the left. Loops of j flips are sorted by whether they
flip the first site (l, m) or not (f, r), and on a ring by whether they flip the last (r, m) or not
(f, l). The indices a and c count the forward steps that follow the first and the last site's flip;
b and d do the same for the way back. Here m has its axes in the order a, c, b, d.
"""

import numpy as np

from rydscar.runtime import progress

Loops = list[np.ndarray]
"""One array of Python integers for each j, whose axes all have length j."""


def open_counts(length: int) -> list[int]:
    """W_0 … W_L on an open chain."""
    start = 2 - length % 2
    fixed, left = [1] + [0] * start, _no_loops(start, axes=2)
    for j in range(1, start + 1):
        left[j][j - 1, j - 1] = 1
    for _ in progress.track(range(start, length, 2), "Counting loops"):
        fixed, left = _grow_without_last(fixed, left)
    return [f + int(loops.sum()) for f, loops in zip(fixed, left, strict=True)]


def ring_counts(length: int) -> list[int]:
    """W_0 … W_L on a ring of even length."""
    fixed, left, right, both = [1, 0, 0], _no_loops(2, 2), _no_loops(2, 2), _no_loops(2, 4)
    left[1][0, 0] = both[2][1, 0, 1, 0] = 1
    for _ in progress.track(range(2, length, 2), "Counting loops"):
        fixed, left = _grow_without_last(fixed, left)
        right, both = _grow_with_last(right, both)
    counts = []
    for j in range(length + 1):
        first_before_last = np.tri(j, k=-1, dtype=bool)
        closing = both[j][first_before_last][:, first_before_last]
        counts.append(fixed[j] + int(left[j].sum()) + int(closing.sum()))
    return counts


def _no_loops(length: int, axes: int) -> Loops:
    return [np.zeros((j,) * axes, object) for j in range(length + 1)]


def _grow_without_last(fixed: list[int], left: Loops) -> tuple[list[int], Loops]:
    """f and l on two more sites."""
    fixed = [f + int(loops.sum()) for f, loops in zip(fixed, left, strict=True)] + [0, 0]
    grown = _no_loops(len(fixed) - 1, 2)
    for j in range(1, len(fixed)):
        grown[j] += fixed[j - 1]
        if j > 2:
            grown[j] += _interlace(_interlace(left[j - 2]).T)
    return fixed, grown


def _grow_with_last(right: Loops, both: Loops) -> tuple[Loops, Loops]:
    """r and m on two more sites."""
    grown_right, grown_both = _no_loops(len(right) + 1, 2), _no_loops(len(right) + 1, 4)
    for j, (r, m) in enumerate(zip(right, both, strict=True)):
        grown_right[j] += r + m.sum(axis=(0, 2))
        if j:
            grown_both[j + 2] = _interlace_pair(_interlace_pair(m).transpose(2, 3, 0, 1))
    for j in range(2, len(grown_both)):
        a, c = np.nonzero(~np.eye(j, dtype=bool))
        earlier = c - (c > a)
        grown_both[j][a[:, None], c[:, None], a, c] += grown_right[j - 1][np.ix_(earlier, earlier)]
    return grown_right, grown_both


def _interlace(loops: np.ndarray) -> np.ndarray:
    """Apply T^{a,a′} = min(a, a′ + 1) along the first axis, as the sums Σ_{k<a} Σ_{a′≥k}."""
    sums = np.zeros((len(loops) + 2, *loops.shape[1:]), object)
    sums[1:-1] = loops[::-1].cumsum(axis=0)[::-1]
    return sums.cumsum(axis=0)


def _interlace_pair(loops: np.ndarray) -> np.ndarray:
    """Apply T^{a,c,a′,c′}: as above, with a, c and k all different, and c′ = c − [c>a] − [c>k]."""
    j = len(loops) + 2
    sums = np.zeros((j, j + 2, *loops.shape[2:]), object)
    sums[:, :-4] = _interlace(loops)  # Any c′ out of range, even −1 or −2, finds zeros.
    grown = np.zeros((j, j, *loops.shape[2:]), object)
    for c in range(j):
        grown[:c, c] = sums[:c, c - 2]
        if c + 1 < j:
            grown[c + 1 :, c] = sums[c + 1 :, c] + (sums[c, c - 1] - sums[c + 1, c])
    return grown
