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
    with _removing(scratch):
        try:
            if target.exists() and not target.is_file():
                raise OSError("it is not an ordinary file")
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        except OSError as error:
            raise FileError(f"Cannot write {path}: {_reason(error)}") from error


def writable_folder(path: PathLike, *, create: bool = True) -> Path:
    """Prove that a folder takes files, before any long work; or only that it could be made."""
    folder = Path(path)
    try:
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        nearest = next(p for p in (folder, *folder.parents) if p.is_symlink() or p.exists())
        # On Windows `tempfile` takes a refusal for a name in use, and tries 2³¹ others.
        probe = nearest / f".{secrets.token_hex(8)}.probe"
        with _removing(probe):
            probe.touch(exist_ok=False)
    except OSError as error:
        raise FileError(f"Cannot write in the folder {path}: {_reason(error)}") from error
    return folder


@contextmanager
def _removing(scratch: Path) -> Iterator[None]:
    """Remove a file however the block ends, by a signal too."""
    with interrupts.unwinding():
        try:
            yield
        finally:
            with suppress(OSError):
                scratch.unlink()


def _reason(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full. Free some space or choose another place; earlier files are whole."
    cause = os.strerror(error.errno).lower() if error.errno else str(error)
    return f"{cause}. Choose another place."
