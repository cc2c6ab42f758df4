"""Pictures of results from matrix product states."""

from matplotlib.axes import Axes

from rydscar.mps.ground import GroundState
from rydscar.plots import forward, style
from rydscar.scars.forward.tensor_ladder import MPSForwardScattering


def draw_ladder(result: MPSForwardScattering, ax: Axes | None) -> Axes:
    """The usual picture of a ladder, with the rungs past the error budget shaded."""
    main = forward.draw(result, ax)
    if not result.trusted.all():
        last = result.trusted.sum() - 1
        label = f"Trusted only up to $j$ = {last}"
        main.axvspan(last, len(result.betas), color=style.GREY, alpha=0.3, linewidth=0, label=label)
        main.legend()
    return main


def draw_ground_state(result: GroundState, ax: Axes | None) -> Axes:
    """The density on each site."""
    with style.panels(ax, size=(6.4, 3.4)) as (main,):
        main.plot(result.densities, marker="o")
        main.set(xlabel="Site $j$", ylabel=r"$\langle Q_j\rangle$", ylim=(-0.02, 1.02))
        style.whole_ticks(main.xaxis)
        energy = f"energy {result.energy_per_site:.7f} per site"
        main.set_title(f"Ground state of {result.state.lattice}: {energy}", wrap=True)
    return main
