"""Series that are summed as the same random block goes through the recurrence again."""

from collections.abc import Sequence

import numpy as np

from rydscar.linalg.chebyshev.bounds import Bounds
from rydscar.linalg.chebyshev.recurrence import Recurrence
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.maps.sparse import SparseMap
from rydscar.linalg.moments.block import RandomBlock
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.threads import blas_threads, map_threads, spans

DEPTH = 32
"""The steps that one matrix product adds to the sums."""

_CACHED_ROWS, _PIECES = 256, 4
_LABEL = "Forming eigenvectors"


def of_block(
    matrix: SparseMap, bounds: Bounds, series: Sequence[np.ndarray], job: Checkpoint
) -> np.ndarray:
    """A column Σ c_nα T_n(G) V_α for each series c."""
    kind = np.result_type(*{own.dtype for own in series})
    stacked = np.zeros((max(map(len, series)), WIDTH, len(series)), kind)
    for column, own in enumerate(series):
        stacked[: len(own), :, column] = own
    real = stacked.view(float)
    totals = np.zeros((matrix.span(None)[1], real.shape[-1]))
    with blas_threads(most=1):
        _Summing(matrix, bounds, depth=DEPTH).summed(real, totals, job, _LABEL)
    return matrix.unpack(totals.view(kind))


def of_vector(matrix: SparseMap, bounds: Bounds, series: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Σ c_n T_n(G) v, for a short, real series."""
    if np.iscomplexobj(v) and matrix.dtype.kind != "c":
        real, imag = (of_vector(matrix, bounds, series, part) for part in (v.real, v.imag))
        return real + 1j * imag
    start, unsaved = matrix.pack(v), Checkpoint(None, "series")
    totals = np.empty((1, len(start)))
    Recurrence(matrix, bounds, start, DEPTH).summed(series[:, None], totals, unsaved, _LABEL)
    return matrix.unpack(totals[0])


class _Summing(RandomBlock):
    def _add_turn(self, series: np.ndarray, totals: np.ndarray, *, is_first: bool) -> None:
        """Under a chiral H, even and odd steps each fill one half."""
        terms, pieces = self.vectors[: len(series)], []
        stride = 1 if self.parity is None else 2
        for first in range(min(stride, len(series))):
            filled = range(len(totals))
            if self.parity is not None:
                filled = filled[self.matrix.packed_parity_blocks[self.parity ^ first]]
            size = max(len(filled) // _PIECES + 1, _CACHED_ROWS)
            steps = slice(first, None, stride)
            pieces += [(steps, rows) for rows in spans(filled.start, filled.stop, size)]

        def add(piece: tuple[slice, range]) -> None:
            steps, rows = piece
            factors = series[steps].reshape(-1, series.shape[-1])
            for span in spans(rows.start, rows.stop, _CACHED_ROWS):
                few = slice(span.start, span.stop)
                totals[few] += terms[steps, few].swapaxes(0, 1).reshape(len(span), -1) @ factors

        map_threads(add, pieces, None)
