"""The solvers allocate and multiply only through the map, so its vectors may lie anywhere."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial.chebyshev import chebval, chebvander
from numpy.testing import assert_allclose

from rydscar.linalg.chebyshev.bounds import estimate
from rydscar.linalg.chebyshev.clenshaw import Clenshaw
from rydscar.linalg.chebyshev.recurrence import Recurrence, series_times
from rydscar.linalg.maps.base import BlockMap, FusedMap, Sums
from rydscar.linalg.maps.gram import WIDTH, hermitian
from rydscar.linalg.moments.block import RandomBlock
from rydscar.linalg.moments.second_pass import block_series
from rydscar.runtime.checkpoint import Checkpoint

SIZE, EVEN = 40, 18
UNSAVED = Checkpoint(None, "test")


class OnDevice:
    """Can be sliced and copied, but has no arithmetic, and never mixes with the host's arrays."""

    def __init__(self, memory):
        self.memory, self.shape, self.dtype = memory, memory.shape, memory.dtype

    def __array__(self, *_, **__):
        raise TypeError("A solver read the device's memory.")

    def __len__(self):
        return len(self.memory)

    def __getitem__(self, key):
        return OnDevice(self.memory[key])

    def __setitem__(self, key, other):
        self.memory[key] = other.memory

    def any(self):
        return self.memory.any()

    def view(self, dtype):
        return OnDevice(self.memory.view(dtype))


class DeviceMap(FusedMap):
    """A dense, real matrix."""

    def __init__(self, dense, is_chiral):
        self.dense, self.is_chiral, self.size, self.dtype = dense, is_chiral, SIZE, dense.dtype
        self.parity_blocks = self.packed_parity_blocks = slice(0, EVEN), slice(EVEN, SIZE)
        self.norm_limit = abs(dense).sum(axis=1).max()

    def zeros(self, shape, dtype, purpose=""):
        return OnDevice(np.zeros(shape, dtype))

    def pack(self, vectors):
        return OnDevice(vectors.copy())

    def unpack(self, packed):
        return packed.memory.copy()

    from_host, to_host = pack, unpack

    def squared_norm(self, packed):
        return self.inner(packed.memory, packed.memory)

    def inner(self, a, b):
        return (a * b).sum(axis=0)

    def apply_update(self, update, parity):
        x, out, add = (vector.memory for vector in update[:3])
        rows = slice(None) if parity is None else self.parity_blocks[parity]
        product = self.dense @ x - update.shift * x
        out[rows] = update.scale * product[rows] + update.add_factor * add[rows]
        return Sums(self.inner(out[rows], out[rows]), self.inner(x[rows], out[rows]))

    def add_multiple(self, total, factor, packed):
        total.memory += factor * packed.memory

    def add_terms(self, terms, series, totals, kept):
        totals.memory[:] = kept * totals.memory + np.tensordot(series.T, terms.memory, 1)

    def block_map(self, perturbations, probes):
        block = DeviceBlockMap(self.dense, self.is_chiral)
        block.probes = probes
        return block


class DeviceBlockMap(DeviceMap, BlockMap):
    def inner(self, a, b):
        return (a.T @ b + b.T @ a)[np.triu_indices(WIDTH)][None] / 2

    def project(self, packed):
        products = self.probes @ packed.memory
        return np.stack([products.real, products.imag], axis=1).reshape(-1, WIDTH)

    def add_mixed_terms(self, terms, series, totals, parity):
        totals.memory += (terms.memory @ series).sum(axis=0)


@pytest.fixture(params=[False, True], ids=["generic", "chiral"])
def problem(request):
    """A map, its bounds, its levels scaled into (−1, 1), its eigenvectors, and an odd vector."""
    random = np.random.default_rng(0)
    dense, start = random.normal(size=(SIZE, SIZE)) + np.eye(SIZE), random.normal(size=SIZE)
    if request.param:
        dense[:EVEN, :EVEN] = dense[EVEN:, EVEN:] = 0
    start[:EVEN] = 0
    matrix = DeviceMap(dense + dense.T, request.param)
    bounds, (levels, vectors) = estimate(matrix), np.linalg.eigh(matrix.dense)
    return matrix, bounds, (levels - bounds.centre) / bounds.radius, vectors, start


def test_the_bounds_and_the_moments_with_a_checkpoint(problem):
    matrix, bounds, scaled, vectors, start = problem
    assert 0.9 < abs(scaled).max() < 1
    first, second = (Recurrence(matrix, bounds, matrix.pack(start)) for _ in range(2))
    first.moments_to(7)
    second.resume({key: np.array(value) for key, value in first.state().items()})
    expected = (start @ vectors) ** 2 @ chebvander(scaled, 40)
    assert_allclose(second.moments_to(20), expected, atol=1e-10)


@pytest.mark.parametrize("even", [False, True])
def test_both_ways_of_summing_a_series(problem, even):
    matrix, bounds, scaled, vectors, start = problem
    series = np.random.default_rng(1).normal(size=45)
    series[1::2] *= not even
    expected = vectors * chebval(scaled, series) @ vectors.T @ start
    backwards = Clenshaw(matrix, bounds, series, matrix.pack(start)).total()
    forwards = series_times(matrix, bounds, matrix.pack(start), [series], UNSAVED)[0]
    for found in (backwards, forwards):
        assert_allclose(matrix.unpack(found), expected, atol=1e-11)


def test_the_block_moments_and_their_second_pass(problem):
    matrix, bounds, scaled, vectors, bra = problem
    block = RandomBlock(matrix, bounds, bras=sp.csr_array(bra[None] * (1 + 2j)))
    start = matrix.unpack(block.vectors[0])
    terms = np.einsum("ie,en,je,ja->nia", vectors, chebvander(scaled, 40), vectors, start)
    moments = block.advanced_to(20, None)
    assert_allclose(hermitian(moments.grams[0].T), start.T @ terms, atol=1e-10)
    assert_allclose(moments.projections[0].T, (1 + 2j) * bra @ terms[:20], atol=1e-10)
    series = np.random.default_rng(2).normal(size=(41, WIDTH))
    summed = block_series(matrix, bounds, [series], UNSAVED)
    assert_allclose(summed[:, 0], np.einsum("nia,na->i", terms, series), atol=1e-10)
