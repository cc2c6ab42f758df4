"""The gallery of the paper's figures. To renew it from a finished run:

python docs/_tools/gallery.py FOLDER
"""

import csv
import re
import shutil
import sys
from pathlib import Path

from PIL import Image

from rydscar.paper.figures import NUMBERS, figure
from rydscar.paper.page import SHOWN

FOLDER = Path(__file__).parents[1] / "gallery"
LARGEST_TABLE = 100_000  # Bytes. Those with a row for every level are left out.
_SHRINK, _COLOURS = 0.7, 128


def renew(run: Path) -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    for number in NUMBERS:
        picture = Image.open(run / f"figure-{number:02}.png").convert("RGB")
        size = round(_SHRINK * picture.width), round(_SHRINK * picture.height)
        small = picture.resize(size, Image.Resampling.LANCZOS).quantize(_COLOURS, Image.Quantize.FASTOCTREE)
        small.save(FOLDER / f"figure-{number:02}.png", optimize=True)
    for table in (run / "claims.csv", *run.glob("data/figure-[0-9][0-9]-*.csv")):
        if table.stat().st_size <= LARGEST_TABLE:
            shutil.copy(table, FOLDER)
    page = FOLDER.with_suffix(".md")
    marked = re.compile(r"(<!-- (claims|figure [0-9]+) -->\n).*?(<!-- end -->)", re.DOTALL)
    text = marked.sub(lambda m: f"{m[1]}\n{_part(m[2])}\n\n{m[3]}", page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")


def _part(name: str) -> str:
    return _claims() if name == "claims" else _figure(int(name.split()[1]))


def _claims() -> str:
    with (FOLDER / "claims.csv").open(encoding="utf-8") as stream:
        rows = [[row[key] for key in SHOWN] for row in csv.DictReader(stream)]
    cells = ([_plain(text).replace("differs", "**differs**") for text in row] for row in rows)
    lines = [[key.capitalize() for key in SHOWN], ["---"] * len(SHOWN), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _figure(number: int) -> str:
    module, stem = figure(number), f"figure-{number:02}"
    tables = sorted(FOLDER.glob(f"{stem}-*.csv"))
    links = ", ".join(f"[{path.stem[len(stem) + 1 :]}](gallery/{path.name})" for path in tables)
    caption = _plain(module.CAPTION) + f" Tables: {links}." * bool(links)
    return f"### Fig. {number}. {module.TITLE}\n\n![{module.TITLE}](gallery/{stem}.png)\n\n{caption}"


def _plain(text: str) -> str:
    return text.replace("|", r"\|")


if __name__ == "__main__":
    renew(Path(sys.argv[1]))
