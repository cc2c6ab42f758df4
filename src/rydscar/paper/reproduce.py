"""Compute, draw and write the figures, the claims and the page."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rydscar.paper import page
from rydscar.paper.claims import claims
from rydscar.paper.figures import figure
from rydscar.paper.files import Files, files_in
from rydscar.paper.study import NotKeptError, Study
from rydscar.plots import style
from rydscar.results.export import as_json, write_csv
from rydscar.runtime import progress
from rydscar.runtime.files import atomic, writable_folder
from rydscar.runtime.locks import locked


@dataclass(frozen=True)
class Reproduction:
    """What one run wrote."""

    size: str
    index: Path
    figures: list[page.FigureFiles]
    claims: page.Rows

    def __str__(self) -> str:
        numbers = ", ".join(str(made.number) for made in self.figures)
        lines = [f"Figures at size {self.size}: {numbers}", page.verdict_counts(self.claims)]
        for row in self.claims:
            if row["verdict"] != "agrees":
                lines.append("  {place}, {verdict}: {claim}".format(**row))
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        return as_json(vars(self) | {"figures": [made._asdict() for made in self.figures]})


def reproduce(study: Study, only: Collection[int] = ()) -> Reproduction:
    """Write everything, or `only` some figures, beside whatever earlier runs kept at this size."""
    rest, files, figures = replace(study, may_compute=not only), _claimed(study), []
    for number in progress.track(study.size.figures, "Figures"):
        with suppress(NotKeptError):
            figures.append(_write_figure(study if number in only else rest, number, files))
    rows = [claim._asdict() for claim in claims(rest)]
    if rows:
        columns = {key: [row[key] for row in rows] for key in rows[0]}
        write_csv(columns, study.out / files.claims)
    index = study.out / files.index
    _write_page(index, page.render(files, figures, rows, len(study.size.figures)))
    return Reproduction(study.size.name, index, figures, rows)


def _claimed(study: Study) -> Files:
    """Names for this size. An empty page holds them against other runs until the end."""
    with locked(writable_folder(study.out) / "paper", wait=True):
        files = files_in(study.out, study.size.name)
        if not (index := study.out / files.index).exists():
            _write_page(index, page.render(files, [], [], len(study.size.figures)))
    return files


def _write_page(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _write_figure(study: Study, number: int, files: Files) -> page.FigureFiles:
    module = figure(number)
    data = module.compute(study)
    tables = {name: files.table(number, name) for name in data}
    writable_folder(study.out / "data")
    for name, path in tables.items():
        write_csv(data[name], study.out / path)
    with style.panels(**module.PANELS) as axes:
        module.draw(data, *axes)
    png, pdf = files.picture(number, ".png"), files.picture(number, ".pdf")
    style.save_figure(style.figure_of(axes[0]), study.out / png, study.out / pdf)
    return page.FigureFiles(number, png, pdf, tables)
