"""The picture of one state."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from rydscar.lattices.structure import bonds_of
from rydscar.plots import style

if TYPE_CHECKING:
    from rydscar.hilbert.state import State

_LABEL = r"Density $\langle Q_j\rangle$"


def draw(state: "State", ax: Axes | None) -> Axes:
    """The density on each site: bars along a chain, coloured atoms in a plane."""
    lattice, positions = state.lattice, state.lattice.positions
    with style.panels(ax) as (main,):
        if positions is not None and positions.shape[1] == 2 and np.ptp(positions, axis=0).all():
            _atoms(main, positions, np.array(bonds_of(lattice)), state.densities)
        else:
            main.bar(range(lattice.n_sites), state.densities)
            main.set(xlabel="Site $j$", ylabel=_LABEL, ylim=(0, 1))
            main.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        main.set_title(style.literal(f"A state on {lattice}"), wrap=True)
    return main


def _atoms(ax: Axes, positions: np.ndarray, bonds: np.ndarray, densities: np.ndarray) -> None:
    lines = positions[bonds]
    lengths = np.linalg.norm(lines[:, 0] - lines[:, 1], axis=1)
    inner = lines[lengths < 1.2 * lengths.min()]  # Bonds that wrap round a torus are left out.
    ax.add_collection(LineCollection(list(inner), colors=style.GREY, linewidths=0.8, zorder=1))
    x, y = positions.T
    atoms = ax.scatter(x, y, min(300, 6000 / len(x)), densities, vmin=0, vmax=1, zorder=2)
    ax.set(aspect="equal", xlabel="$x$", ylabel="$y$")
    ax.margins(0.12)
    style.figure_of(ax).colorbar(atoms, ax=ax, label=_LABEL)
