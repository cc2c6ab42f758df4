"""The picture of one state."""

import numpy as np
from matplotlib.axes import Axes

from rydscar.hilbert.state import State
from rydscar.lattices.structure import bonds_of, periods_of
from rydscar.plots import style
from rydscar.plots.lattice import DENSITY, atoms, shade


def draw(state: State, ax: Axes | None) -> Axes:
    """The density on each site: bars along a chain, coloured atoms in a plane."""
    lattice, positions = state.lattice, state.lattice.positions
    with style.panels(ax) as (main,):
        if positions is not None and positions.shape[1] == 2 and np.ptp(positions, axis=0).all():
            shade(atoms(main, positions, bonds_of(lattice), periods_of(lattice)), state.densities)
        else:
            main.bar(range(lattice.n_sites), state.densities)
            main.set(xlabel="Site $j$", ylabel=DENSITY, ylim=(0, 1))
            style.whole_ticks(main.xaxis)
        main.set_title(style.literal(f"A state on {lattice}"), wrap=True)
    return main
