"""The one place that decodes users' text files."""

import codecs
import re
from pathlib import Path

from rydscar.errors import FileError
from rydscar.runtime.files import PathLike

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive. Export or unpack it as plain text",
    b"\xd0\xcf\x11\xe0": "a workbook. Export it as plain text",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"\x89HDF": "an HDF5 file. Open saved results with `rydscar show` or `rydscar.load`",
}


def read_text(path: PathLike, max_bytes: int, *, fallback: str | None = None) -> str:
    """A file in UTF-8, UTF-16 or UTF-32, without byte-order marks and with "\\n" ending lines.

    Args:
        path: The file.
        max_bytes: The largest size that is read.
        fallback: The code page for a file that is not Unicode. Give one only where a wrong guess
            cannot change the result; without one such a file is refused.
    """
    return decoded(read_bytes(path, max_bytes), path, fallback=fallback)


def decoded(data: bytes, path: PathLike, *, fallback: str | None = None) -> str:
    """The same for a file that has been read already."""
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise FileError(f"{path} is not a text file: it is {kind}.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8":
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise FileError(
                f"{path}, line {line}: the byte 0x{data[error.start]:02x} is not valid "
                f"{encoding.upper()}. Save the file with the encoding UTF-8."
            ) from None
        text = data.decode(fallback, "replace")
    # Old DOS programs end a file with Ctrl-Z, and a second text mode doubles the CR of CRLF.
    text = re.sub(r"\r\r\n|\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
    if (place := text.find("\0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise FileError(f"{path}, line {line}: this is binary data, not text. Check the file.")
    return text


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


def _encoding(data: bytes) -> str:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and Latin letter.
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > min(even, odd) * 2:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
