"""The lowest few levels, by the restarted Lanczos method."""

import numpy as np
from scipy.linalg import eigh, orth
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh
from threadpoolctl import threadpool_limits

from rydscar.errors import ConvergenceError
from rydscar.hilbert.basis import Basis, require_listable
from rydscar.linalg.dense.eigenvectors import adjoint_times
from rydscar.linalg.maps.packed import Product
from rydscar.operators.algebra import Operator
from rydscar.runtime import progress

_TOLERANCE = 1e-13
_MAX_RESTARTS = 5000


def lowest_levels(hamiltonian: Operator, basis: Basis, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Energies and vectors in the basis's frame, with every copy of a degenerate level.

    One Lanczos run sees a single vector of each level. So the levels found are lifted out of the
    way, and the search goes on until nothing lower turns up.
    """
    require_listable(basis.sector)
    product = Product(hamiltonian, basis, 16 * len(basis) * (4 * count + 30))
    random = np.random.default_rng(0)
    operator, scale = frame_operator(product), product.norm_limit or 1.0
    energies, vectors = np.empty(0), np.empty((len(basis), 0), operator.dtype)
    with progress.task("Lanczos steps") as work, threadpool_limits(1, "blas"):

        def lifted(x: np.ndarray) -> np.ndarray:
            work.advance()
            # ARPACK's tolerance is relative to each eigenvalue, so all are moved away from 0.
            return operator @ x + 2 * scale * (vectors @ adjoint_times(vectors, x) - x)

        wanted = count
        while True:
            start = random.standard_normal(len(basis)).astype(operator.dtype)
            values, found = _arpack(
                LinearOperator(operator.shape, lifted, dtype=start.dtype), wanted, start
            )
            if len(energies) == count and values.min() + 2 * scale > energies[-1] - 1e-12 * scale:
                return energies, vectors
            span = orth(np.c_[vectors, found], 1e-6)
            energies, rotation = eigh(adjoint_times(span, operator @ span))
            energies, vectors = energies[:count], span @ rotation[:, :count]
            wanted = max(count - len(energies), 1)


def frame_operator(product: Product) -> LinearOperator:
    """H in the basis's frame, real if it can be."""
    basis = product.basis

    def apply(x: np.ndarray) -> np.ndarray:
        return basis.to_frame(product.times(basis.from_frame(x.ravel())))

    probe = apply(np.random.default_rng(0).standard_normal(len(basis)))
    shape = len(basis), len(basis)
    if np.linalg.norm(probe.imag) > 1e-14 * np.linalg.norm(probe):
        return LinearOperator(shape, apply, dtype=complex)
    return LinearOperator(shape, lambda x: apply(x).real, dtype=float)


def _arpack(operator: LinearOperator, count: int, start: np.ndarray) -> tuple[np.ndarray, ...]:
    try:
        return eigsh(
            operator, count, which="SA", v0=start, ncv=max(2 * count + 1, 24), tol=_TOLERANCE,
            maxiter=_MAX_RESTARTS,
        )  # fmt: skip
    except ArpackError as error:
        raise ConvergenceError(
            f"The lowest levels did not converge ({error}). Ask for more of them, so that the "
            "last does not lie in a tight cluster, or for the whole spectrum."
        ) from error
