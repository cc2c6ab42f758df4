"""Fig. 11."""

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper.eigenstates import neel_problem
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, grouped, lengths_in, stacked, table

TITLE = "The error of each forward-scattering step"
CAPTION = (
    "Scaled by √L, the errors on different rings collapse. The paper's top of about 0.30 is only "
    "the first maximum: the error dips after it, and is largest on the last rungs."
)
PANELS = {"size": (7, 4.2)}


def compute(study: Study) -> Data:
    return {"errors": stacked([step_errors(study, n)["errors"] for n in (24, 32, 40, 50, 80)])}


@kept
def step_errors(study: Study, length: int) -> Data:
    errors = rs.forward_scattering(*neel_problem(length)).errors
    return {"errors": table(L=length, j=np.arange(2, length + 1), error=errors)}


def draw(data: Data, ax: Axes) -> None:
    for length, rows in grouped(data["errors"], "L").items():
        x, y = (rows["j"] - 3) / (length - 6), rows["error"] * np.sqrt(length)
        ax.plot(x, y, ".-", linewidth=0.9, label=f"L = {length}")
    ax.set(xlabel="$(j - 3)/(L - 6)$", ylabel=r"$\|\delta v_j\|\,\sqrt{L}$")
    ax.set_title(lengths_in(data["errors"]))
    ax.legend()
