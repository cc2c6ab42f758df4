"""The HDF5 file format: a JSON manifest of the result, with its arrays as datasets beside it."""

import io
import json
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from stat import S_ISREG
from typing import Any

import h5py
import numpy as np

from rydscar.errors import FileError, InputError, TooLargeError
from rydscar.runtime import memory
from rydscar.runtime.files import PathLike, atomic
from rydscar.runtime.storable import Storable, record_of, restored
from rydscar.version import __version__

FORMAT_VERSION = 1
MAX_NESTING = 64
_MANIFEST = ".manifest"
_BLOCK_BYTES = 2**23
_ROOM_TO_WORK = 3  # A matrix is read into memory only if this many would fit.

FindClass = Callable[[str], type[Storable]]


def write(item: Storable, path: PathLike, *, job: str | None = None) -> None:
    """Save an object. `job` records a command's inputs, so that no other replaces the file."""
    arrays: dict[str, np.ndarray] = {}
    manifest = json.dumps(_encode(item, "", arrays))
    arrays[_MANIFEST] = np.frombuffer(manifest.encode(), np.uint8)
    # An exception that passes through HDF5 while it writes can crash the process later. So the
    # stream keeps disk errors back, and the work is done in a thread, which Ctrl-C does not reach.
    with (
        atomic(path) as scratch,
        _QuietFile(scratch, "w+") as stream,
        ThreadPoolExecutor(1) as pool,
    ):
        try:
            pool.submit(_write_arrays, arrays, job, stream).result()
        finally:
            stream.abandoned = True
            if stream.failure:
                raise stream.failure


class _QuietFile(io.FileIO):
    """A file that notes its first failure, and from then on only pretends to write."""

    failure: OSError | None = None
    abandoned = False

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._noting_failure():
            while rest and not self.abandoned:
                rest = rest[super().write(rest[: 1 << 24]) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._noting_failure():
            super().truncate(size)
        return size or 0

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure, self.abandoned = self.failure or error, True


def _write_arrays(arrays: dict[str, np.ndarray], job: str | None, stream: _QuietFile) -> None:
    with h5py.File(stream, "w", libver=("v110", "v110")) as file:  # This one checksums metadata.
        file.attrs["format"] = np.bytes_("rydscar")
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["package_version"] = np.bytes_(__version__)
        if job is not None:
            file.attrs["job"] = np.bytes_(job)
        for name, array in arrays.items():
            if stream.abandoned:
                return
            if array.ndim != 2 or array.nbytes <= _BLOCK_BYTES:
                file.create_dataset(name, data=array, fletcher32=bool(array.size and array.ndim))
                continue
            # Eigenvectors may lie on disk, and be larger than the memory.
            blocks = _column_blocks(array)
            chunks = len(array), blocks[0].stop
            dataset = file.create_dataset(
                name, array.shape, array.dtype, chunks=chunks, fletcher32=True
            )
            for block in takewhile(lambda _: not stream.abandoned, blocks):
                dataset[:, block] = array[:, block]


def _column_blocks(matrix: np.ndarray | h5py.Dataset) -> list[slice]:
    n_rows, n_columns = matrix.shape
    width = max(_BLOCK_BYTES // (n_rows * matrix.dtype.itemsize), 1)
    return [slice(first, first + width) for first in range(0, n_columns, width)]


def read(path: PathLike, find_class: FindClass) -> Storable:
    with _opened(path) as file:
        manifest = json.loads(_array(file[_MANIFEST]).tobytes())
        if not isinstance(item := _decode(manifest, file, find_class), Storable):
            raise ValueError("it holds no result")
        return item


def job_of(path: PathLike) -> str | None:
    """The `job` with which a file was written."""
    with _opened(path) as file:
        return file.attrs["job"].decode() if "job" in file.attrs else None


@contextmanager
def _opened(path: PathLike) -> Iterator[h5py.File]:
    """A file that rydscar saved. Whatever goes wrong in the block becomes a `FileError`."""
    try:
        if not S_ISREG(Path(path).stat().st_mode):
            raise FileNotFoundError
        with _open(path) as file:
            _check_format(file, path)
            yield file
    except (FileError, MemoryError):
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise FileError(f"There is no file {path}. Check the name and the folder.") from None
    except Exception as error:  # Damage surfaces as almost any error, in HDF5 or in a constructor.
        raise FileError(
            f"Cannot read {path}: {error}. If the file is locked by a program that writes it, "
            "close it there. If it is damaged, restore it from a copy or compute it again."
        ) from error


def _open(path: PathLike) -> h5py.File:
    """The file, with the first kind of locking that suits its disk and any handle already open."""
    # HDF5 opens a file twice in one process only if both times have the same settings.
    for locking in (None, True, "best-effort"):
        try:
            return h5py.File(path, "r", locking=locking)
        except BlockingIOError:  # Another program is writing it.
            raise
        except OSError:
            continue
    return h5py.File(path, "r", locking=False)  # Safe, since `write` changes no file in place.


def _check_format(file: h5py.File, path: PathLike) -> None:
    if file.attrs.get("format") not in (b"rydscar", "rydscar"):
        raise FileError(f"{path} is an HDF5 file, but not one that rydscar saved.")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise FileError(
            f"{path} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that rydscar {__version__} reads. Upgrade rydscar."
        )


def _encode(value: Any, address: str, arrays: dict[str, np.ndarray]) -> Any:
    def entries(mapping: dict[str, Any]) -> dict[str, Any]:
        return {
            key: _encode(item, f"{address}/{key if key.isidentifier() else index}", arrays)
            for index, (key, item) in enumerate(mapping.items())
        }

    def items(sequence: Any) -> list[Any]:
        return [_encode(item, f"{address}/{index}", arrays) for index, item in enumerate(sequence)]

    match value:
        case np.generic():
            return _encode(value.item(), address, arrays)
        case int() if abs(value) >= 2**63:
            return {"hex": hex(value)}  # Python limits the length of decimal integers.
        case None | int() | float() | str():
            return value
        case complex():
            return {"complex": [value.real, value.imag]}
        case np.ndarray():
            arrays[address] = value
            return {"array": address}
        case Storable():
            return {"class": type(value).__name__, "record": entries(record_of(value))}
        case dict() if all(isinstance(key, str) for key in value):
            return {"dict": entries(value)}
        case tuple():
            return {"tuple": items(value)}
        case list():
            return items(value)
    raise InputError(
        f"A file cannot hold the {type(value).__name__} at {address}. Let functions in observe "
        "return numbers, arrays, text, states, or lists of these."
    )


def _mapped(dataset: h5py.Dataset) -> np.ndarray:
    """A copy in a temporary file, which stands for memory and goes when nothing refers to it."""
    if dataset.nbytes > (free := shutil.disk_usage(folder := tempfile.gettempdir()).free):
        raise TooLargeError(
            f"Reading {dataset.name} needs about {memory.describe(dataset.nbytes)} of memory, or "
            f"of disk in {folder}, which has {memory.describe(free)}. Set TMPDIR to a larger disk."
        )
    with tempfile.TemporaryFile() as file:
        for block in _column_blocks(dataset):
            file.write(dataset[:, block].tobytes("F"))
        file.flush()
        return np.asarray(np.memmap(file, dataset.dtype, "c", shape=dataset.shape, order="F"))


def _array(dataset: h5py.Dataset) -> np.ndarray:
    is_large = dataset.ndim == 2 and dataset.nbytes > _BLOCK_BYTES
    if is_large and not memory.fits(_ROOM_TO_WORK * dataset.nbytes):
        return _mapped(dataset)
    memory.require(dataset.nbytes, f"Reading {dataset.name}", "Open the file on a larger machine.")
    return np.asarray(dataset[()])


def _decode(node: Any, file: h5py.File, find_class: FindClass, depth: int = 0) -> Any:
    def inner(item: Any) -> Any:
        return _decode(item, file, find_class, depth + 1)

    if depth > MAX_NESTING:
        raise ValueError(f"it nests deeper than {MAX_NESTING} levels")
    match node:
        case list():
            return list(map(inner, node))
        case {"tuple": items}:
            return tuple(map(inner, items))
        case {"dict": entries}:
            return {key: inner(item) for key, item in entries.items()}
        case {"class": name, "record": record}:
            return restored(find_class(name), {key: inner(item) for key, item in record.items()})
        case {"array": name}:
            return _array(file[name])
        case {"hex": digits}:
            return int(digits, 16)
        case {"complex": parts}:
            return complex(*parts)
    return node
