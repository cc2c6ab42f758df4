"""Compute, draw and write the figures, the claims and the page."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rydscar.paper import page
from rydscar.paper.claims import claims
from rydscar.paper.figures import NUMBERS, figure
from rydscar.paper.study import NotKeptError, Study
from rydscar.plots.style import save_figure
from rydscar.results.export import as_json, write_csv
from rydscar.runtime import progress
from rydscar.runtime.files import atomic, writable_folder


@dataclass(frozen=True)
class Reproduction:
    """What one run wrote."""

    size: str
    index: Path
    figures: list[page.FigureFiles]
    claims: page.Rows

    def __str__(self) -> str:
        numbers = ", ".join(str(made.number) for made in self.figures)
        lines = [f"Figures at size {self.size}: {numbers}", page.tally(self.claims)]
        for row in self.claims:
            if row["verdict"] != "agrees":
                lines.append("  {verdict}: {claim} (paper {paper}; ours {ours})".format(**row))
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        keys = ("number", "png", "pdf", "data")
        figures = [{key: getattr(made, key) for key in keys} for made in self.figures]
        return as_json(vars(self) | {"figures": figures})


def reproduce(study: Study, only: Collection[int] = ()) -> Reproduction:
    """Everything, or `only` some figures, beside whatever earlier runs kept at this size."""
    rest, figures = replace(study, may_compute=not only), []
    for number in progress.track(NUMBERS, "Figures"):
        with suppress(NotKeptError):
            figures.append(_write_figure(study if number in only else rest, number))
    rows = [claim.row() for claim in claims(rest)]
    if rows:
        columns = {key: [row[key] for row in rows] for key in rows[0]}
        write_csv(columns, study.out / page.CLAIMS_FILE)
    with atomic(index := study.out / "index.html") as scratch:
        scratch.write_text(page.render(study.size.name, figures, rows), encoding="utf-8")
    return Reproduction(study.size.name, index, figures, rows)


def _write_figure(study: Study, number: int) -> page.FigureFiles:
    module, stem = figure(number), f"figure-{number:02}"
    data = module.compute(study)
    paths = {name: f"data/{stem}-{name}.csv" for name in data}
    writable_folder(study.out / "data")
    for name, path in paths.items():
        write_csv(data[name], study.out / path)
    picture = module.draw(data)
    made = page.FigureFiles(number, f"{stem}.png", f"{stem}.pdf", paths, picture.get_size_inches())
    save_figure(picture, study.out / made.png, study.out / made.pdf)
    return made
