import gzip

import pytest

from rydscar.errors import FileError
from rydscar.runtime.text import read_text


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_every_encoding_and_line_ending_reads_alike(tmp_path, encoding, mark):
    (path := tmp_path / "a").write_bytes(f"{mark}5 µm\r\nb\rc\n".encode(encoding))
    assert read_text(path, 100) == "5 µm\nb\nc\n"


def test_a_code_page_is_guessed_only_on_request(tmp_path):
    (path := tmp_path / "a").write_bytes("a\n5 µm".encode("cp1252"))
    assert read_text(path, 100, fallback="cp1252") == "a\n5 µm"
    with pytest.raises(FileError, match=r"line 2.*0xb5"):
        read_text(path, 100)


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
