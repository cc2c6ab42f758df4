import math

import numpy as np
import pytest

import rydscar as rs
from rydscar.scars.forward import zigzag

METHODS = ("closed-form", "recurrence", "direct")
REFERENCE = {
    (8, "periodic"): [1, 4, 24, 160, 1088, 7424, 49664, 295936, 1183744],
    (8, "open"): [1, 4, 25, 183, 1417, 10962, 79853, 491709, 1918225],
    (12, "periodic"): [
        1, 6, 60, 744, 10176, 145536, 2124288, 31151616, 449396736, 6161694720, 75842322432,
        751012675584, 4506076053504,
    ],
    (12, "open"): [
        1, 6, 61, 785, 11385, 175524, 2778913, 43996935, 677269201, 9758990978, 123934620885,
        1238158288269, 7304938645225,
    ],
}  # fmt: skip
SMALL = [(n, "open") for n in range(1, 19)] + [(n, "periodic") for n in range(2, 19, 2)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", REFERENCE)
def test_reference_counts(shape, method):
    counts = rs.loop_counts(rs.Chain(*shape), method=method)
    assert counts == REFERENCE[shape]
    assert all(type(count) is int for count in counts)


@pytest.mark.parametrize("shape", SMALL)
def test_the_three_methods_agree_exactly(shape):
    closed_form, recurrence, direct = (rs.loop_counts(rs.Chain(*shape), method=m) for m in METHODS)
    assert closed_form == recurrence == direct


@pytest.mark.parametrize("length", [40, 41])
def test_recurrence_equals_closed_form_beyond_direct_counting(length):
    chain = rs.Chain(length, "open")
    assert rs.loop_counts(chain, method="recurrence") == rs.loop_counts(chain)


def test_misprint_loop_recurrence_starts_from_one_not_zero():
    """Started from zeros, a linear recurrence could never reach the paper's own worked example."""
    assert rs.loop_counts(rs.Chain(2, "open"), method="recurrence") == [1, 1, 1]
    assert rs.loop_counts(rs.Chain(4, "open"), method="recurrence") == [1, 2, 5, 13, 25]


def ring_recurrence_term_by_term(length, distinct):
    """The paper's equations with dense tensors. `distinct` keeps the r term to a ≠ c and b ≠ d."""
    n = length + 1
    a, c, a1, c1, k = np.ix_(*[range(n)] * 5)
    pair = ((a != c) & (k <= a1) & (k < a) & (k != c) & (c1 == c - (c >= a) - (c >= k))).sum(-1)
    single = np.minimum(*np.ix_(range(n), range(1, n + 1)))
    f, left, r, m = (np.zeros((n,) * rank) for rank in (1, 3, 3, 5))
    f[0] = left[1, 0, 0] = m[2, 1, 1, 0, 0] = 1
    for _ in range(2, length, 2):
        f, r = f + left.sum((1, 2)), r + m.sum((1, 2))
        new_left, new_m = np.zeros_like(left), np.zeros_like(m)
        for j in range(1, n):
            new_left[j, :j, :j] = f[j - 1]
            for a, b, c, d in np.ndindex(j, j, j, j):
                if not distinct or (a != c and b != d):
                    new_m[j, a, b, c, d] = r[j - 1, c - (c >= a), d - (d >= b)]
            if j > 1:
                new_left[j, :j, :j] += single[:j] @ left[j - 2] @ single[:j].T
                t = pair[:j, :j]
                glued = np.einsum("acAC,ABCD,bdBD->abcd", t, m[j - 2], t, optimize=True)
                new_m[j, :j, :j, :j, :j] += glued
        left, m = new_left, new_m
    later = np.tri(n, k=-1)
    return list(f + left.sum((1, 2)) + np.einsum("jabcd,ac,bd->j", m, later, later))


def test_misprint_ring_recurrence_needs_distinct_indices_in_its_r_term():
    assert ring_recurrence_term_by_term(8, distinct=True) == REFERENCE[8, "periodic"]
    assert ring_recurrence_term_by_term(8, distinct=False) != REFERENCE[8, "periodic"]


def test_zigzag_numbers_are_the_series_of_secant_plus_tangent():
    numbers = zigzag.zigzag_numbers(30)
    assert numbers[:8] == [1, 1, 1, 2, 5, 16, 61, 272]
    series = sum(orders * 0.4**n / math.factorial(n) for n, orders in enumerate(numbers))
    assert series == pytest.approx(1 / math.cos(0.4) + math.tan(0.4), abs=1e-14)


@pytest.mark.parametrize("shape", [(150, "periodic"), (150, "open"), (151, "open")])
def test_floating_point_follows_the_exact_integers(shape):
    chain = rs.Chain(*shape)
    counts = rs.loop_counts(chain)
    exact = [math.sqrt(counts[j] / counts[j - 1]) for j in range(1, len(counts))]
    betas = rs.forward_scattering(rs.models.pxp(chain), chain.state("Z2")).betas
    np.testing.assert_allclose(betas, exact, rtol=1e-14)


@pytest.mark.parametrize(
    ("chain", "method", "error", "message"),
    [
        (rs.Chain(9), "closed-form", rs.InputError, "must be even"),
        (rs.Chain(2, "infinite"), "closed-form", rs.InputError, "finite chain"),
        (rs.Chain(12, blockade=2), "direct", rs.InputError, "blockade=1"),
        (12, "direct", rs.InputError, "rs.Chain"),
        (rs.Chain(12), "guess", rs.InputError, "method must be one of"),
        (rs.Chain(602), "closed-form", rs.TooLargeError, "at most 600.*forward_scattering"),
        (rs.Chain(34), "recurrence", rs.TooLargeError, "at most 32.*closed-form"),
        (rs.Chain(129, "open"), "recurrence", rs.TooLargeError, "at most 128"),
        (rs.Chain(36), "direct", rs.TooLargeError, "at most 34"),
    ],
)
def test_bad_input(chain, method, error, message):
    with pytest.raises(error, match=message):
        rs.loop_counts(chain, method=method)
