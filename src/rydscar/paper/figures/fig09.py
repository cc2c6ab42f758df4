"""Fig. 9."""

from matplotlib.axes import Axes

from rydscar.paper import drawing
from rydscar.paper.eigenstates import MODELS, eigenstates, spectral
from rydscar.paper.study import Study
from rydscar.paper.tables import Data, lengths_in, stacked

TITLE = "The spectral function under perturbations"
CAPTION = (
    "As in Fig. 2c, with a chemical potential g₀, hopping (nn) or correlated flips (nnn) added to "
    "PXP. The dashed line is at 2.66. The inset counts frequency in level spacings Δ; a plateau "
    "there marks a thermal system. It needs eigenvectors, and names its own size. The paper does "
    "not state the length of its ring."
)
PANELS = {"size": (7.4, 4.6)}


def compute(study: Study) -> Data:
    size = study.size
    return {
        "spectral": stacked([spectral(study, size.perturbed, m)["spectral"] for m in MODELS]),
        "scaled": stacked(
            [eigenstates(study, size.perturbed_plateaus, m)["scaled"] for m in MODELS]
        ),
    }


def draw(data: Data, ax: Axes) -> None:
    curves = data["spectral"]
    drawing.spectral_functions(ax, data, "model", (0.64, 0.58, 0.34, 0.35))
    drawing.mark_spacings(ax, 1)
    ax.set(title=lengths_in(curves), ylim=(0, 1.2 * curves["f2"][curves["omega"] > 1].max()))
    ax.legend(loc="center right", bbox_to_anchor=(1, 0.28))
