"""Fig. 6."""

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, grouped, lengths_in, stacked, table

TITLE = "Revivals of density waves"
CAPTION = "The fidelity |⟨Zₖ|exp(−iHt)|Zₖ⟩|² on a ring, for the periods k = 2, 3 and 4."
PANELS = {"size": (7, 3.8)}


@kept
def compute(study: Study) -> Data:
    length = study.size.quench
    chain, times, curves, peaks = rs.Chain(length), np.linspace(0, 30, 1201), [], []
    for period in (2, 3, 4):
        run = rs.evolve(rs.models.pxp(chain), chain.state(f"Z{period}"), times)
        curves.append(table(L=length, period=period, time=times, fidelity=run.fidelity))
        peak_times, heights = run.revivals
        peaks.append(table(L=length, period=period, time=peak_times, fidelity=heights))
    return {"fidelity": stacked(curves), "revivals": stacked(peaks)}


def draw(data: Data, ax: Axes) -> None:
    for period, rows in grouped(data["fidelity"], "period").items():
        ax.plot(rows["time"], rows["fidelity"], label=drawing.ket(period))
    ax.set(xlabel=drawing.TIME, ylabel="Fidelity", title=lengths_in(data["fidelity"]))
    ax.set(xlim=(0, 30), ylim=(-0.01, 1))
    ax.legend()
