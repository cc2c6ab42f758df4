from . import models as models, thermal as thermal
from .devices.batch import Batch as Batch
from .devices.noise import Noise as Noise
from .devices.program import Program as Program
from .devices.readers.formats import load_program as load_program, load_shots as load_shots
from .devices.readers.positions import load_positions as load_positions
from .devices.shots import Shots as Shots
from .devices.simulation import Simulation as Simulation
from .dynamics.evolution import Evolution as Evolution
from .dynamics.exact import ExactEvolution as ExactEvolution
from .dynamics.krylov_chain import KrylovChain as KrylovChain, lanczos as lanczos
from .dynamics.open.evolution import NoisyEvolution as NoisyEvolution
from .dynamics.periodic.solver import floquet as floquet
from .dynamics.periodic.spectrum import FloquetSpectrum as FloquetSpectrum
from .dynamics.revivals import Revival as Revival, Revivals as Revivals
from .errors import (
    ConvergenceError as ConvergenceError,
    FileError as FileError,
    InputError as InputError,
    RydscarError as RydscarError,
    RydscarWarning as RydscarWarning,
    TooLargeError as TooLargeError,
    Unsupported as Unsupported,
)
from .hilbert.state import State as State
from .hilbert.wave_function import WaveFunction as WaveFunction
from .lattices.chain import Chain as Chain
from .lattices.lattice import Lattice as Lattice
from .lattices.product_state import ProductState as ProductState
from .lattices.sector import Sector as Sector
from .lattices.tilings import (
    Honeycomb as Honeycomb,
    Kagome as Kagome,
    Ruby as Ruby,
    Square as Square,
    Triangular as Triangular,
)
from .loading import load as load
from .mps.ground import GroundState as GroundState, ground_state as ground_state
from .mps.method import MPS as MPS
from .mps.quench import MPSEvolution as MPSEvolution
from .mps.state import MatrixProductState as MatrixProductState
from .operators.algebra import Operator as Operator
from .operators.drives import Drive as Drive, DrivenOperator as DrivenOperator, driven as driven
from .operators.kicks import Kick as Kick
from .operators.sites import Minus as Minus, P as P, Plus as Plus, Q as Q, X as X, Y as Y, Z as Z
from .results.base import Result as Result
from .runtime.display import show_progress as show_progress
from .scars.exact_states import (
    exact_scar as exact_scar,
    frustration_free_state as frustration_free_state,
)
from .scars.forward.graph import HilbertGraph as HilbertGraph, hilbert_graph as hilbert_graph
from .scars.forward.ladder import Ladder as Ladder
from .scars.forward.loops import loop_counts as loop_counts
from .scars.forward.result import ForwardScattering as ForwardScattering
from .scars.forward.scattering import forward_scattering as forward_scattering
from .scars.forward.tensor_ladder import MPSForwardScattering as MPSForwardScattering
from .scars.optimize.optimum import (
    RevivalOptimum as RevivalOptimum,
    optimize_revival as optimize_revival,
)
from .scars.orbit import (
    VariationalOrbit as VariationalOrbit,
    variational_orbit as variational_orbit,
)
from .scars.search.ranking import RevivalSearch as RevivalSearch, search as search
from .scars.tower.overlaps import (
    OverlapSpectrum as OverlapSpectrum,
    overlap_spectrum as overlap_spectrum,
)
from .scars.tower.special_states import ScarTower as ScarTower, scar_tower as scar_tower
from .solve import diagonalize as diagonalize, evolve as evolve
from .spectra.spectrum import Spectrum as Spectrum
from .spectra.zero_modes import ZeroModes as ZeroModes, zero_modes as zero_modes
from .sweeps.result import Sweep as Sweep
from .sweeps.sweep import sweep as sweep

__all__: list[str]
__version__: str
from .dynamics.run import Run as Run
from .lattices.any_state import AnyState as AnyState
from .lattices.sector import Space as Space
from .spectra.levels import Levels as Levels
