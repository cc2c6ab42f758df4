"""Fig. 8."""

import numpy as np
from matplotlib.axes import Axes

import rydscar as rs
from rydscar.paper import drawing
from rydscar.paper.eigenstates import neel_problem
from rydscar.paper.study import Study, kept
from rydscar.paper.tables import Data, Table, lengths_in, stacked, table
from rydscar.plots import style

TITLE = "The entropy of the special states grows as ln L"
CAPTION = (
    "The entropy of half of a ring in the two special states above E = 0: from forward scattering "
    "with matrix product states, cut off at a weight of 10⁻⁸, and exactly. An exact value jumps "
    "where the state mixes with a thermal neighbour. The inset shows the lowest forward-scattering "
    "state. It differs from the paper's inset, which lies higher and rises with L."
)
PANELS = {"size": (7.4, 5)}
_LABELS = {"first": r"$E \approx 1.33$", "second": r"$E \approx 2.66$"}


def compute(study: Study) -> Data:
    size = study.size
    return {
        "forward": stacked([ladder_entropies(study, n)["entropies"] for n in size.ladder_entropy]),
        "exact": stacked([exact_entropies(study, n)["entropies"] for n in size.exact_entropy]),
    }


@kept
def ladder_entropies(study: Study, length: int) -> Data:
    ladder = rs.forward_scattering(*neel_problem(length), method=rs.MPS(cutoff=1e-8))
    first, second, ground = map(ladder.entropy, (length // 2 + 1, length // 2 + 2, 0))
    return {"entropies": table(L=length, first=first, second=second, ground=ground)}


@kept
def exact_entropies(study: Study, length: int) -> Data:
    # The entropy jumps when two levels all but coincide. Moments tell every level apart, which a
    # Krylov space of the Néel state does only slowly.
    tower = rs.scar_tower(*neel_problem(length), all_entropies=False, checkpoint=study.folder)
    assert tower.entropies is not None
    first, second = tower.entropies[len(tower.energies) // 2 + 1 :][:2]
    return {"entropies": table(L=length, first=first, second=second)}


def fit(forward: Table) -> np.ndarray:
    """The line through the first state's entropy against ln L."""
    return np.polyfit(np.log(forward["L"]), forward["first"], 1)


def draw(data: Data, ax: Axes) -> None:
    forward, exact, line = data["forward"], data["exact"], fit(data["forward"])
    lengths = forward["L"]
    for name, marker, colour in (("first", "^", "black"), ("second", "x", style.BLUE)):
        label = f"Forward scattering, {_LABELS[name]}"
        ax.plot(lengths, forward[name], marker, color=colour, ms=7, label=label)
    fitted, label = np.polyval(line, np.log(lengths)), rf"{line[0]:.3f} $\ln L$ + {line[1]:.3f}"
    ax.plot(lengths, fitted, ":", color=style.GREY, label=label)
    for name, marker, colour in (("first", "o-", style.GREEN), ("second", "s-", style.ORANGE)):
        label = f"Exact, {_LABELS[name]}"
        ax.plot(exact["L"], exact[name], marker, color=colour, linewidth=0.9, label=label)
    low, high = ax.get_ylim()
    ax.set(xscale="log", xlabel="$L$", ylabel="Entropy $S$")
    ax.set_ylim(low - 0.45 * (high - low), high + 0.1 * (high - low))
    ax.set_xticks(lengths, lengths)
    ax.minorticks_off()
    ax.set_title(f"Forward scattering: {lengths_in(forward)}. Exact: {lengths_in(exact)}")
    ax.legend(loc="upper left")
    title = f"Lowest state, {lengths_in(forward)}"
    small = drawing.inset(ax, (0.6, 0.09, 0.35, 0.2), title, "$L$", "$S$")
    small.plot(lengths, forward["ground"], "k.-", linewidth=0.9)
