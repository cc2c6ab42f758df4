"""Every eigenvector of a matrix, formed block by block into a file that then stands for memory."""

import os
import tempfile
import zlib
from typing import IO

import numpy as np
import scipy.sparse as sp

from rydscar.errors import FileError
from rydscar.exact.tridiagonal import Tridiagonal, lazy_matrix
from rydscar.runtime import progress
from rydscar.runtime.checkpoint import Checkpoint


def streamed_eigh(matrix: sp.csr_array, checkpoint: Checkpoint) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, ascending, and the eigenvectors as columns. Changing them leaves the file.

    The file lies in the checkpoint's folder, or else in the system's temporary one. Its space is
    given back when the checkpoint is gone and nothing refers to the vectors any more.
    """
    try:
        with _open(checkpoint) as file:
            values = _fill(file, matrix, checkpoint)
            return values, lazy_matrix(len(values), matrix.dtype, file.fileno())
    except FileError:
        raise
    except OSError as error:
        raise FileError(
            f"Cannot write the eigenvectors in {checkpoint.folder or tempfile.gettempdir()}: "
            f"{error.strerror}. Free some disk space, or choose another folder (checkpoint=, "
            "--out); earlier files are whole."
        ) from error


def _open(checkpoint: Checkpoint) -> IO[bytes]:
    if checkpoint.folder is None:
        return tempfile.TemporaryFile()
    path = checkpoint.path("eigenvectors")
    path.touch()
    return path.open("rb+")


def _fill(file: IO[bytes], matrix: sp.csr_array, checkpoint: Checkpoint) -> np.ndarray:
    """Write the blocks that the file lacks, and return the eigenvalues."""
    order, saved = matrix.shape[0], checkpoint.load("blocks")
    ends, sums, last = [0], [], np.empty((order, 0), matrix.dtype)
    for end, checksum in saved["index"].tolist() if saved else ():
        data = file.read((end - ends[-1]) * order * matrix.dtype.itemsize)
        if zlib.crc32(data) != checksum:
            break
        ends.append(end)
        sums.append(checksum)
        last = np.frombuffer(data, matrix.dtype).reshape(-1, order).T
    if saved and ends[-1] == order:
        return saved["values"]
    reduced = Tridiagonal(matrix, checkpoint)
    file.seek(ends[-1] * order * matrix.dtype.itemsize)
    with progress.task(f"Forming {order:,} eigenvectors", order) as work:
        for block in reduced.blocks(last, ends[-1], order):
            file.write(block.T.data)
            file.flush()
            ends.append(ends[-1] + block.shape[1])
            sums.append(zlib.crc32(block.T.data))
            if checkpoint.folder:
                os.fsync(file.fileno())
                checkpoint.save(
                    {"values": reduced.values, "index": np.c_[ends[1:], sums]}, "blocks"
                )
            work.advance(ends[-1] - work.done)
    checkpoint.discard("reduction")
    return reduced.values
