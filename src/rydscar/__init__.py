"""Quantum many-body scars in Rydberg-blockaded atoms.

The names listed here, with those of `rydscar.models` and `rydscar.thermal`, are the whole public
interface. They are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rydscar.version import __version__ as __version__

_HOMES = {
    "errors": "RydscarError InputError FileError TooLargeError ConvergenceError RydscarWarning",
    "results.base": "Result",
    "lattices.lattice": "Lattice",
    "lattices.chain": "Chain",
    "lattices.tilings": "Square Honeycomb Triangular Kagome Ruby",
    "lattices.product_state": "ProductState",
    "lattices.sector": "Sector",
    "operators.algebra": "Operator",
    "operators.sites": "X Y Z P Q Plus Minus",
    "operators.drives": "driven DrivenOperator Drive",
    "hilbert.wave_function": "WaveFunction",
    "hilbert.state": "State",
    "spectra.spectrum": "Spectrum",
    "spectra.zero_modes": "zero_modes ZeroModes",
    "dynamics.evolution": "Evolution",
    "dynamics.exact": "ExactEvolution",
    "dynamics.revivals": "Revivals Revival",
    "dynamics.open.evolution": "NoisyEvolution",
    "dynamics.periodic.solver": "floquet",
    "dynamics.periodic.spectrum": "FloquetSpectrum",
    "mps.method": "MPS",
    "mps.state": "MatrixProductState",
    "mps.quench": "MPSEvolution",
    "mps.ground": "ground_state GroundState",
    "solve": "diagonalize evolve",
    "scars.tower.special_states": "scar_tower ScarTower",
    "scars.tower.overlaps": "overlap_spectrum OverlapSpectrum",
    "scars.forward.scattering": "forward_scattering",
    "scars.forward.result": "ForwardScattering",
    "scars.forward.ladder": "Ladder",
    "scars.forward.tensor_ladder": "MPSForwardScattering",
    "scars.forward.loops": "loop_counts",
    "scars.forward.graph": "hilbert_graph HilbertGraph",
    "scars.search.ranking": "search RevivalSearch",
    "scars.optimize.optimum": "optimize_revival RevivalOptimum",
    "scars.exact_states": "exact_scar frustration_free_state",
    "scars.orbit": "variational_orbit VariationalOrbit",
    "devices.readers.positions": "load_positions",
    "devices.readers.formats": "load_program load_shots",
    "devices.program": "Program",
    "devices.noise": "Noise",
    "devices.shots": "Shots",
    "devices.simulation": "Simulation",
    "devices.batch": "Batch",
    "sweeps.sweep": "sweep",
    "sweeps.result": "Sweep",
    "loading": "load",
    "runtime.display": "show_progress",
}
_MODULES = ("models", "thermal")
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = [*_HOME_OF, *_MODULES]

if TYPE_CHECKING:  # The same names, for editors and type checkers.
    from rydscar import models as models, thermal as thermal
    from rydscar.devices.batch import Batch as Batch
    from rydscar.devices.noise import Noise as Noise
    from rydscar.devices.program import Program as Program
    from rydscar.devices.readers.formats import (
        load_program as load_program,
        load_shots as load_shots,
    )
    from rydscar.devices.readers.positions import load_positions as load_positions
    from rydscar.devices.shots import Shots as Shots
    from rydscar.devices.simulation import Simulation as Simulation
    from rydscar.dynamics.evolution import Evolution as Evolution
    from rydscar.dynamics.exact import ExactEvolution as ExactEvolution
    from rydscar.dynamics.open.evolution import NoisyEvolution as NoisyEvolution
    from rydscar.dynamics.periodic.solver import floquet as floquet
    from rydscar.dynamics.periodic.spectrum import FloquetSpectrum as FloquetSpectrum
    from rydscar.dynamics.revivals import Revival as Revival, Revivals as Revivals
    from rydscar.errors import (
        ConvergenceError as ConvergenceError,
        FileError as FileError,
        InputError as InputError,
        RydscarError as RydscarError,
        RydscarWarning as RydscarWarning,
        TooLargeError as TooLargeError,
    )
    from rydscar.hilbert.state import State as State
    from rydscar.hilbert.wave_function import WaveFunction as WaveFunction
    from rydscar.lattices.chain import Chain as Chain
    from rydscar.lattices.lattice import Lattice as Lattice
    from rydscar.lattices.product_state import ProductState as ProductState
    from rydscar.lattices.sector import Sector as Sector
    from rydscar.lattices.tilings import (
        Honeycomb as Honeycomb,
        Kagome as Kagome,
        Ruby as Ruby,
        Square as Square,
        Triangular as Triangular,
    )
    from rydscar.loading import load as load
    from rydscar.mps.ground import GroundState as GroundState, ground_state as ground_state
    from rydscar.mps.method import MPS as MPS
    from rydscar.mps.quench import MPSEvolution as MPSEvolution
    from rydscar.mps.state import MatrixProductState as MatrixProductState
    from rydscar.operators.algebra import Operator as Operator
    from rydscar.operators.drives import (
        Drive as Drive,
        DrivenOperator as DrivenOperator,
        driven as driven,
    )
    from rydscar.operators.sites import (
        Minus as Minus,
        P as P,
        Plus as Plus,
        Q as Q,
        X as X,
        Y as Y,
        Z as Z,
    )
    from rydscar.results.base import Result as Result
    from rydscar.runtime.display import show_progress as show_progress
    from rydscar.scars.exact_states import (
        exact_scar as exact_scar,
        frustration_free_state as frustration_free_state,
    )
    from rydscar.scars.forward.graph import (
        HilbertGraph as HilbertGraph,
        hilbert_graph as hilbert_graph,
    )
    from rydscar.scars.forward.ladder import Ladder as Ladder
    from rydscar.scars.forward.loops import loop_counts as loop_counts
    from rydscar.scars.forward.result import ForwardScattering as ForwardScattering
    from rydscar.scars.forward.scattering import forward_scattering as forward_scattering
    from rydscar.scars.forward.tensor_ladder import MPSForwardScattering as MPSForwardScattering
    from rydscar.scars.optimize.optimum import (
        RevivalOptimum as RevivalOptimum,
        optimize_revival as optimize_revival,
    )
    from rydscar.scars.orbit import (
        VariationalOrbit as VariationalOrbit,
        variational_orbit as variational_orbit,
    )
    from rydscar.scars.search.ranking import RevivalSearch as RevivalSearch, search as search
    from rydscar.scars.tower.overlaps import (
        OverlapSpectrum as OverlapSpectrum,
        overlap_spectrum as overlap_spectrum,
    )
    from rydscar.scars.tower.special_states import ScarTower as ScarTower, scar_tower as scar_tower
    from rydscar.solve import diagonalize as diagonalize, evolve as evolve
    from rydscar.spectra.spectrum import Spectrum as Spectrum
    from rydscar.spectra.zero_modes import ZeroModes as ZeroModes, zero_modes as zero_modes
    from rydscar.sweeps.result import Sweep as Sweep
    from rydscar.sweeps.sweep import sweep as sweep
else:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"rydscar.{name}")
        if name in _HOME_OF:
            return getattr(import_module(f"rydscar.{_HOME_OF[name]}"), name)
        raise AttributeError(f"module 'rydscar' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
