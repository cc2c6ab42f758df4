"""Fig. 10."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.eigenstates import MODELS, hamiltonian
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, grouped, stacked, table, where
from rydscar.plots import style

TITLE = "Entanglement of two sites under perturbations"
_BUDGET, _CUTOFF = 1e-3, 1e-8
CAPTION = (
    "The Néel quench on an infinite chain, for the models of Fig. 9. Each truncation may drop a "
    "weight of 10⁻⁸. With the paper's bond dimension, a curve ends at a dot where that needs a "
    f"larger one. With a smaller one it goes on, and is dotted once {_BUDGET} per site is lost. "
    "The curves for hopping and correlated flips differ from the paper's, which seem to have been "
    "computed with weaker perturbations than their labels say."
)
PANELS = {"size": (7, 4.2)}


def compute(study: Study) -> Data:
    return {"entropy": stacked([pair_entropy(study, model)["entropy"] for model in MODELS])}


@kept
def pair_entropy(study: Study, model: str) -> Data:
    bond, duration = study.size.bond, study.size.duration
    chain, times = rs.Chain(2, "infinite"), np.linspace(0, duration, 10 * duration + 1)
    method = rs.MPS(
        max_bond=bond,
        step=0.1,
        order=2,
        cutoff=_CUTOFF,
        error_budget=_BUDGET,
        stop_when_full=study.size.ends_when_full,
    )
    with warnings.catch_warnings():  # The figure itself shows where the budget ran out.
        warnings.simplefilter("ignore", rs.RydscarWarning)
        H, neel = hamiltonian(chain, model), chain.state("Z2")
        run: Any = rs.evolve(H, neel, times, entropy=[0, 1], method=method, checkpoint=study.folder)
    columns = {"entropy_over_ln3": run.entropy / np.log(3), "trusted": run.trusted}
    columns |= {"bond_used": run.bond_dimension, "discarded_weight": run.discarded_weight}
    return {"entropy": table(model=model, bond=bond, time=run.times, **columns)}


def draw(data: Data, ax: Axes) -> None:
    curves = data["entropy"]
    models = grouped(curves, "model")
    for colour, (model, rows) in zip(style.COLOURS, models.items(), strict=False):
        trusted, label = where(rows, rows["trusted"]), drawing.MODEL_LABELS[model]
        ax.plot(rows["time"], rows["entropy_over_ln3"], ":", color=colour, linewidth=1.1)
        ax.plot(trusted["time"], trusted["entropy_over_ln3"], color=colour, label=label)
        if rows["time"][-1] < curves["time"].max():
            ax.plot(rows["time"][-1], rows["entropy_over_ln3"][-1], "o", color=colour)
    if not curves["trusted"].all():
        ax.plot([], [], ":", color=style.GREY, label="Limited by the bond dimension")
    ax.set(xlabel=drawing.TIME, ylabel=r"Entropy of two sites, $S/\ln 3$", ylim=(0, 1))
    ax.set(xlim=(0, curves["time"].max()), title=rf"$L = \infty$, $\chi$ = {curves['bond'][0]}")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=5, columnspacing=1.2)
