"""The numerical core on plain matrices, against their eigenvectors."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial.chebyshev import chebval, chebvander

from rydscar.linalg.chebyshev.bounds import Bounds, OutOfBounds, estimate
from rydscar.linalg.chebyshev.clenshaw import Clenshaw
from rydscar.linalg.chebyshev.exponential import measure_for
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.lanczos.deflation import Locked, Round, lock_until_complete
from rydscar.linalg.maps.sparse import SparseMap

SIZE, HALF = 300, 130


def random_map(is_complex, is_chiral):
    random = np.random.default_rng(0)
    dense = random.normal(size=(SIZE, SIZE, 2)) @ [1, 1j if is_complex else 0]
    dense *= random.random((SIZE, SIZE)) < 0.03
    if is_chiral:
        dense[:HALF, :HALF] = dense[HALF:, HALF:] = 0
    dense = dense + dense.conj().T + (0 if is_chiral else 2) * np.eye(SIZE)
    halves, limit = (slice(0, HALF), slice(HALF, SIZE)), abs(dense).sum(axis=1).max()
    return SparseMap(
        sp.csr_array(dense), parity_blocks=halves, is_chiral=is_chiral, norm_limit=limit
    )


@pytest.fixture(params=["real", "complex", "real chiral", "complex chiral"])
def problem(request):
    """A map, its bounds, its levels scaled into (−1, 1), its eigenvectors, and a block."""
    matrix = random_map("complex" in request.param, "chiral" in request.param)
    bounds, (levels, vectors) = estimate(matrix), np.linalg.eigh(matrix.matrix.toarray())
    block = np.random.default_rng(1).normal(size=(SIZE, 8))
    block[:HALF] = 0
    return matrix, bounds, (levels - bounds.centre) / bounds.radius, vectors, block


def test_the_bounds_are_true_and_tight(problem):
    assert 0.9 < abs(problem[2]).max() < 1


def test_moments_and_return_amplitudes(problem):
    matrix, bounds, scaled, vectors, block = problem
    weights = abs(block.T @ vectors) ** 2
    moments = Recurrence(matrix, bounds, matrix.pack(block)).moments_to(20)
    np.testing.assert_allclose(moments, weights @ chebvander(scaled, 40), atol=1e-10)
    times, energies = np.array([0, -0.4, 3]), bounds.centre + bounds.radius * scaled
    found = measure_for(matrix, bounds, matrix.pack(block[:, 0]), 3).amplitudes(times)
    np.testing.assert_allclose(found, np.exp(-1j * np.outer(times, energies)) @ weights[0])


@pytest.mark.parametrize("even", [False, True])
def test_both_ways_of_summing_a_series(problem, even):
    matrix, bounds, scaled, vectors, block = problem
    series = np.random.default_rng(2).normal(size=23)
    series[1::2] *= not even
    expected = vectors * chebval(scaled, series) @ vectors.conj().T @ block
    backwards = Clenshaw(matrix, bounds, series, matrix.pack(block)).total()
    np.testing.assert_allclose(matrix.unpack(backwards), expected, atol=1e-11)
    start = matrix.pack(block[:, 0])
    forwards, recurrence = np.empty((1, len(start))), Recurrence(matrix, bounds, start, depth=6)
    assert list(recurrence.sum_series(series[:, None], forwards)) == [6, 12, 18, 23]
    np.testing.assert_allclose(matrix.unpack(forwards[0]), expected[:, 0], atol=1e-11)


def test_false_bounds_are_noticed(problem):
    matrix, (centre, radius), _, _, block = problem
    with pytest.raises(OutOfBounds):
        Recurrence(matrix, Bounds(centre, 0.8 * radius), matrix.pack(block)).moments_to(40)


def test_locking_keeps_only_new_and_accurate_vectors(problem):
    matrix, *_, vectors, block = problem
    locked = Locked.none(matrix, 1e-10).joined(vectors[:, :2])
    mixed = np.c_[vectors[:, 1], 0 * block[:, 0], vectors[:, 2:4] @ [[1, 1], [1, -1]], block[:, 0]]
    locked = locked.joined(mixed)
    assert (len(locked), len(locked.rejected)) == (4, 1)
    np.testing.assert_allclose(abs(locked.vectors.conj().T @ vectors[:, :4]), np.eye(4), atol=1e-10)


def test_a_search_that_sees_one_copy_a_round_still_finds_all():
    levels = np.array([0.0, 0, 0, 1, 2, 2, 3, 4])
    halves = slice(0, 8), slice(8, 8)
    matrix = SparseMap(
        sp.csr_array(np.diag(levels)), parity_blocks=halves, is_chiral=False, norm_limit=4
    )

    class OneCopy:
        target, count, patience, failure = -1.0, 5, 0, "stuck"

        def round(self, locked, unsettled):
            free = np.flatnonzero(abs(locked.vectors).sum(axis=1) < 1e-9)
            distinct, first = np.unique(levels[free], return_index=True)
            return Round(locked.joined(np.eye(8)[:, free[first[:3]]]), distinct[0] - self.target)

    found = lock_until_complete(OneCopy(), Locked.none(matrix, 1e-10))
    assert found.energies[:6].tolist() == pytest.approx([0, 0, 0, 1, 2, 2])
