"""Fig. 12."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.eigenstates import neel_problem
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, lengths_in, table

TITLE = "Leakage out of the forward-scattering space"
CAPTION = (
    "The weight of the Néel quench that stays in the space of the forward-scattering vectors, and "
    "its fidelity. Where the two touch, leakage and not dephasing is what limits the revival."
)
PANELS = {"size": (7, 3.8)}


@kept
def compute(study: Study) -> Data:
    length = study.size.leakage
    problem, times = neel_problem(length), np.linspace(0, 35, 701)
    ladder: Any = rs.forward_scattering(*problem)
    weight, fidelity = ladder.weight(times), rs.evolve(*problem, times).fidelity
    return {"quench": table(L=length, time=times, weight=weight, fidelity=fidelity)}


def draw(data: Data, ax: Axes) -> None:
    rows = data["quench"]
    ax.plot(rows["time"], rows["fidelity"], label="Fidelity")
    ax.plot(rows["time"], rows["weight"], label="Weight in the forward-scattering space")
    ax.set(xlabel=drawing.TIME, ylabel="Probability", title=lengths_in(rows))
    ax.set(xlim=(0, 35), ylim=(-0.01, 1.01))
    ax.legend()
