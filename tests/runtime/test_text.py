import gzip

import pytest

from rydscar.errors import FileError
from rydscar.runtime.text import read_text


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_every_encoding_and_line_ending_reads_alike(tmp_path, encoding, mark):
    (path := tmp_path / "a").write_bytes(f"{mark}5 µm\r\nb\rc\n".encode(encoding))
    assert read_text(path, 100) == "5 µm\nb\nc\n"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("lines", [1, 200_000])
def test_one_letter_at_the_end_decides_the_encoding(tmp_path, encoding, lines):
    text = "a\n" * lines + "5 µm"
    (path := tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(path, 10**6) == text


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"a" * 101, "larger than"), (gzip.compress(b"a", mtime=0), "gzip"), (b"abcdef\0g", "binary")],
)
def test_what_is_not_text_is_refused(tmp_path, data, words):
    (path := tmp_path / "a").write_bytes(data)
    with pytest.raises(FileError, match=words):
        read_text(path, 100)


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(FileError, match="no file"):
        read_text(tmp_path / "a", 100)
    with pytest.raises(FileError, match="Cannot read"):
        read_text(tmp_path, 100)
