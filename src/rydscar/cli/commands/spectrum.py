"""`rydscar spectrum`."""

from typing import Annotated

import rydscar as rs
from rydscar.cli.options import Model, Output, Symmetry, flag


def command(
    model: Model,
    symmetry: Symmetry,
    output: Output,
    lowest: Annotated[int | None, flag("N", "Find only the N lowest levels.")] = None,
) -> None:
    """Diagonalise the Hamiltonian in one symmetry sector."""
    output.deliver(rs.diagonalize(model.hamiltonian, symmetry.sector(model), lowest=lowest))
