"""Fig. 7."""

from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.eigenstates import neel_problem
from rydscar.paper.figures.fig01 import graph
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, lengths_in, table, where
from rydscar.plots import style

TITLE = "Where two special states live on the graph"
CAPTION = (
    "The weight of each configuration in (a) the special state nearest to E = 0 that is not a "
    "zero mode, and (b) the ground state. The two Néel states are the ends of the graph."
)
PANELS = {"columns": 2, "size": (11, 4.4)}
_LENGTH = 10
_TITLES = {"central": "(a) The special state above $E$ = 0", "ground": "(b) The ground state"}


@kept
def compute(study: Study) -> Data:
    problem, data = neel_problem(_LENGTH), graph(study, _LENGTH)
    tower, levels = rs.scar_tower(*problem), {"central": _LENGTH // 2 + 1, "ground": 0}
    graphs = {name: rs.hilbert_graph(*problem, color=tower.state(i)) for name, i in levels.items()}
    weights = table(**{name: found.weights for name, found in graphs.items()})
    return data | {"vertices": data["vertices"] | weights}


def draw(data: Data, *axes: Axes) -> None:
    vertices = data["vertices"]
    for ax, (name, title) in zip(axes, _TITLES.items(), strict=True):
        drawing.graph_edges(ax, vertices, data["edges"], width=0.5)
        rows = where(vertices, vertices[name].argsort())
        fractions = rows[name] / rows[name].max()
        dots = ax.scatter(rows["distance"], rows["height"], 42, fractions, vmin=0, zorder=2)
        ax.set_title(f"{title}, {lengths_in(vertices)}")
    style.figure_of(ax).colorbar(dots, ax=axes, pad=0.02, label="Weight, over the largest")
