"""Fig. 5."""

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, lengths_in, table, where
from rydscar.plots import style
from rydscar.plots.overlaps import overlap_label

TITLE = "A second band of special states"
_WIDTH, _ZOOM = 0.05, 2
CAPTION = (
    "(a) The overlap of the period-3 state with each level at momenta 0 and ±2π/3; a degenerate "
    "level stands once, with its whole weight. (b) The middle of (a). The curve sums the overlaps "
    f"under a Gaussian of height 1 and deviation {_WIDTH}, a width that the paper does not state."
)
PANELS = {"rows": 2, "size": (7, 6.8)}


@kept
def compute(study: Study) -> Data:
    length = study.size.z3
    chain, grid = rs.Chain(length), np.linspace(-_ZOOM, _ZOOM, 401)
    found = rs.overlap_spectrum(rs.models.pxp(chain), chain.state("Z3"))
    smooth = found.smoothed(grid, _WIDTH) * _WIDTH * np.sqrt(2 * np.pi)
    return {
        "levels": table(L=length, energy=found.energies, overlap=found.overlaps),
        "smoothed": table(L=length, energy=grid, overlap=smooth),
    }


def draw(data: Data, top: Axes, bottom: Axes) -> None:
    levels, smooth = data["levels"], data["smoothed"]
    near = where(levels, (abs(levels["energy"]) < _ZOOM) & (levels["overlap"] > 0))
    style.density_bar(drawing.overlap_cloud(top, levels), [top])
    top.set(ylim=(-10, 0), title=f"(a) {lengths_in(levels)}")
    bottom.plot(near["energy"], np.log10(near["overlap"]), "k.", ms=2.5, label="Levels")
    bottom.plot(smooth["energy"], np.log10(smooth["overlap"]), label="Smoothed")
    bottom.set(xlim=(-_ZOOM, _ZOOM), ylim=(-7, 0.3), title=f"(b) {lengths_in(levels)}")
    bottom.legend(loc="upper right", ncols=2)
    for ax in (top, bottom):
        ax.set(xlabel=drawing.ENERGY, ylabel=overlap_label("Z3"))
