"""Any state as the labelled blocks from which a quench starts.

Atoms are taken off one after another from the right, and each bond is truncated as a gate would.
This is a sweep of Schmidt decompositions: Vidal, Phys. Rev. Lett. 91, 147902 (2003).
"""

from collections.abc import Mapping

import numpy as np

from rydscar.hilbert.wave_function import WaveFunction, expanded
from rydscar.lattices.chain import Chain
from rydscar.lattices.product_state import ProductState
from rydscar.lattices.structure import is_infinite
from rydscar.mps.blocks import LabelledMPS
from rydscar.mps.labels import successors
from rydscar.mps.method import MPS, cutoff_of
from rydscar.mps.state import MatrixProductState
from rydscar.mps.stepper import CUTOFF
from rydscar.mps.transfer import gram_root

Configurations = tuple[np.ndarray, np.ndarray]
"""Some configurations as masks, and a matrix with a row for each."""

ByLabel = dict[str, np.ndarray]


def blocks_of(
    state: WaveFunction | ProductState, chain: Chain, n_tensors: int, method: MPS
) -> LabelledMPS:
    max_bond, cutoff = method.max_bond, cutoff_of(method, CUTOFF)
    bits = state.bits if isinstance(state, ProductState) else "0"
    repeats = n_tensors // len(bits) if is_infinite(chain) else 1
    blocks = LabelledMPS(chain, (bits * repeats).ljust(n_tensors, "0"), max_bond, cutoff)
    if isinstance(state, MatrixProductState):
        _load_tensors(blocks, state)
    elif isinstance(state, WaveFunction):
        _load_amplitudes(blocks, *expanded(state))
    return blocks


def _load_amplitudes(blocks: LabelledMPS, masks: np.ndarray, amplitudes: np.ndarray) -> None:
    labels = blocks.labels
    for site in range(blocks.chain.length):
        amplitudes = np.where(_bit(masks, site), -1j * amplitudes, amplitudes)
    # For each label, the configurations left of the bond, and their rows on it.
    rest = {label: (masks[:0], np.zeros((0, 0))) for label in labels}
    rest[labels[0]] = masks, amplitudes[:, None]
    for site in reversed(range(len(blocks.tensors))):
        joined = {label: _joined(rest, site, label) for label in labels}
        grams = {label: rows.conj().T @ rows for label, (_, rows) in joined.items()}
        bases, _ = blocks.keep(grams, site)
        rest = {label: (left, rows @ bases[label]) for label, (left, rows) in joined.items()}
    blocks.phase = _phase(rest[labels[0]][1])


def _joined(rest: Mapping[str, Configurations], site: int, label: str) -> Configurations:
    """The configurations left of an atom that end in a label, with the atom in the columns."""
    pieces = []
    for bit, after in successors(label):
        masks, rows = rest[after]
        mine = np.ones(len(masks), bool)
        for index, own in enumerate(label + bit, site - len(label)):
            mine &= _bit(masks, index) == int(own)
        pieces.append((masks[mine] & np.uint64(2 ** min(site, 64) - 1), rows[mine]))
    left = np.unique(np.concatenate([masks for masks, _ in pieces]))
    columns = [np.zeros((len(left), rows.shape[1]), complex) for _, rows in pieces]
    for column, (masks, rows) in zip(columns, pieces, strict=True):
        column[np.searchsorted(left, masks)] = rows
    return left, np.hstack(columns)


def _bit(masks: np.ndarray, site: int) -> np.ndarray:
    """Atoms beyond the ends are empty."""
    return masks & np.uint64(1 << site if 0 <= site < 64 else 0) != 0


def _load_tensors(blocks: LabelledMPS, state: MatrixProductState) -> None:
    chain, labels, n_tensors = blocks.chain, blocks.labels, len(blocks.tensors)
    # The blocks carry the phase i for each excitation.
    phases = np.real_if_close([1, state.phase / 1j])[:, None, None]
    cell = [phases * tensor for tensor in state.tensors]
    if not is_infinite(chain):
        empty_atom = np.array([[[1.0]], [[0.0]]])
        phase = _phase(cell[0])  # Without it, the tensors of an earlier quench may be real.
        tensors = [np.real_if_close(cell[0] / phase), *cell[1:]] + [empty_atom] * chain.blockade
        right = {label: np.ones((1, int(label == labels[0]))) for label in labels}
        rest = _sweep(blocks, tensors, _left_grams(tensors, state.edges[0], labels), right)
        blocks.phase = phase * _phase(rest[labels[0]])
        return
    tensors = cell * (n_tensors // len(cell))
    # Going once round the cell sorts the states left of its first bond by their labels.
    lefts = _left_grams(tensors + tensors, state.edges[0], labels)[n_tensors:]
    right = dict.fromkeys(labels, gram_root(state.edges[1]))
    blocks.values[0] = {label: np.ones(right[label].shape[1]) for label in labels}
    first = _sweep(blocks, tensors, lefts, right)
    blocks.discarded[:] = 0
    second = _sweep(blocks, tensors, lefts, first)
    # The cell now starts in another basis than it ends in. This rotation joins the two best.
    rotations = {
        label: _polar(first[label].conj().T @ lefts[0][label] @ second[label]) for label in labels
    }
    blocks.tensors[-1] = {key: own @ rotations[key[2]] for key, own in blocks.tensors[-1].items()}


def _left_grams(tensors: list[np.ndarray], edge: np.ndarray, labels: list[str]) -> list[ByLabel]:
    """⟨α|β⟩ left of each tensor, by label. All the weight starts under the empty one."""
    found = [{label: edge * (label == labels[0]) for label in labels}]
    for tensor in tensors[:-1]:
        grams = {label: np.zeros((tensor.shape[2],) * 2) for label in labels}
        for label, gram in found[-1].items():
            for bit, after in successors(label):
                grams[after] = grams[after] + tensor[int(bit)].conj().T @ gram @ tensor[int(bit)]
        found.append(grams)
    return found


def _sweep(
    blocks: LabelledMPS, tensors: list[np.ndarray], lefts: list[ByLabel], right: ByLabel
) -> ByLabel:
    """`right` writes the old states of the last bond in the new ones. Returns that of the first."""
    for site in reversed(range(len(tensors))):
        joined = {
            label: np.hstack([tensors[site][int(bit)] @ right[to] for bit, to in successors(label)])
            for label in blocks.labels
        }
        grams = {label: own.conj().T @ lefts[site][label] @ own for label, own in joined.items()}
        bases, _ = blocks.keep(grams, site)
        right = {label: own @ bases[label] for label, own in joined.items()}
    return right


def _phase(array: np.ndarray) -> complex:
    """The phase of the largest entry."""
    largest = array.flat[np.abs(array).argmax()]
    return largest / abs(largest)


def _polar(matrix: np.ndarray) -> np.ndarray:
    """The isometry nearest to a matrix."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right
