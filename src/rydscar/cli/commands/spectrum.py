"""`rydscar spectrum`."""

from typing import Annotated

import rydscar as rs
from rydscar.cli.options import Engine, Model, Output, Symmetry, flag


def command(
    model: Model,
    symmetry: Symmetry,
    cluster: Engine,
    output: Output,
    lowest: Annotated[int | None, flag("N", "Find only the N lowest levels.")] = None,
    near: Annotated[float | None, flag("E", "Find only the levels nearest to this energy.")] = None,
    count: Annotated[int | None, flag("N", "How many levels --near finds: 50 by default.")] = None,
) -> None:
    """Diagonalise the Hamiltonian in one symmetry sector."""
    count = 50 if near is not None and count is None else count
    sector, engine = symmetry.sector(model), cluster.engine
    output.deliver(
        rs.diagonalize(
            model.hamiltonian, sector, lowest=lowest, near=near, count=count, engine=engine
        )
    )
