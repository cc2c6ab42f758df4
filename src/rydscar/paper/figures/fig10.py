"""Fig. 10."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.eigenstates import MODELS, hamiltonian
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, grouped, stacked, table, where
from rydscar.plots import style

TITLE = "Entanglement of two sites under perturbations"
_BUDGET = 1e-3
CAPTION = (
    "The Néel quench on an infinite chain, for the models of Fig. 9. A curve is dotted once "
    f"truncation has discarded a weight of {_BUDGET} per site, and is only a guide from there on. "
    "The curves for hopping and correlated flips differ from the paper's, which seem to have been "
    "computed with weaker perturbations than their labels say."
)


def compute(study: Study) -> Data:
    runs = [pair_entropy(study, model, study.size.bond, study.size.duration) for model in MODELS]
    return {"entropy": stacked([run["entropy"] for run in runs])}


@kept
def pair_entropy(study: Study, model: str, bond: int, duration: int) -> Data:
    chain, times = rs.Chain(2, "infinite"), np.linspace(0, duration, 10 * duration + 1)
    method = rs.MPS(max_bond=bond, step=0.1, order=2, error_budget=_BUDGET)
    with warnings.catch_warnings():  # The figure itself shows where the budget ran out.
        warnings.simplefilter("ignore", rs.RydscarWarning)
        H, neel = hamiltonian(chain, model), chain.state("Z2")
        run: Any = rs.evolve(H, neel, times, entropy=[0, 1], method=method)
    columns = {"entropy_over_ln3": run.entropy / np.log(3), "trusted": run.trusted}
    return {"entropy": table(model=model, bond=bond, time=times, **columns)}


def draw(data: Data) -> Figure:
    curves = data["entropy"]
    with style.panels(size=(7, 4.2)) as (ax,):
        for colour, (model, rows) in zip(
            style.COLOURS, grouped(curves, "model").items(), strict=False
        ):
            trusted, label = where(rows, rows["trusted"]), drawing.MODEL_LABELS[model]
            ax.plot(rows["time"], rows["entropy_over_ln3"], ":", color=colour, linewidth=1.1)
            ax.plot(trusted["time"], trusted["entropy_over_ln3"], color=colour, label=label)
        ax.plot([], [], ":", color=style.GREY, label="Limited by the bond dimension")
        ax.set(xlabel=drawing.TIME, ylabel=r"Entropy of two sites, $S/\ln 3$", ylim=(0, 1))
        ax.set(xlim=(0, curves["time"].max()), title=rf"$L = \infty$, $\chi$ = {curves['bond'][0]}")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=5, columnspacing=1.2)
    return style.figure_of(ax)
