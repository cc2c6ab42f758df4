"""`rydscar scars`."""

import rydscar as rs
from rydscar.cli.options import Model, Output, StateName


def command(model: Model, output: Output, state: StateName = "Z2") -> None:
    """Find the tower of special states that a product state overlaps."""
    output.deliver(rs.scar_tower(model.hamiltonian, model.state(state)))
