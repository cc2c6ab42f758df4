"""`rydscar zero-modes`."""

from typing import Annotated

from typer import Option

import rydscar as rs
from rydscar.cli.options import ModelFlags, Output, Symmetry, flag


def command(
    model: ModelFlags,
    symmetry: Symmetry,
    output: Output,
    staggered_field: Annotated[
        float | None,
        flag(
            "H",
            "Add H Σ(−1)^j Z_j. The default sector is then the whole space, and --momentum refers "
            "to translation by two sites.",
        ),
    ] = None,
    bound_only: Annotated[
        bool, Option("--bound-only", help="Give the bound from symmetry, without diagonalising.")
    ] = False,
) -> None:
    """Count the states of zero energy, and bound their number by symmetry."""
    H, lattice = model.hamiltonian, model.geometry
    if staggered_field:
        H += rs.models.pxp(lattice, staggered_field=staggered_field) - rs.models.pxp(lattice)
    by_momentum = symmetry.momentum is not None and symmetry.sector is None
    if staggered_field and not symmetry.chosen:
        sector = lattice.sector()
    elif staggered_field and by_momentum and not symmetry.whole_space:
        sector = lattice.sector(symmetry.components(model), symmetry.inversion, unit_cell=2)
    else:
        sector = symmetry.of(model, H)
    output.deliver(rs.zero_modes(H, sector, bound_only=bound_only))
