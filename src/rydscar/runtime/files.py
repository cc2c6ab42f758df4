"""Writing files so that a crash, Ctrl-C or a full disk never harms what was there."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rydscar.errors import FileError
from rydscar.runtime import interrupts

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block has succeeded."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    with interrupts.unwinding():
        try:
            if target.exists() and not target.is_file():
                raise OSError("it is not an ordinary file")
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        except OSError as error:
            raise FileError(f"Cannot write {path}: {_reason(error)}") from error
        finally:
            with suppress(OSError):
                scratch.unlink()


def writable_folder(path: PathLike, *, create: bool = True) -> Path:
    """Prove that a folder takes files, before any long work; or only that it could be made."""
    folder = Path(path)
    try:
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        nearest = next(p for p in (folder, *folder.parents) if p.is_symlink() or p.exists())
        _probe(nearest)
    except OSError as error:
        raise FileError(f"Cannot write in the folder {path}: {_reason(error)}") from error
    return folder


def _probe(folder: Path) -> None:
    """Make one file. On Windows `tempfile` takes a refusal for a name in use, and tries 2³¹."""
    path = folder / f".{secrets.token_hex(8)}.probe"
    with interrupts.unwinding():
        try:
            path.touch(exist_ok=False)
        finally:
            with suppress(OSError):
                path.unlink()


def _reason(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full. Free some space or choose another place; earlier files are whole."
    cause = os.strerror(error.errno).lower() if error.errno else str(error)
    return f"{cause}. Choose another place."
