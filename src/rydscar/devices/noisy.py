"""A group of atoms under noise: the mean over shots that each have their own errors and jumps."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rydscar.devices.noise import Noise
from rydscar.dynamics.averages import averaged
from rydscar.dynamics.driver import drive
from rydscar.dynamics.recorder import Recorder
from rydscar.dynamics.refinement import Solution, refine, require_steps, splitting_cost, step_rate
from rydscar.dynamics.steppers.jumping import Jumping, Rates
from rydscar.dynamics.steppers.splitting import DrivenAtoms, Space
from rydscar.runtime.checkpoint import Checkpoint

if TYPE_CHECKING:
    from rydscar.devices.program import Program

TRAJECTORIES = 100
# The steps' error, over the root of the number of runs: a fiftieth of the largest standard error.
_STEP_ERROR, _LOOSEST = 1e-2, 1e-3
_STEPS_PER_LOSS = 4  # For each factor e by which a state can shrink.


@dataclass
class NoisyRuns:
    """Without a seed, the first group draws one, and the others share it."""

    noise: Noise
    count: int
    seed: int | None
    job: Checkpoint

    def __call__(
        self, part: Program, radius: float, times: np.ndarray, tolerance: float
    ) -> Solution:
        noise, atoms = self.noise, part._atoms(radius)
        tolerance = max(tolerance, min(_STEP_ERROR / math.sqrt(self.count), _LOOSEST))
        # One typical shot finds how short the steps must be, beside the fastest flip.
        trial = refine(
            self._drawn(part, atoms, np.random.default_rng(0), 0)[0], times[-1:], tolerance
        )
        nominal = Space(atoms)

        def run(generators: list[np.random.Generator]) -> dict[str, np.ndarray]:
            (random,) = generators
            drawn, present = self._drawn(part, atoms, random, noise.missing)
            flips = noise.depolarizing / 4
            rates = Rates(*np.outer([noise.decay, noise.dephasing + flips, flips, flips], present))
            rate = trial.refinement * step_rate(drawn, tolerance)
            rate += _STEPS_PER_LOSS * (rates.lowering + rates.x + rates.y).sum() / 2
            require_steps(rate * times[-1])
            space = nominal.with_fields(drawn)
            recorder = Recorder(times, space.measure)
            stepper = Jumping(
                space, lambda edges: np.maximum(np.ceil(np.diff(edges) * rate), 1), rates, random
            )
            drive(stepper, recorder)
            return {
                "densities": recorder["densities"][None],
                "last": (recorder.final**2).sum(axis=0)[None],
            }

        job = self.job.part("group", part, radius, times, tolerance)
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
        return trial._replace(
            probabilities=found.means["last"], densities=found.means["densities"], errors=errors
        )

    def _drawn(
        self, part: Program, atoms: DrivenAtoms, random: np.random.Generator, missing: float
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
        interactions = replace(part, positions=positions)._interactions() * (
            atoms.interactions != 0
        )
        interactions = (interactions - np.diag(detunings)) * np.outer(present, present)
        drives = tuple(
            replace(each, weights=each.weights * strengths * present) for each in atoms.drives
        )
        return atoms._replace(interactions=interactions, drives=drives), present
