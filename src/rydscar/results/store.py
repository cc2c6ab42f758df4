"""The HDF5 file format: a JSON manifest of the result, with its arrays as datasets beside it."""

import io
import json
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rydscar.errors import FileError, TooLargeError
from rydscar.runtime import memory
from rydscar.runtime.files import PathLike, atomic
from rydscar.runtime.storable import Storable, record_of, restored
from rydscar.version import __version__

FORMAT_VERSION = 1
MAX_NESTING = 64
_MANIFEST = ".manifest"

FindClass = Callable[[str], type[Storable]]


def write(item: Storable, path: PathLike) -> None:
    arrays: dict[str, np.ndarray] = {}
    manifest = json.dumps(_encode(item, "", arrays))
    arrays[_MANIFEST] = np.frombuffer(manifest.encode(), np.uint8)
    # An exception that passes through HDF5 while it writes can crash the process later. So the
    # stream keeps disk errors back, and the work is done in a thread, which Ctrl-C does not reach.
    with atomic(path) as scratch, _Stream(scratch, "w+") as stream, ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(_write_arrays, arrays, stream).result()
        finally:
            stream.abandoned = True
            if stream.failure:
                raise stream.failure


class _Stream(io.FileIO):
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


def _write_arrays(arrays: dict[str, np.ndarray], stream: _Stream) -> None:
    with h5py.File(stream, "w", libver=("v110", "v110")) as file:  # This one checksums metadata.
        file.attrs["format"] = np.bytes_("rydscar")
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["package_version"] = np.bytes_(__version__)
        for name, array in arrays.items():
            if not stream.abandoned:
                file.create_dataset(name, data=array, fletcher32=bool(array.size and array.ndim))


def read(path: PathLike, find_class: FindClass) -> Storable:
    if not Path(path).is_file():
        raise FileError(f"There is no file {path}. Check the name and the folder.")
    try:
        with h5py.File(path, "r") as file:
            _check_format(file, path)
            return _Reader(file, find_class).result()
    except (FileError, TooLargeError):
        raise
    except Exception as error:  # Damage surfaces as almost any error, in HDF5 or in a constructor.
        raise FileError(
            f"{path} is damaged or is not a rydscar result ({error}). "
            "Restore it from a copy, or compute it again."
        ) from error


def _check_format(file: h5py.File, path: PathLike) -> None:
    if file.attrs.get("format") not in (b"rydscar", "rydscar"):
        raise FileError(f"{path} is an HDF5 file, but not one that rydscar saved.")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise FileError(
            f"{path} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that rydscar {__version__} reads. Upgrade rydscar."
        )


def _encode(value: Any, place: str, arrays: dict[str, np.ndarray]) -> Any:
    def entries(mapping: dict[str, Any]) -> dict[str, Any]:
        return {
            key: _encode(item, f"{place}/{key if key.isidentifier() else index}", arrays)
            for index, (key, item) in enumerate(mapping.items())
        }

    def items(sequence: Any) -> list[Any]:
        return [_encode(item, f"{place}/{index}", arrays) for index, item in enumerate(sequence)]

    match value:
        case np.generic():
            return _encode(value.item(), place, arrays)
        case int() if abs(value) >= 2**63:
            return {"hex": hex(value)}  # Python limits the length of decimal integers.
        case None | int() | float() | str():
            return value
        case complex():
            return {"complex": [value.real, value.imag]}
        case np.ndarray():
            arrays[place] = value
            return {"array": place}
        case Storable():
            return {"class": type(value).__name__, "record": entries(record_of(value))}
        case dict():
            return {"dict": entries(value)}
        case tuple():
            return {"tuple": items(value)}
        case list():
            return items(value)
    raise TypeError(f"A {type(value).__name__} cannot be stored (at {place}).")


class _Reader:
    def __init__(self, file: h5py.File, find_class: FindClass) -> None:
        self.file = file
        self.find_class = find_class

    def result(self) -> Storable:
        item = self.decode(json.loads(self.array(_MANIFEST).tobytes()), 0)
        if not isinstance(item, Storable):
            raise ValueError("it holds no result")
        return item

    def array(self, name: str) -> np.ndarray:
        dataset = self.file[name]
        memory.require(dataset.nbytes, f"Reading {name}", "Open the file on a larger machine.")
        return np.asarray(dataset[()])

    def decode(self, node: Any, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise ValueError(f"it nests deeper than {MAX_NESTING} levels")
        match node:
            case list():
                return [self.decode(item, depth + 1) for item in node]
            case {"tuple": items}:
                return tuple(self.decode(items, depth))
            case {"dict": entries}:
                return {key: self.decode(item, depth + 1) for key, item in entries.items()}
            case {"class": name, "record": record}:
                return restored(self.find_class(name), self.decode({"dict": record}, depth))
            case {"array": name}:
                return self.array(name)
            case {"hex": digits}:
                return int(digits, 16)
            case {"complex": parts}:
                return complex(*parts)
        return node
