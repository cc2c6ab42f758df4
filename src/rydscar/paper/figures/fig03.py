"""Fig. 3."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.paper import drawing
from rydscar.paper.eigenstates import eigenstates, tower_tops
from rydscar.paper.study import Study
from rydscar.paper.tables import Data, lengths_in, where
from rydscar.plots import style
from rydscar.plots.overlaps import overlap_label

TITLE = "Entanglement and overlap of every eigenstate"
CAPTION = (
    "(a) The entropy of half of the ring, and (b) the overlap with the Néel state, at momentum 0 "
    "and even inversion. The states at the tops of the towers in (b) are ringed in both panels, "
    "and numbered from the ground state. Degenerate levels, all at E = 0, are left out."
)
PANELS = {"rows": 2, "size": (7, 6.8), "sharex": True}


def compute(study: Study) -> Data:
    every = eigenstates(study, study.size.scatter, "pxp")["levels"]
    levels = {
        key: every[key][~every["degenerate"]] for key in ("L", "energy", "overlap", "entropy")
    }
    special = where(levels, tower_tops(levels["energy"], levels["overlap"]))
    return {"levels": levels, "special": special}


def draw(data: Data, top: Axes, bottom: Axes) -> None:
    levels, special = data["levels"], data["special"]
    style.scatter_by_density(top, levels["energy"], levels["entropy"])
    style.density_bar(drawing.overlap_cloud(bottom, levels), [top, bottom])
    marks = (top, special["entropy"], -14), (bottom, np.log10(special["overlap"]), 7)
    for ax, heights, shift in marks:
        ax.plot(special["energy"], heights, "o", color=style.RED, fillstyle="none", ms=7)
        for number in np.flatnonzero(special["energy"] < 0):
            point = special["energy"][number], heights[number]
            ax.annotate(str(number), point, (0, shift), textcoords="offset points", ha="center")
    top.set(ylabel="Entropy $S$", title=f"(a) {lengths_in(levels)}", ylim=(-0.2, None))
    bottom.set(xlabel=drawing.ENERGY, ylabel=overlap_label("Z2"), ylim=(-12, 0.2))
    bottom.set_title(f"(b) {lengths_in(levels)}")
