"""The names of a reproduction's files, which never replace those of another size."""

import re
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from rydscar.paper.figures import NUMBERS
from rydscar.results.names import existing, recorded_job


@dataclass(frozen=True)
class Files:
    """Paths from the output folder. The page records the size, for all the files that it links.

    Attributes:
        tag: Empty, or if the plain names are taken, the size, as in "-default".
    """

    size: str
    tag: str = ""

    @property
    def job(self) -> str:
        return f"paper-{self.size}"

    @property
    def index(self) -> str:
        return f"index{self.tag}.html"

    @property
    def claims(self) -> str:
        return f"claims{self.tag}.csv"

    def picture(self, number: int, suffix: str) -> str:
        return f"figure{self.tag}-{number:02}{suffix}"

    def table(self, number: int, name: str) -> str:
        return f"data/{self.picture(number, f'-{name}.csv')}"


def files_in(out: Path, size: str) -> Files:
    """The names that this size has in a folder, or else the first that are free."""
    plain, tagged = Files(size), Files(size, f"-{size}")
    if _are_own(tagged, out):
        return tagged
    further = (Files(size, f"-{size}_{number}") for number in count(2))
    choices = chain([plain, tagged], further)
    return next(files for files in choices if _are_own(files, out) or _are_free(files, out))


def _are_own(files: Files, out: Path) -> bool:
    return recorded_job(out / files.index) == files.job


def _are_free(files: Files, out: Path) -> bool:
    pictures = [files.picture(number, suffix) for number in NUMBERS for suffix in (".png", ".pdf")]
    table = re.compile(rf"figure{files.tag}-[0-9]{{2}}-.*\.csv", re.IGNORECASE)
    has_tables = any(table.fullmatch(path.name) for path in out.glob("data/*"))
    return not has_tables and not existing(out, [files.index, files.claims, *pictures])
