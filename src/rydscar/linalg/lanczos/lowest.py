"""The lowest few levels, by ARPACK's implicitly restarted Lanczos method.

See Sorensen, SIAM J. Matrix Anal. Appl. 13, 357 (1992).
"""

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from rydscar.errors import ConvergenceError
from rydscar.linalg.arrays import adjoint_times
from rydscar.linalg.lanczos.deflation import Locked, Round, lock_until_complete
from rydscar.linalg.maps.base import LinearMap
from rydscar.runtime import progress
from rydscar.runtime.threads import blas_threads

# Relative to the norm: what ARPACK aims for, and the residual that is accepted.
_TOLERANCE, _RESIDUAL = 1e-13, 1e-11
_MAX_RESTARTS = 5000
_FEWEST_VECTORS = 24
_WAY_OUT = (
    "Ask for more of them, so that the last does not lie in a tight cluster, or for the whole "
    "spectrum."
)


def lowest_levels(matrix: LinearMap, count: int) -> Locked:
    """At least the lowest `count` levels, with every copy of a degenerate level among them."""
    with progress.task("Lanczos steps") as work, blas_threads(most=1):
        search = _Arpack(matrix, count, work)
        return lock_until_complete(search, Locked.none(matrix, _RESIDUAL * search.norm))


class _Arpack:
    patience = 3
    failure = f"The lowest levels did not converge. {_WAY_OUT}"

    def __init__(self, matrix: LinearMap, count: int, work: progress.Task) -> None:
        self.matrix, self.count, self.work = matrix, count, work
        self.norm = matrix.norm_limit or 1.0
        self.target = -self.norm
        self.random = np.random.default_rng(0)

    def round(self, locked: Locked, unsettled: int) -> Round:
        matrix, known = self.matrix, locked.vectors
        # Lowering all other levels lifts the locked ones out of the way. It also keeps them from
        # 0, where ARPACK's relative tolerance could never be met.
        drop = 2 * self.norm

        def lowered(x: np.ndarray) -> np.ndarray:
            self.work.advance()
            return matrix.matvec(x) - drop * (x - known @ adjoint_times(known, x))

        wanted = max(self.count + 1 - len(locked), 1)
        try:
            values, found = eigsh(
                LinearOperator((matrix.size, matrix.size), lowered, dtype=matrix.dtype),
                k=wanted,
                which="SA",
                v0=self.random.standard_normal(matrix.size).astype(matrix.dtype),
                ncv=max(2 * wanted + 1, _FEWEST_VECTORS),
                tol=_TOLERANCE,
                maxiter=_MAX_RESTARTS,
            )
        except ArpackError as error:
            message = f"The lowest levels did not converge ({error}). {_WAY_OUT}"
            raise ConvergenceError(message) from error
        return Round(locked.joined(found), reach=values.min() + drop - self.target)
