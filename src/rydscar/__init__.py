"""Quantum many-body scars in Rydberg-blockaded atoms.

The names listed here, with those of `rydscar.models` and `rydscar.thermal`, are the whole public
interface. They are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rydscar.version import __version__ as __version__

_HOMES = {
    "errors": "RydscarError InputError FileError TooLargeError ConvergenceError RydscarWarning",
    "lattices.lattice": "Lattice",
    "lattices.chain": "Chain",
    "lattices.planar": "Square Honeycomb",
    "lattices.product_state": "ProductState",
    "lattices.sector": "Sector",
    "operators.algebra": "Operator X Y Z P Q Plus Minus",
    "operators.drives": "driven",
    "exact.spectrum": "Spectrum",
    "exact.state": "State",
    "mps.method": "MPS",
    "solve": "diagonalize evolve",
    "scars.tower": "scar_tower",
    "scars.forward": "forward_scattering",
    "scars.loops": "loop_counts",
    "scars.graph": "hilbert_graph",
    "scars.search": "search",
    "scars.optimize": "optimize_revival",
    "scars.exact_states": "exact_scar frustration_free_state",
    "scars.orbit": "variational_orbit",
    "scars.overlaps": "overlap_spectrum",
    "thermal.zero_modes": "zero_modes",
    "devices.positions": "load_positions",
    "devices.loading": "load_program load_shots",
    "loading": "load",
}
_MODULES = ("models", "thermal")
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = [*_HOME_OF, *_MODULES]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"rydscar.{name}")
        if name in _HOME_OF:
            return getattr(import_module(f"rydscar.{_HOME_OF[name]}"), name)
        raise AttributeError(f"module 'rydscar' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
