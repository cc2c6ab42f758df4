"""`rydscar search`."""

from typing import Annotated

from typer import Option

import rydscar as rs
from rydscar.cli.options import ModelFlags, Output, flag

DecayLevel = Annotated[
    float, Option(metavar="F", help="A state whose fidelity never falls below this is frozen.")
]


def command(
    model: ModelFlags,
    output: Output,
    t_max: Annotated[
        float | None, flag("T", "The last time: 10 by default, for PXP.", "--time")
    ] = None,
    max_cell: Annotated[
        int | None, flag("N", "On a chain, try only unit cells of up to this many sites.")
    ] = None,
    decayed_below: DecayLevel = 0.5,
    max_hours: Annotated[
        float, Option(metavar="HOURS", help="Refuse a search estimated to take longer.")
    ] = 1.0,
) -> None:
    """Rank product states by their best revival."""
    found = rs.search(
        model.hamiltonian,
        model.geometry,
        max_cell=max_cell,
        decayed_below=decayed_below,
        max_hours=max_hours,
        t_max=t_max,
    )
    output.deliver(found)
