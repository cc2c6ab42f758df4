"""Hamiltonians of blockaded atoms."""

from rydscar.operators.models import (
    frustration_free,
    integrable,
    paramagnet,
    pxp,
    schrieffer_wolff,
    su2,
)

__all__ = ["frustration_free", "integrable", "paramagnet", "pxp", "schrieffer_wolff", "su2"]
