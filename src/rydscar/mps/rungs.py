"""The algebra of states at a fixed Hamming distance from a product state.

A bond's label is the distance so far and the mask of blocked atoms, which keeps the blocks small.
Compression is by density matrices: Schollwöck, Ann. Phys. 326, 96 (2011).
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from rydscar.lattices.chain import Chain
from rydscar.mps.labels import mask_successors, spans
from rydscar.mps.mpo import DONE, MPO, START
from rydscar.mps.truncation import truncate
from rydscar.runtime import memory

Label = tuple[int, int]
Tensor = dict[tuple[Any, str, Any], np.ndarray]
Rung = list[Tensor]
Matrices = dict[Any, np.ndarray]

ORIGIN: Label = (0, 0)


def first_rung(chain: Chain, bits: str) -> Rung:
    rung, blocked = [], 0
    for site, bit in enumerate(bits):
        before, blocked = blocked, dict(mask_successors(chain, site, blocked))[bit]
        rung.append({((0, before), bit, (0, blocked)): np.ones((1, 1))})
    return rung


def bond_dimension(rung: Rung) -> int:
    return max(sum(right_sizes(tensor).values()) for tensor in rung)


def right_sizes(tensor: Tensor) -> dict[Label, int]:
    return {after: block.shape[1] for (_, _, after), block in tensor.items()}


def _common_type(tensors: Sequence[dict[Any, np.ndarray]]) -> np.dtype:
    return np.result_type(float, *{block.dtype for tensor in tensors for block in tensor.values()})


def applied(mpo: MPO, rung: Rung, chain: Chain, bits: str) -> Rung:
    """The operator times the rung, projected on the blockade and not compressed."""
    product: Rung = []
    # A bond state of the product is one of the rung, with a state of the MPO's automaton.
    rows: dict[tuple[Label, Any, Label], slice] = {(ORIGIN, START, ORIGIN): slice(0, 1)}
    heights = {ORIGIN: 1}
    dtype = _common_type([*mpo, *rung])
    for site, tensor in enumerate(rung):
        moves = defaultdict(list)
        for (automaton, onward), matrix in mpo[site].items():
            if onward == DONE or site < len(rung) - 1:
                for new, old in np.argwhere(matrix):
                    moves[automaton, str(old), str(new)].append((onward, matrix[new, old]))
        leaving = defaultdict(list)
        for (before, old, after), block in tensor.items():
            leaving[before].append((old, after, block))
        columns: dict[tuple[Label, Any, Label], slice] = {}
        widths: dict[Label, int] = defaultdict(int)
        pieces = defaultdict(list)
        for (before, automaton, label), row in rows.items():
            for new, blocked in mask_successors(chain, site, label[1]):
                following = (label[0] + (new != bits[site]), blocked)
                for old, after, block in leaving[before]:
                    for onward, factor in moves[automaton, old, new]:
                        if (key := (after, onward, following)) not in columns:
                            start = widths[following]
                            widths[following] += block.shape[1]
                            columns[key] = slice(start, widths[following])
                        pieces[label, new, following].append((row, columns[key], factor, block))
        product.append(_filled(pieces, heights, widths, dtype, len(rung) - site))
        rows, heights = columns, widths
    return product


def _filled(
    pieces: dict[Any, list[Any]],
    heights: dict[Label, int],
    widths: dict[Label, int],
    dtype: np.dtype,
    tensors_to_come: int,
) -> Tensor:
    entries = sum(heights[before] * widths[after] for before, _, after in pieces)
    if (needed := 32 * entries * tensors_to_come) > 2**28:
        memory.require(needed, "One step of forward scattering", "Lower max_bond.")
    tensor = {}
    for key, own in pieces.items():
        tensor[key] = filled = np.zeros((heights[key[0]], widths[key[2]]), dtype)
        for row, column, factor, block in own:
            filled[row, column] += factor * block
    return tensor


def overlap(bra: Rung, ket: Rung) -> Any:
    grams: Matrices = {ORIGIN: np.ones((1, 1))}
    for upper, lower in zip(bra, ket, strict=True):
        known, grams = grams, {}
        for key, block in upper.items():
            if key in lower and key[0] in known:
                grams[key[2]] = grams.get(key[2], 0) + block.conj().T @ known[key[0]] @ lower[key]
    return sum((gram[0, 0] for gram in grams.values()), 0.0)


def right_grams(rung: Rung) -> list[Matrices]:
    """⟨β|α⟩ of the states right of each bond. Labels that lead nowhere are left out."""
    found = [{label: np.ones((1, 1)) for label in right_sizes(rung[-1])}]
    for tensor in reversed(rung):
        grams: Matrices = {}
        for (before, _, after), block in tensor.items():
            if after in found[-1]:
                grams[before] = grams.get(before, 0) + block @ found[-1][after] @ block.conj().T
        found.append(grams)
    return found[::-1]


def squared_norm(grams: list[Matrices]) -> float:
    """A rung's squared norm, from the Gram matrices that `right_grams` gives."""
    return float(grams[0][ORIGIN][0, 0].real) if grams[0] else 0.0


def compressed(
    rungs: Sequence[Rung], grams: Sequence[list[Matrices]], cutoff: float, max_bond: int | None
) -> tuple[Rung, float]:
    """Rungs of different distances in one left-canonical basis, and the weight that this drops.

    Each rung keeps its own label on the last bond, so their density matrices simply add up.
    """
    tensors = (
        {
            ((n, before), bit, (n, after)): block
            for n, rung in enumerate(rungs)
            for (before, bit, after), block in rung[site].items()
            if after in grams[n][site + 1]
        }
        for site in range(len(rungs[0]))
    )
    beyond = (
        {(n, label): gram for n, own in enumerate(grams) for label, gram in own[bond].items()}
        for bond in range(1, len(rungs[0]))
    )
    edge = {(n, ORIGIN): np.ones((1, 1)) for n in range(len(rungs))}
    result, dropped = zip(*swept(edge, tensors, beyond, cutoff, max_bond), strict=True)
    return list(result), sum(dropped)


def swept(
    carried: Matrices,
    tensors: Iterable[Tensor],
    grams: Iterable[Matrices | None],
    cutoff: float,
    max_bond: int | None = None,
) -> Iterator[tuple[Tensor, float]]:
    """Each tensor in a truncated left-canonical basis, and the weight dropped right of it.

    Labels are pairs, of which the new bonds keep the second. `carried` writes the states of the
    first bond in the new ones. `grams` belong to the inner bonds, and None is the unit matrix.
    """
    *inner, last = tensors
    for tensor, gram in zip(inner, grams, strict=True):
        thetas, rows = _centre(tensor, carried)
        densities: Matrices = {}
        for old, theta in thetas.items():
            density = (theta @ gram[old] if gram else theta) @ theta.conj().T
            densities[old[1]] = densities.get(old[1], 0) + density
        bases, _, _, dropped = truncate(densities, cutoff, max_bond)
        bases = {label: basis for label, basis in bases.items() if basis.size}
        carried = {old: bases[old[1]].conj().T @ thetas[old] for old in thetas if old[1] in bases}
        yield {(*key, k): bases[k][at] for k in bases for key, at in rows[k].items()}, dropped
    thetas, rows = _centre(last, carried)
    yield {(*key, k): thetas[n, k][at] for n, k in thetas for key, at in rows[k].items()}, 0.0


def _centre(tensor: Tensor, carried: Matrices) -> tuple[Matrices, dict[Any, dict[Any, slice]]]:
    """The matrices [new left basis and atom, old right bond], and their rows by new right label."""
    pieces = {key: carried[key[0]] @ block for key, block in tensor.items() if key[0] in carried}
    heights: dict[Any, dict[Any, int]] = defaultdict(dict)
    for (before, bit, after), piece in pieces.items():
        heights[after[1]][before[1], bit] = len(piece)
    rows, dtype = {label: spans(own) for label, own in heights.items()}, _common_type([pieces])
    thetas = {
        old: np.zeros((sum(heights[old[1]].values()), width), dtype)
        for old, width in right_sizes(pieces).items()
    }
    for (before, bit, after), piece in pieces.items():
        thetas[after][rows[after[1]][before[1], bit]] = piece
    return thetas, rows
