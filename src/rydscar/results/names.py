"""File names under which one job never replaces the results of another.

A job is a fingerprint of all its inputs. Data and pictures record the job that wrote them, and so
speak for the tables of the same name. A file without a record is nobody's to replace.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from rydscar.results import store
from rydscar.runtime import interrupts
from rydscar.runtime.files import writable_folder
from rydscar.runtime.identity import fingerprint
from rydscar.runtime.locks import locked

RECORD_KEY = "rydscar-job"
"""The keyword of a PNG file's text, or the name of a page's <meta>, that holds the job."""

_SUFFIXES = (".h5", ".csv", ".png", ".pdf")
_RECORDING = (".h5", ".png", ".html")
_RECORD = re.compile(rf'{RECORD_KEY}(?:\0|" content=")([\w-]+);'.encode())
_RECORD_WITHIN = 4096  # Bytes. It stands before the pixels, and in the head of a page.
_LONGEST_STEM = 200  # Bytes. It leaves room for a hash and a label in a name of 255.


class Names:
    """The files of one job: STEM LABEL SUFFIX, with a hash after the stem if that is taken.

    Args:
        source: A file that is known to be no other job's, though it has no record.
    """

    def __init__(self, folder: Path, stem: str, job: str, source: Path | None = None) -> None:
        self.folder, self.wanted, self.job, self.source = folder, stem, job, source
        self.stem = stem
        self._short = stem.encode(errors="replace")[:_LONGEST_STEM].decode(errors="ignore")
        self._hashed = f"{self._short}-{fingerprint(job)[:8]}"
        self._was_here: bool | None = None

    @contextmanager
    def claim(self, label: str, *suffixes: str) -> Iterator[list[Path]]:
        """Paths that no other job takes during the block. Record `job + label` in the files."""
        writable_folder(self.folder)
        with interrupts.unwinding(), locked(self.folder / _folded(self._short), wait=True):
            self.stem = next(stem for stem in self._stems() if self._may_use(stem, label))
            yield [self.folder / f"{self.stem}{label}{suffix}" for suffix in suffixes]

    @property
    def why_renamed(self) -> str:
        """The reason, in words, why a job's files did not get the stem that it wanted."""
        names = (name for name in _listing(self.folder) if name.endswith(_RECORDING))
        plain = re.compile(rf"{re.escape(self.wanted)}(-\d+)?\.\w+")
        for name in sorted(filter(plain.fullmatch, names)):
            if recorded_job(self.folder / name) is None:
                return (
                    f"{name} is damaged or does not say which run wrote it, so the files named "
                    f"{self.wanted} stay."
                )
        return f"The files named {self.wanted} are another run's, and stay."

    def _stems(self) -> Iterator[str]:
        # A job that once made way keeps its new name, even when the plain one is free again.
        if not any(name.startswith(self._hashed) for name in _listing(self.folder)):
            yield self.wanted
        yield self._hashed
        yield from (f"{self._hashed}_{number}" for number in count(2))

    def _may_use(self, stem: str, label: str) -> bool:
        plain, labelled = self._files(stem), self._files(stem + label)
        if self._was_here is None:
            self._was_here = bool(plain or labelled)
        # A table that stands alone is this job's if the hash or an earlier run says so.
        lone_table_is_own = stem != self.wanted or (bool(label) and self._was_here)
        return belong_to(self.job, plain, unrecorded=stem != self.wanted) and belong_to(
            self.job + label, labelled, unrecorded=lone_table_is_own
        )

    def _files(self, name: str) -> list[Path]:
        found = existing(self.folder, (name + suffix for suffix in _SUFFIXES))
        return [path for path in found if not self._is_source(path)]

    def _is_source(self, path: Path) -> bool:
        return self.source is not None and path.exists() and path.samefile(self.source)


def belong_to(job: str, files: list[Path], *, unrecorded: bool = False) -> bool:
    """Whether files that were written together may be replaced by this job.

    Args:
        unrecorded: The answer if none of them is of a kind that holds a record.
    """
    records = {recorded_job(path) for path in files if path.suffix.lower() in _RECORDING}
    return records == {job} if records else unrecorded or not files


def existing(folder: Path, names: Iterable[str]) -> list[Path]:
    """What lies under these names in any case, since macOS and Windows would take it for them."""
    wanted = list(names)
    folded = set(map(_folded, wanted))
    alike = (name for name in _listing(folder) if _folded(name) in folded)
    paths = (folder / name for name in {*wanted, *alike})  # A folder may refuse to be listed.
    return [path for path in paths if path.is_symlink() or path.exists()]


def record_text(job: str) -> str:
    """What a picture or a page holds under `RECORD_KEY`."""
    return f"{job};"


def recorded_job(path: Path) -> str | None:
    """The job that wrote a file, or None if the file does not say or cannot be read."""
    with suppress(OSError):
        if not path.is_file():
            return None
        with path.open("rb") as stream:
            start = stream.read(_RECORD_WITHIN)
        if start.startswith(b"\x89HDF"):
            return store.job_of(path)
        if found := _RECORD.search(start):
            return found[1].decode()
    return None


def _listing(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()]
    except OSError:
        return []


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
