"""The one place that decodes users' text files."""

import re
from pathlib import Path

from rydscar.errors import FileError
from rydscar.runtime.files import PathLike

_WIDE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
# Numbers and the names that are read are in ASCII but for µ, so one code page serves for all.
_ENCODINGS = ("utf-8", "utf-8-sig", *_WIDE, "cp1252")


def read_text(path: PathLike, max_bytes: int) -> str:
    """The text of a file, without a byte-order mark and with "\\n" ending its lines."""
    return decoded(read_bytes(path, max_bytes), path)


def decoded(data: bytes, path: PathLike) -> str:
    """The text in the bytes of a file that has been read already."""
    import chardet  # Too slow to import for --help.

    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)
    if not found["encoding"] or "\0" in (text := data.decode(found["encoding"], "replace")):
        raise FileError(
            f"{path} holds binary data. Its type seems to be {found['mime_type']}. Unpack it, or "
            "save it as text in UTF-8. A saved result opens with `rydscar show` or `rydscar.load`."
        )
    # Saving text twice over can double its mark, and the CR of CRLF.
    return re.sub(r"\r\r\n|\r\n?", "\n", text.lstrip("\ufeff"))


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise FileError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Give a readable file.") from None
    except (TypeError, ValueError):
        raise FileError(f"path must be the name of a file, not {path!r:.60}.") from None
    if len(data) > max_bytes:
        raise FileError(
            f"{path} is larger than {max_bytes / 1e6:.3g} MB, the limit for this kind of file. "
            "Check that it is the right file, or split it."
        )
    return data
