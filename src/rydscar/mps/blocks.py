"""The state during a quench: right-canonical tensors, held as blocks between bond labels.

A gate changes one label at a time, so the largest matrix to decompose is χ × χ, where sites of two
atoms need 3χ × 3χ. No Schmidt value is ever inverted (Hastings, J. Math. Phys. 50, 095207).
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.mps.gates import Ends, GateUnitary, configurations
from rydscar.mps.labels import all_labels, assemble, spans, successors
from rydscar.mps.state import MatrixProductState
from rydscar.mps.transfer import carry_left
from rydscar.mps.truncation import truncate

Window = dict[Ends, np.ndarray]
"""A product of tensors: for each pair of outer labels, [configuration, left bond, right bond]."""

Origins = dict[tuple[str, str, str], slice]
"""Where the configurations of (left label, previous right label, last bit) lie in a window."""


class LabelledMPS:
    """A state that gates change in place. It starts as the product state `bits`.

    Attributes:
        tensors: For each atom, its blocks by (left label, bit, right label).
        values: The Schmidt values by label, for the bond left of each tensor.
        discarded: The weight that truncations have dropped so far, on each of these bonds.
        phase: The global phase that the tensors leave out, so that they can stay real.
    """

    def __init__(self, chain: Chain, bits: str, max_bond: int, cutoff: float) -> None:
        self.chain, self.max_bond, self.cutoff = chain, max_bond, cutoff
        self.bits = bits
        self.phase: complex = (1, -1j, -1, 1j)[bits.count("1") % 4]
        self.labels = all_labels(chain.blockade)
        self.discarded = np.zeros(len(bits))
        # On an open chain the empty atoms beyond the right end also give the first label.
        cyclic = bits[len(bits) - chain.blockade :] + bits
        self.values = [
            {label: np.ones(int(cyclic.startswith(label, site))) for label in self.labels}
            for site in range(len(bits))
        ]
        self.tensors = [
            {
                (label, bit, after): np.full(
                    (self._sizes(site)[label], self._sizes(site + 1)[after]), float(bit == own)
                )
                for label in self.labels
                for bit, after in successors(label)
            }
            for site, own in enumerate(bits)
        ]

    @property
    def bond_dimension(self) -> int:
        return max(sum(map(len, values.values())) for values in self.values)

    @property
    def discarded_weight(self) -> float:
        """The weight dropped on all bonds together; on an infinite chain, per site."""
        return float(self.discarded.mean() if is_infinite(self.chain) else self.discarded.sum())

    def apply(self, start: int, propagator: GateUnitary) -> None:
        """Change the window's tensors and inner bonds only, so that a layer can run in threads."""
        sites = [site % len(self.tensors) for site in range(start, start + propagator.width)]
        window: Window = {}
        history: list[Origins] = []
        for site in sites:
            window, origins = self._extended(window, site)
            history.append(origins)
        for ends, block in window.items():
            flat = block.reshape(len(block), block[0].size)
            window[ends] = (propagator.blocks[ends] @ flat).reshape(block.shape)
        for site, origins in zip(sites[:0:-1], history[:0:-1], strict=True):
            window = self._split(window, origins, sites[0], site)
        self.tensors[sites[0]] = {
            (label, bit, after): window[label, after][history[0][label, label, bit]][0]
            for label, bit, after in self.tensors[sites[0]]
        }

    def fidelity(self, layer: Mapping[int, GateUnitary]) -> float:
        """The fidelity with the product state `bits` after one more layer; per site if infinite.

        The layer acts on the product state instead, which takes no decomposition.
        """
        n_tensors, blockade = len(self.tensors), self.chain.blockade
        site = first = min(layer, default=0) if is_infinite(self.chain) else 0
        # The label of a tensor starts at its index.
        atoms = self.bits[n_tensors - blockade :] + 2 * self.bits
        product: np.ndarray = np.eye(self._sizes(site)[atoms[site : site + blockade]])
        while site < first + n_tensors:
            width, blocks = layer.get(site, (1, None))
            own = atoms[site : site + blockade + width]
            ends = own[:blockade], own[width:]
            window = {(ends[0], ends[0]): product[None]}
            for _ in range(width):
                window, site = self._extended(window, site % n_tensors)[0], site + 1
            index = configurations(blockade, width)[ends].index(own)
            stack = window[ends]
            product = np.tensordot(blocks[ends][index], stack, 1) if blocks else stack[index]
        largest = float(np.abs(np.linalg.eigvals(product)).max(initial=0))
        return min(largest ** (2 / n_tensors if is_infinite(self.chain) else 2), 1.0)

    def snapshot(self) -> MatrixProductState:
        tensors = [
            assemble(blocks, self._sizes(site), self._sizes(site + 1))
            for site, blocks in enumerate(self.tensors)
        ]
        left = np.diag(np.concatenate(list(self.values[0].values())) ** 2)
        right = np.eye(len(left))
        if is_infinite(self.chain):
            # States right of a bond are orthonormal only within a label, which the next atoms fix.
            unit = np.eye(sum(self._sizes(self.chain.blockade).values()))
            right = reduce(carry_left, reversed(tensors[: self.chain.blockade]), unit)
        else:
            while len(tensors) > self.chain.length:
                empty = tensors.pop()[0]
                tensors[-1] = tensors[-1] @ empty
        return MatrixProductState(self.chain, tensors, (left, right), 1j, _is_own=True)

    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays that gates change, by name."""
        held = {name: own[key] for name, own, key in self._entries()}
        return held | {"discarded": self.discarded, "phase": np.array(self.phase)}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        for name, own, key in self._entries():
            own[key] = arrays[name]
        self.discarded, self.phase = arrays["discarded"], complex(arrays["phase"])

    def _entries(self) -> Iterator[tuple[str, dict[Any, np.ndarray], Any]]:
        held: list[dict[Any, np.ndarray]] = [*self.tensors, *self.values]
        for number, own in enumerate(held):
            yield from ((f"block {number} {'-'.join(key)}", own, key) for key in own)

    def _sizes(self, bond: int) -> dict[str, int]:
        return {label: len(s) for label, s in self.values[bond % len(self.values)].items()}

    def _extended(self, window: Window, site: int) -> tuple[Window, Origins]:
        """The window times one more tensor."""
        pieces: dict[Ends, list[np.ndarray]] = defaultdict(list)
        origins: Origins = {}
        for first, last in window or [(label, label) for label in self.labels]:
            for bit, after in successors(last):
                block = self.tensors[site][last, bit, after]
                piece = _times(window[first, last], block) if window else block[None]
                offset = sum(map(len, pieces[first, after]))
                origins[first, last, bit] = slice(offset, offset + len(piece))
                pieces[first, after].append(piece)
        return {ends: np.concatenate(stack) for ends, stack in pieces.items()}, origins

    def _split(self, window: Window, origins: Origins, start: int, site: int) -> Window:
        """Take the window's last tensor off, truncate the bond before it, and return the rest."""
        widths = self._widths(site)
        grams = {label: np.zeros((sum(w.values()),) * 2) for label, w in widths.items()}
        rest: Window = {}
        for first, label in dict.fromkeys(key[:2] for key in origins):
            columns = [window[first, to][origins[first, label, bit]] for bit, to in widths[label]]
            rest[first, label] = joined = np.concatenate(columns, axis=2)
            theta = _rows(joined * self.values[start][first][:, None])
            grams[label] = grams[label] + theta.conj().T @ theta
        bases, kept = self.keep(grams, site)
        return {ends: _times(joined, bases[ends[1]] / kept**0.5) for ends, joined in rest.items()}

    def _widths(self, site: int) -> dict[str, dict[tuple[str, str], int]]:
        """For each label before a tensor, the numbers of columns of its blocks."""
        sizes = self._sizes(site + 1)
        return {
            label: {(bit, after): sizes[after] for bit, after in successors(label)}
            for label in self.labels
        }

    def keep(
        self, grams: Mapping[str, np.ndarray], site: int
    ) -> tuple[dict[str, np.ndarray], float]:
        """Set a tensor, with the bond before it truncated. Returns the bases and their weight."""
        widths = self._widths(site)
        bases, weights, kept, dropped = truncate(grams, self.cutoff, self.max_bond)
        self.discarded[site] += dropped / (kept + dropped)
        self.values[site] = {label: np.sqrt(own / kept) for label, own in weights.items()}
        self.tensors[site] = {
            (label, bit, after): bases[label][rows].conj().T
            for label in self.labels
            for (bit, after), rows in spans(widths[label]).items()
        }
        return bases, kept


def _rows(stack: np.ndarray) -> np.ndarray:
    return stack.reshape(stack.shape[0] * stack.shape[1], stack.shape[2])


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`stack @ matrix` as one large product."""
    return (_rows(stack) @ matrix).reshape(*stack.shape[:2], matrix.shape[1])
