"""Quantum trajectories, eight at a time, each with a clock of its own.

A trajectory stops at the edges of the steps and at its own candidates for a jump. All eight go on
to their next stops in one pass, so they share each product with H. The method is that of
Dalibard, Castin and Mølmer, Phys. Rev. Lett. 68, 580 (1992).
"""

from typing import NamedTuple

import numpy as np

from rydscar.dynamics.averages import averaged, candidates
from rydscar.dynamics.meter import Meter, operators_of
from rydscar.dynamics.methods import Method, Options
from rydscar.dynamics.open.system import OpenSystem, Record, Workload
from rydscar.dynamics.quench import Quench
from rydscar.dynamics.readers import Amplitudes, VectorReader
from rydscar.linalg.arrays import squared
from rydscar.linalg.maps.gram import WIDTH
from rydscar.linalg.taylor.series import Block
from rydscar.operators.algebra import norm_limit, terms_of
from rydscar.runtime import rates
from rydscar.runtime.checkpoint import Checkpoint
from rydscar.runtime.cost import Cost

_SPARE_COPIES = 3  # Of a block, while it is measured.
_NOTHING = -1


def trajectories_cost(quench: Quench, count: int) -> Cost:
    size, load = quench.lattice.dimension, Workload.of(quench, width=1)
    for_a_term = rates.TRAJECTORY_ENTRY * size * load.entries + rates.TAYLOR_TERM
    return Cost(
        method=Method.TRAJECTORIES.value,
        memory=_block_bytes(quench, load.copies) + load.matrix_bytes,
        seconds=for_a_term * load.terms * -(-count // WIDTH),
        work=f"Following {count:,} trajectories of the {size:,} states of {quench.lattice}",
        way_out="Use fewer sites or fewer times.",
    )


def by_trajectories(system: OpenSystem, options: Options, job: Checkpoint) -> Record:
    count, seed, tolerance = options.trajectories or 1, options.seed, options.tolerance
    quench, runs = system.quench, _Runs(system, tolerance)
    job = job.part("trajectories", *runs.steps[:2], count, seed)
    each = _block_bytes(quench, runs.steps.polynomials.shape[2] + 2)
    found = averaged(runs, count, seed, job, together=WIDTH, bytes_each=each)
    reaches = {name: found.reach(name) for name in ("fidelity", "densities", *quench.measured)}
    for name, operator in operators_of(quench).items():
        # One jump may set off an avalanche, so a sum over sites can stray all the way too.
        constant = terms_of(operator).get((), 0)
        reaches[name] = norm_limit(operator - constant) + np.abs(found.means[name] - constant)
    errors = {
        name: found.errors(name, reach, found.means["chance"]) for name, reach in reaches.items()
    }
    order = np.searchsorted(runs.times, quench.elapsed)
    return Record(
        {name: found.means[name][order] for name in errors},
        {name: values[order] for name, values in errors.items()},
        {
            "trajectories": count,
            "seed": found.seed,
            "jumps": float(found.means["jumps"][-1]),
            "tolerance": tolerance,
            "error": runs.steps.error,
        },
    )


def _block_bytes(quench: Quench, copies: int) -> float:
    recorded = len(quench.elapsed) * (quench.lattice.n_sites + 2 * len(quench.measured) + 4)
    return 16 * WIDTH * ((copies + _SPARE_COPIES) * quench.lattice.dimension + 2 * recorded)


class _Schedule(NamedTuple):
    """Passes × columns: which part of which step to take, and what to do after it."""

    steps: np.ndarray
    starts: np.ndarray
    widths: np.ndarray
    rows: np.ndarray
    channels: np.ndarray
    thresholds: np.ndarray


class _Runs:
    def __init__(self, system: OpenSystem, tolerance: float) -> None:
        self.system, self.times = system, np.unique(system.quench.elapsed)
        self.generator, self.steps, self.middle = system.motion(tolerance, of_density=False)
        self.rates = system.highest_rates(self.steps)
        self.meter = Meter.of(system.quench, _TrajectoryReader(system))

    def __call__(self, generators: list[np.random.Generator]) -> dict[str, np.ndarray]:
        """The record of up to eight runs, with the `chance` of any jump and their count so far."""
        block = Block(self.generator, self.steps, np.tile(self.system.start[:, None], WIDTH))
        lengths, numbers = np.diff(self.steps.edges), block.numbers[0]
        hazards, n_jumps = np.zeros((2, WIDTH))
        records = {
            name: np.repeat(values.T[:, None], len(self.times), axis=1)
            for name, values in self._measure(block, hazards, n_jumps).items()
        }
        for steps, starts, widths, rows, channels, thresholds in zip(
            *self._schedule(generators), strict=True
        ):
            block.advance(steps, starts, widths)
            weights = np.einsum("ijk,ijk->k", numbers, numbers)
            numbers *= weights**-0.5
            hazards += self.middle * widths * lengths[steps] - np.log(weights)
            for column in np.flatnonzero(channels != _NOTHING):
                channel, parts = channels[column], numbers[..., column]
                n_jumps[column] += self._jump(parts, channel, thresholds[column])
            if len(due := np.flatnonzero(rows != _NOTHING)):
                for name, values in self._measure(block, hazards, n_jumps).items():
                    records[name][due, rows[due]] = values.T[due]
        return {name: values[: len(generators)] for name, values in records.items()}

    def _schedule(self, generators: list[np.random.Generator]) -> _Schedule:
        edges = self.steps.edges
        drawn = [self._candidates(random) for random in generators]
        shape = len(edges) - 1 + max(len(times) for times, _, _ in drawn), WIDTH
        found = _Schedule(
            np.zeros(shape, int), np.zeros(shape), np.zeros(shape),
            np.full(shape, _NOTHING), np.full(shape, _NOTHING), np.zeros(shape),
        )  # fmt: skip
        wanted = np.where(np.isin(edges, self.times), np.searchsorted(self.times, edges), _NOTHING)
        for column, (times, channels, thresholds) in enumerate(drawn):
            indices = np.searchsorted(edges, times)
            stops = np.insert(edges, indices, times)
            steps = np.searchsorted(edges, stops[1:]) - 1
            lengths, own = np.diff(edges)[steps], slice(0, len(steps))
            found.steps[own, column], found.widths[own, column] = steps, np.diff(stops) / lengths
            found.starts[own, column] = (stops[:-1] - edges[steps]) / lengths
            found.rows[own, column] = np.insert(wanted, indices, _NOTHING)[1:]
            jumping = indices + np.arange(len(indices)) - 1
            found.channels[jumping, column], found.thresholds[jumping, column] = (
                channels,
                thresholds,
            )
        return found

    def _candidates(self, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """A rate that varies divides the threshold that ⟨L†L⟩ must pass."""
        times, channels, thresholds = candidates(self.rates, self.steps.edges[-1], random)
        for index, (time, channel) in enumerate(zip(times.tolist(), channels, strict=True)):
            if rate := self.system.varying[channel]:
                factor = rate.strength(time)
                thresholds[index] = thresholds[index] / factor if factor else np.inf
        return times, channels, thresholds

    def _jump(self, parts: np.ndarray, channel: int, threshold: float) -> bool:
        """Apply a jump to the Re and Im of one column, if its rate passes the threshold."""
        image = self.system.jumps[channel] @ (parts[:, 0] + 1j * parts[:, 1])
        if (rate := squared(image).sum()) <= threshold:
            return False
        parts[:] = image.view(float).reshape(-1, 2) / np.sqrt(rate)
        return True

    def _measure(
        self, block: Block, hazards: np.ndarray, n_jumps: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The measurements in a block, with the column as their last axis."""
        chance = -np.expm1(-np.maximum(hazards, 0))
        return self.meter(block.numbers[0]) | {"jumps": n_jumps, "chance": chance}


class _TrajectoryReader(VectorReader):
    """Reads eight states at once, held as rows × (Re, Im) × 8."""

    def __init__(self, system: OpenSystem) -> None:
        super().__init__(system.basis, system.start)
        self.sites = system.sites

    def view(self, state: np.ndarray) -> Amplitudes:
        view = Amplitudes(state, lambda parts: parts[:, 0] + 1j * parts[:, 1])
        view.probabilities = np.einsum("ijk,ijk->ik", state, state)  # With no complex copy.
        return view

    def fidelity(self, view: Amplitudes) -> np.ndarray:
        bra, kets = self.start[self.occupied].conj(), view.held[self.occupied]
        real, imaginary = np.tensordot(bra, kets, 1)
        return squared(real + 1j * imaginary)

    def densities(self, view: Amplitudes) -> np.ndarray:
        return self.sites @ view.probabilities
