"""The Trotter error of a time step, measured on random states of short pieces of the chain.

That error is a sum of commutators of nearby gates, so it shows on a few atoms, whose states fit in
a small vector. No gate acts on the matrix product state for this, so truncation adds nothing.
See Childs, Su, Tran, Wiebe and Zhu, Phys. Rev. X 11, 011020 (2021), on Trotter error.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.mps import gates
from rydscar.mps.gates import Ends, Gate
from rydscar.mps.trotter import Stage

_CONFIGURATIONS = 128  # Of a piece, which for PXP then holds every commutator of five gates.
_SPARE_ATOMS = 2  # A piece is at least this much longer than any gate.
_RANDOM_STATES = 4

_Placed = tuple[int, int, Gate]
"""A gate's layer, its first tensor counted from the start of a piece, and the gate."""


class _GateOnPiece(NamedTuple):
    """A gate, and the rows [configuration, other atoms] of a piece on which each block acts."""

    gate: Gate
    rows: dict[Ends, np.ndarray]


class TrotterProbe:
    """Overlapping pieces that cover the chain. The atoms outside a piece stay empty."""

    def __init__(self, chain: Chain, layers: list[dict[int, Gate]], n_tensors: int) -> None:
        self.chain, self.blockade, self.n_layers = chain, chain.blockade, len(layers)
        widths = (gate.width for layer in layers for gate in layer.values())
        span = self.blockade + max(widths, default=1)
        self.length = max(gates.most_atoms(self.blockade, _CONFIGURATIONS), span + _SPARE_ATOMS)
        stride = min(self.length // 2, self.length - span + 1)  # Every gate lies whole in a piece.
        if is_infinite(chain):
            firsts = list(range(0, n_tensors, stride))
            shifts = range(-n_tensors, 2 * n_tensors + self.length, n_tensors)
            weight = 1 / (len(firsts) * stride)
        else:
            self.length = min(self.length, chain.length)
            firsts = [*range(0, chain.length - self.length, stride), chain.length - self.length]
            shifts, weight = range(1), 1
        self.states = [
            state[self.blockade :]
            for (left, _), states in gates.configurations(self.blockade, self.length).items()
            for state in states
            if "1" not in left
        ]
        placed = [
            (index, start + shift, gate)
            for index, layer in enumerate(layers)
            for start, gate in layer.items()
            for shift in shifts
        ]
        counts = Counter(self._touching(placed, first) for first in firsts)
        self.weights = weight * np.array(list(counts.values()))
        self.actions: list[list[tuple[int, _GateOnPiece]]] = [[] for _ in layers]
        action, self._clipped = cache(self._action), cache(self._clip)
        for piece, touching in enumerate(counts):
            for layer, start, gate in touching:
                self.actions[layer].append((piece, action(start, gate)))
        shape = (len(counts), len(self.states), _RANDOM_STATES)
        self.vectors = np.exp(2j * np.pi * np.random.default_rng(0).random(shape))

    def distance(
        self,
        one: Iterable[Stage],
        other: Iterable[Stage],
        strengths: Callable[[float], tuple[float, ...]],
    ) -> float:
        """How far apart two series of stages leave a typical state; per site if infinite."""
        difference = self._after(one, strengths) - self._after(other, strengths)
        return math.sqrt(self.weights @ np.mean(np.abs(difference) ** 2, axis=(1, 2)))

    def _after(
        self, stages: Iterable[Stage], strengths: Callable[[float], tuple[float, ...]]
    ) -> np.ndarray:
        vectors = self.vectors.copy()
        for layer, duration, time in stages:
            now, propagator = strengths(time), cache(Gate.propagator)  # Pieces share gates.
            for piece, (gate, rows) in self.actions[layer]:
                for ends, block in propagator(gate, duration, now).blocks.items():
                    before = vectors[piece, rows[ends]]
                    after = block @ before.reshape(len(block), -1)
                    vectors[piece, rows[ends]] = after.reshape(before.shape)
        return vectors

    def _touching(self, placed: list[_Placed], first: int) -> tuple[_Placed, ...]:
        return tuple(
            (layer, start - first, gate)
            for layer, start, gate in placed
            if -gate.width < start - first < self.length + self.blockade
        )

    def _action(self, start: int, gate: Gate) -> _GateOnPiece:
        low, high = start - self.blockade, start + gate.width
        before, beyond = max(-low, 0), max(high - self.length, 0)
        clipped, indices = self._clipped(gate, before, beyond)
        low = max(low, 0)
        found: dict[Ends, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        by_others = sorted(enumerate(self.states), key=lambda s: s[1][:low] + s[1][high:])
        for row, state in by_others:
            ends, index = indices["0" * before + state[low:high] + "0" * beyond]
            found[ends][index].append(row)
        rows = {ends: np.array([own[n] for n in sorted(own)]) for ends, own in found.items()}
        return _GateOnPiece(clipped, rows)

    def _clip(
        self, gate: Gate, before: int, beyond: int
    ) -> tuple[Gate, dict[str, tuple[Ends, int]]]:
        """A gate whose outer atoms stay empty, and where each configuration lies in it."""
        parts: dict[Ends, np.ndarray] = {}
        indices: dict[str, tuple[Ends, int]] = {}
        for ends, states in gates.configurations(self.blockade, gate.width).items():
            kept = [n for n, s in enumerate(states) if "1" not in s[:before] + s[len(s) - beyond :]]
            if kept:
                parts[ends] = gate.parts[ends][:, kept][:, :, kept]
                indices |= {states[n]: (ends, index) for index, n in enumerate(kept)}
        return Gate(gate.width, parts), indices
