"""Fig. 9."""

from matplotlib.figure import Figure

from rydscar.paper import drawing
from rydscar.paper.eigenstates import MODELS, eigenstates, spectral
from rydscar.paper.study import Study
from rydscar.paper.tables import Data, grouped, lengths_in, stacked
from rydscar.plots import style

TITLE = "The spectral function under perturbations"
CAPTION = (
    "As in Fig. 2c, with a chemical potential g₀, hopping (nn) or correlated flips (nnn) added to "
    "PXP. The dashed line is at 2.66. The inset counts frequency in level spacings Δ; a plateau "
    "there marks a thermal system. It needs eigenvectors, and names its own size. The paper does "
    "not state the length of its ring."
)


def compute(study: Study) -> Data:
    size = study.size
    return {
        "spectral": stacked([spectral(study, size.perturbed, m)["spectral"] for m in MODELS]),
        "scaled": stacked(
            [eigenstates(study, size.perturbed_plateaus, m)["scaled"] for m in MODELS]
        ),
    }


def draw(data: Data) -> Figure:
    curves, scaled = data["spectral"], data["scaled"]
    with style.panels(size=(7.4, 4.6)) as (ax,):
        for model, rows in grouped(curves, "model").items():
            style.with_band(
                ax, rows["omega"], rows["f2"], rows["error"], label=drawing.MODEL_LABELS[model]
            )
        drawing.mark_spacings(ax, 1)
        ax.set(xlabel=drawing.FREQUENCY, ylabel=drawing.F2, title=lengths_in(curves))
        ax.set(xlim=(0, 8), ylim=(0, 1.2 * curves["f2"][curves["omega"] > 1].max()))
        ax.legend(loc="center right", bbox_to_anchor=(1, 0.28))
        small = drawing.inset(
            ax, (0.64, 0.58, 0.34, 0.35), lengths_in(scaled), r"$\omega/\Delta$", "$f^2$"
        )
        drawing.plateaus(small, scaled, "model")
        small.set_ylim(0.05, None)
    return style.figure_of(ax)
