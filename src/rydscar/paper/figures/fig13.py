"""Fig. 13."""

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper.eigenstates import neel_problem
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, lengths_in, table

TITLE = "The couplings from counting loops"
CAPTION = (
    "βⱼ from applying H₊ to the Néel state, and from the recurrence of Appendix C with its "
    "starting values corrected."
)
PANELS = {"size": (7, 3.8)}


@kept
def compute(study: Study) -> Data:
    length = 16
    direct = rs.forward_scattering(*neel_problem(length, "open"), method="exact").betas
    counts = np.array(rs.loop_counts(rs.Chain(length, "open"), method="recurrence"), float)
    steps, counted = np.arange(1, length + 1), np.sqrt(counts[1:] / counts[:-1])
    return {"betas": table(L=length, j=steps, direct=direct, recurrence=counted)}


def draw(data: Data, ax: Axes) -> None:
    rows = data["betas"]
    ax.plot(rows["j"], rows["direct"], "o-", fillstyle="none", ms=9, label="Direct")
    ax.plot(rows["j"], rows["recurrence"], "x", ms=5, label="Recurrence")
    ax.set(xlabel="Step $j$", ylabel=r"$\beta_j$", xticks=rows["j"])
    ax.set_title(f"An open chain, {lengths_in(rows)}")
    ax.legend()
