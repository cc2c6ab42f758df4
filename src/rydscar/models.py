"""Hamiltonians of blockaded atoms."""

from rydscar.operators.models import (
    frustration_free,
    integrable,
    paramagnet,
    pxp,
    schrieffer_wolff,
    su2,
)
from rydscar.operators.rydberg import rydberg

__all__ = [
    "frustration_free",
    "integrable",
    "paramagnet",
    "pxp",
    "rydberg",
    "schrieffer_wolff",
    "su2",
]
