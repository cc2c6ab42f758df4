"""Every eigenvector of a matrix, formed block by block into a file that then stands for memory."""

import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedRandom

import numpy as np
import scipy.sparse as sp

from rydscar.errors import FileError
from rydscar.linalg.dense.tridiagonal import Tridiagonal, lazy_matrix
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
            with _mappable(file, checkpoint) as mapped:
                return values, lazy_matrix(len(values), matrix.dtype, mapped.fileno())
    except FileError:
        raise
    except OSError as error:
        raise FileError(
            f"Cannot write the eigenvectors in {checkpoint.folder or tempfile.gettempdir()}: "
            f"{error.strerror}. Free some disk space, or choose another folder (checkpoint=, "
            "--out); earlier files are whole."
        ) from error


def _open(checkpoint: Checkpoint) -> BufferedRandom:
    if checkpoint.folder is None:
        return tempfile.TemporaryFile()
    path = checkpoint.path("eigenvectors")
    path.touch()
    return path.open("rb+")


@contextmanager
def _mappable(file: BufferedRandom, checkpoint: Checkpoint) -> Iterator[BufferedRandom]:
    """Windows cannot delete a mapped file, so there the vectors outlive a checkpoint in a copy.

    The system itself deletes that copy with its last mapping, even after a crash.
    """
    if sys.platform != "win32" or checkpoint.folder is None:
        yield file
        return
    with tempfile.TemporaryFile(dir=checkpoint.outside) as copy:
        file.seek(0)
        shutil.copyfileobj(file, copy)
        copy.flush()
        yield copy


def _fill(file: BufferedRandom, matrix: sp.csr_array, checkpoint: Checkpoint) -> np.ndarray:
    """Write the blocks that the file lacks, and return the eigenvalues."""
    order, saved = matrix.shape[0], checkpoint.load("blocks")
    column_bytes = order * matrix.dtype.itemsize

    def columns(span: range) -> np.ndarray:
        file.seek(span.start * column_bytes)
        found = np.zeros((len(span), order), matrix.dtype)
        file.readinto(found.data)
        return found.T

    ends, sums = [0], []
    for end, checksum in saved["index"].tolist() if saved else ():
        if zlib.crc32(columns(range(ends[-1], end)).T.data) != checksum:
            break
        ends.append(end)
        sums.append(checksum)
    if saved and ends[-1] == order:
        return saved["values"]
    reduced = Tridiagonal(matrix, checkpoint)
    with progress.task(f"Forming {order:,} eigenvectors", order) as work:
        for block in reduced.blocks(columns, ends[-1], order):
            file.seek(ends[-1] * column_bytes)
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
