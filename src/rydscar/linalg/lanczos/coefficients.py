"""The Lanczos recursion with full reorthogonalisation, for its coefficients themselves.

See Lanczos, J. Res. Natl. Bur. Stand. 45, 255 (1950).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rydscar.linalg.arrays import adjoint_times
from rydscar.runtime import progress

_CLOSED = 1e-12  # Of the matrix's norm. A smaller β is rounding.


class LanczosCoefficients(NamedTuple):
    """The diagonal α, the couplings β between, and whether the Krylov space ends with them."""

    alphas: np.ndarray
    betas: np.ndarray
    is_complete: bool

    def agreeing(self, other: "LanczosCoefficients", tolerance: float) -> int:
        """For how many vectors the two have the same coefficients."""
        count = min(len(self.alphas), len(other.alphas))
        differences = np.abs(self.alphas[:count] - other.alphas[:count])
        differences[1:] += np.abs(self.betas[: count - 1] - other.betas[: count - 1])
        return int(np.argmax(np.r_[differences > tolerance, True]))


def tridiagonalised(
    matvec: Callable[[np.ndarray], np.ndarray], start: np.ndarray, count: int, norm: float
) -> LanczosCoefficients:
    """A Hermitian matrix among the first `count` Krylov vectors of a unit vector."""
    vectors = np.zeros((len(start), count), start.dtype, order="F")
    vectors[:, 0], alphas, betas = start, [], []
    for n in progress.track(range(count), "Lanczos steps"):
        image, known = matvec(vectors[:, n]), vectors[:, : n + 1]
        alphas.append(np.vdot(vectors[:, n], image).real)
        for recent in known[:, -2:], known:  # The second pass removes what rounding left.
            image -= recent @ adjoint_times(recent, image)
        beta = float(np.linalg.norm(image))
        is_complete = beta <= _CLOSED * norm or n + 1 == len(start)
        if is_complete or n + 1 == count:
            break
        betas.append(beta)
        vectors[:, n + 1] = image / beta
    return LanczosCoefficients(np.array(alphas), np.array(betas), is_complete)
