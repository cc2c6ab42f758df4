"""A group of atoms under noise, by Monte Carlo: each shot has its own errors and quantum jumps.

See S. de Léséleuc, D. Barredo, V. Lienhard, A. Browaeys and T. Lahaye, Phys. Rev. A 97, 053803
(2018), for the errors that are drawn.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rydscar.devices.noise import Noise
from rydscar.devices.outcomes import ListedOutcomes
from rydscar.devices.physics import driven_atoms, interactions_of
from rydscar.devices.program_data import ProgramData
from rydscar.devices.solution import Solution
from rydscar.dynamics.averages import averaged
from rydscar.dynamics.driver import drive
from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.refinement import refine
from rydscar.dynamics.steppers.jumping import JumpRates, QuantumTrajectory
from rydscar.dynamics.steppers.splitting import DrivenAtoms, SplitHamiltonian, splitting_cost
from rydscar.runtime import memory
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost
from rydscar.runtime.threads import thread_count

TRAJECTORIES = 100
METHOD = "splitting with trajectories"
# The steps' error, over the root of the number of runs: a fiftieth of the largest standard error.
_STEP_ERROR, _LOOSEST = 1e-2, 1e-3
_STEPS_PER_LOSS = 4  # For each factor e by which a state can shrink.


@dataclass
class NoisyRuns:
    """The trajectories of a simulation. Without a seed, its first group draws one for all."""

    noise: Noise
    count: int
    seed: int | None

    def cost(self, atoms: DrivenAtoms, times: np.ndarray, tolerance: float) -> Cost:
        one = splitting_cost(atoms, times, self._loosened(tolerance))
        threads = int(np.clip(memory.available() // one.memory - 1, 1, thread_count()))
        # Each thread has its own diagonals, a state, its image under a jump, and results to add.
        each = atoms.lattice.dimension * (96 + 8 * len(atoms.detunings))
        each += 48 * len(times) * atoms.lattice.n_sites
        seconds = one.seconds * (1 + self.count / 2)
        return replace(one, memory=one.memory + threads * each, seconds=seconds)

    def solve(
        self, part: ProgramData, radius: float, times: np.ndarray, tolerance: float, job: Checkpoint
    ) -> Solution:
        noise, atoms, tolerance = self.noise, driven_atoms(part, radius), self._loosened(tolerance)
        nominal = SplitHamiltonian(atoms)
        # One typical shot finds how short the steps must be, beside the fastest flip.
        typical, _ = self._drawn(part, atoms, np.random.default_rng(0), missing=0)
        first = typical.first_steps(times[-1:], tolerance)
        trial = refine(nominal.with_fields(typical), first, times[-1:], tolerance, job)

        def run(generators: list[np.random.Generator]) -> dict[str, np.ndarray]:
            (random,) = generators
            drawn, present = self._drawn(part, atoms, random, noise.missing)
            flips = noise.depolarizing / 4
            each_atom = [noise.decay, noise.dephasing + flips, flips, flips]
            rates = JumpRates(*np.outer(each_atom, present))
            rate = trial.refinement * drawn.step_rate(tolerance)
            rate += _STEPS_PER_LOSS * (rates.lowering + rates.x + rates.y).sum() / 2
            H = nominal.with_fields(drawn)
            recorder = Recorder(times, H.measure)
            drive(QuantumTrajectory(H, rate, times, rates, random), recorder)
            found = {"densities": recorder["densities"], **H.measure_final(recorder.final)}
            return {name: values[None] for name, values in found.items()}

        each = splitting_cost(atoms, times, tolerance).memory
        found = averaged(run, self.count, self.seed, job, together=1, bytes_each=each)
        self.seed = found.seed
        rate = noise.decay + noise.dephasing + noise.depolarizing
        chance = np.minimum(part.n_atoms * (rate * times + noise.missing * (times > 0)), 1)
        reach = found.reach("densities")
        if not noise.depolarizing:  # Nothing else can do much to atoms that are hardly excited.
            excited = np.maximum.accumulate(found.means["densities"].max(axis=1))
            reach = np.minimum(reach, 2 * excited[:, None])
        errors = found.errors("densities", reach, chance)
        errors = np.hypot(errors, trial.error * (times > 0)[:, None])
        last = ListedOutcomes(np.arange(part.n_atoms), nominal.states, found.means["probabilities"])
        return Solution(found.means["densities"], errors, [last], trial.error)

    def _loosened(self, tolerance: float) -> float:
        return max(tolerance, min(_STEP_ERROR / math.sqrt(self.count), _LOOSEST))

    def _drawn(
        self, part: ProgramData, atoms: DrivenAtoms, random: np.random.Generator, missing: float
    ) -> tuple[DrivenAtoms, np.ndarray]:
        """The atoms of one shot, and which of them are there. The blockaded pairs stay the same."""
        noise, count = self.noise, part.n_atoms
        detuning, rabi = random.normal(0, [noise.global_detuning, noise.global_rabi])
        detunings = random.normal(detuning, noise.local_detuning, count)
        strengths = np.maximum(1 + rabi, 0) * np.maximum(
            random.normal(1, noise.local_rabi, count), 0
        )
        positions = random.normal(0, [noise.position, noise.position, noise.position_z], (count, 3))
        positions[:, : part.positions.shape[1]] += part.positions
        present = random.random(count) >= missing
        interactions = interactions_of(replace(part, positions=positions))
        interactions *= atoms.interactions != 0
        interactions = (interactions - np.diag(detunings)) * np.outer(present, present)
        drives = tuple(
            replace(each, weights=each.weights * strengths * present) for each in atoms.drives
        )
        return atoms._replace(interactions=interactions, drives=drives), present
