"""The gallery of the paper's figures. To renew it from a run at `--size paper`:

python docs/_tools/gallery.py FOLDER
"""

import csv
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from PIL import Image

from rydscar.paper.figures import NUMBERS, figure
from rydscar.paper.page import SHOWN

FOLDER = Path(__file__).parents[1] / "gallery"
PAGE = FOLDER.with_suffix(".md")
LARGEST_TABLE = 100_000  # Bytes. Those with a row for every level are left out.
_SHRINK, _COLOURS = 0.7, 128
_MARKED = re.compile(r"(<!-- (claims|slopes|ratios|figure [0-9]+) -->\n).*?(<!-- end -->)", re.S)
_MODELS = {"pxp": "PXP", "correlated_flips": "Flips"}


def renew(run: Path) -> None:
    pictures = {number: Image.open(run / f"figure-{number:02}.png") for number in NUMBERS}
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    for number, picture in pictures.items():
        size = round(_SHRINK * picture.width), round(_SHRINK * picture.height)
        small = picture.convert("RGB").resize(size, Image.Resampling.LANCZOS)
        small = small.quantize(_COLOURS, Image.Quantize.FASTOCTREE)
        small.save(FOLDER / f"figure-{number:02}.png", optimize=True)
    for table in (run / "claims.csv", *run.glob("data/figure-[0-9][0-9]-*.csv")):
        if table.stat().st_size <= LARGEST_TABLE:
            shutil.copy(table, FOLDER)
    PAGE.write_text(filled(PAGE.read_text(encoding="utf-8")), encoding="utf-8")


def filled(page: str) -> str:
    """The page, with each marked part written afresh from the gallery's tables."""
    return _MARKED.sub(lambda found: f"{found[1]}\n{_part(found[2])}\n\n{found[3]}", page)


def _part(name: str) -> str:
    if name == "claims":
        rows = ([row[key] for key in SHOWN] for row in _rows("claims"))
        cells = ([text.replace("differs", "**differs**") for text in row] for row in rows)
        return _table([key.capitalize() for key in SHOWN], cells)
    if name == "slopes":
        wide = [row for row in _rows("figure-14-slopes") if int(row["L"]) - int(row["shorter"]) > 2]
        return _by_window(wide, "slope", "error")
    if name == "ratios":
        return _by_window(_rows("figure-14-windows"), "r", "r_error")
    return _figure(int(name.split()[1]))


def _by_window(rows: list[dict[str, str]], value: str, error: str) -> str:
    """A line for each ring, and a column for each model and window. Errors are in thousandths."""
    letters = dict(zip(dict.fromkeys(row["window"] for row in rows), "ABC", strict=True))
    cells: dict[str, dict[str, str]] = {}
    for row in rows:
        column = cells.setdefault(f"{_MODELS[row['model']]}, {letters[row['window']]}", {})
        shown = f"{float(row[value]):.3f}({1000 * float(row[error]):.0f})"
        column[row["L"]] = shown.replace("-", "−")
    lengths = sorted({row["L"] for row in rows}, key=int)
    lines = ([length, *(column.get(length, "") for column in cells.values())] for length in lengths)
    return _table(["L", *cells], lines)


def _figure(number: int) -> str:
    module, stem = figure(number), f"figure-{number:02}"
    tables = sorted(FOLDER.glob(f"{stem}-*.csv"))
    links = ", ".join(f"[{path.stem[len(stem) + 1 :]}](gallery/{path.name})" for path in tables)
    caption = module.CAPTION + f" Tables: {links}." * bool(links)
    picture = f"[![{module.TITLE}](gallery/{stem}.png)](gallery/{stem}.png)"
    return f"### Fig. {number}. {module.TITLE}\n\n{picture}\n\n{caption}"


def _rows(name: str) -> list[dict[str, str]]:
    with (FOLDER / f"{name}.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    plain = ([text.replace("|", r"\|") for text in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in plain)


if __name__ == "__main__":
    renew(Path(sys.argv[1]))
