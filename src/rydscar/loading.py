"""Reading saved results."""

from importlib import import_module
from typing import Any

from rydscar.results import store
from rydscar.results.storable import Storable
from rydscar.runtime.files import PathLike

# Every class that a file may name. Only the modules that a file needs are imported.
_HOMES = {
    "lattices.lattice": "Lattice",
    "lattices.chain": "Chain",
    "lattices.planar": "Square Honeycomb",
    "lattices.product_state": "ProductState",
    "lattices.sector": "Sector",
    "operators.algebra": "Operator",
    "operators.drives": "Drive DrivenOperator",
    "exact.basis": "Basis",
    "exact.eigenvectors": "PlainVectors ChiralVectors",
    "exact.evolution": "ExactEvolution Snapshots",
    "exact.spectrum": "Spectrum",
    "exact.state": "State",
    "mps.evolution": "MPSEvolution",
    "mps.forward": "MPSForwardScattering",
    "mps.ground": "GroundState",
    "mps.state": "MatrixProductState",
    "scars.graph": "HilbertGraph",
    "scars.ladder": "Ladder",
    "scars.optimize": "RevivalOptimum",
    "scars.orbit": "VariationalOrbit",
    "scars.overlaps": "OverlapSpectrum",
    "scars.search": "RevivalSearch",
    "scars.tower": "ScarTower",
    "thermal.ensemble": "Canonical",
    "thermal.levels": "LevelStatistics",
    "thermal.neighbours": "Fluctuations",
    "thermal.overview": "ThermalReport",
    "thermal.sizes": "FluctuationScaling",
    "thermal.spectral": "SpectralFunction",
    "thermal.zero_modes": "ZeroModes",
    "devices.batch": "Batch",
    "devices.controls": "Control",
    "devices.program": "Program",
    "devices.shots": "Shots",
    "devices.simulation": "Simulation",
    "sweeps.result": "Sweep",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}


def load(path: PathLike) -> Any:
    """Read a result that `save` wrote."""
    return store.read(path, _find_class)


def _find_class(name: str) -> type[Storable]:
    if name not in _HOME_OF:
        raise ValueError(f"it holds a {name!r}, which a newer rydscar may know")
    return getattr(import_module(f"rydscar.{_HOME_OF[name]}"), name)
