"""The picture of a Krylov chain."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.dynamics.krylov_chain import KrylovChain
from rydscar.plots import style

MAX_MARKERS = 64


def draw(chain: KrylovChain, ax: Axes | None) -> Axes:
    """The Lanczos coefficients along the chain."""
    steps, marker = np.arange(len(chain.alphas)), "o" if len(chain.alphas) <= MAX_MARKERS else None
    with style.panels(ax) as (main,):
        main.plot(steps[1:], chain.betas, marker=marker, label=r"$\beta_n$")
        main.plot(steps, chain.alphas, marker=marker, color=style.ORANGE, label=r"$\alpha_n$")
        main.set(xlabel="Step $n$", ylabel="Lanczos coefficient")
        main.set_title(style.literal(f"Krylov chain of {chain.initial}"), wrap=True)
        style.whole_ticks(main.xaxis)
        main.legend()
    return main
