"""Reading saved results."""

from importlib import import_module
from typing import Any

from rydscar.results import store
from rydscar.runtime.files import PathLike
from rydscar.runtime.storable import Storable

# Every class that a file may name. Only the modules that a file needs are imported.
_HOMES = {
    "lattices.lattice": "Lattice",
    "lattices.chain": "Chain",
    "lattices.planar": "Square Honeycomb",
    "lattices.product_state": "ProductState",
    "lattices.sector": "Sector",
    "operators.algebra": "Operator",
    "operators.drives": "Drive DrivenOperator",
    "hilbert.basis": "Basis",
    "linalg.dense.eigenvectors": "PlainVectors ChiralVectors",
    "dynamics.exact_result": "ExactEvolution Snapshots",
    "spectra.spectrum": "Spectrum",
    "hilbert.state": "State",
    "mps.quench": "MPSEvolution",
    "scars.forward.tensor_ladder": "MPSForwardScattering",
    "mps.ground": "GroundState",
    "mps.state": "MatrixProductState",
    "scars.forward.graph": "HilbertGraph",
    "scars.forward.ladder": "Ladder",
    "scars.optimize.optimum": "RevivalOptimum",
    "scars.orbit": "VariationalOrbit",
    "scars.tower.overlaps": "OverlapSpectrum",
    "scars.search.ranking": "RevivalSearch",
    "scars.tower.special_states": "ScarTower",
    "thermal.ensemble": "Canonical",
    "thermal.level_statistics": "LevelStatistics",
    "thermal.neighbours": "Fluctuations",
    "thermal.overview": "ThermalReport",
    "thermal.sizes": "FluctuationScaling",
    "thermal.spectral": "SpectralFunction",
    "spectra.zero_modes": "ZeroModes",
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
