"""Fig. 1."""

from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.eigenstates import neel_problem
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, lengths_in, table
from rydscar.plots import style
from rydscar.results.export import configurations

TITLE = "The graph of blockaded states"
CAPTION = (
    "Each vertex is a configuration (● is an excited atom), and each edge a flip that PXP allows. "
    "The paper's caption says L = 8, but its picture has the distances 0 to 6, and so six sites."
)
PANELS = {"size": (7.2, 4.2)}
_DOTS = str.maketrans("gr", "○●")


def compute(study: Study) -> Data:
    return graph(study, 6)


@kept
def graph(study: Study, length: int) -> Data:
    found = rs.hilbert_graph(*neel_problem(length))
    states = [state.in_csv for state in configurations(found.states)]
    heights, (first, second) = found.positions[:, 1], found.edges.T
    return {
        "vertices": table(L=length, state=states, distance=found.distances, height=heights),
        "edges": table(first=first, second=second),
    }


def draw(data: Data, ax: Axes) -> None:
    vertices = data["vertices"]
    drawing.graph_edges(ax, vertices, data["edges"], width=1)
    for bits, x, y in zip(*(vertices[c] for c in ("state", "distance", "height")), strict=True):
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": style.BLUE}
        ax.text(x, y, bits.translate(_DOTS), ha="center", va="center", fontsize=8, bbox=box)
    ax.margins(0.08)
    ax.set_title(f"A ring, {lengths_in(vertices)}")
