"""The algebra of states at a fixed Hamming distance from a product state.

A bond's label is the distance so far and the mask of blocked atoms, which keeps the blocks small.
Compression is by density matrices: Schollwöck, Ann. Phys. 326, 96 (2011).
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from rydscar.lattices.chain import Chain
from rydscar.mps.labels import mask_successors, spans
from rydscar.mps.mpo import DONE, MPO, START
from rydscar.mps.truncation import truncate
from rydscar.runtime import memory

Label = tuple[int, int]
Tensor = dict[tuple[Label, str, Label], np.ndarray]
Rung = list[Tensor]
Matrices = dict[Label, np.ndarray]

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


def common_type(tensors: Sequence[dict[Any, np.ndarray]]) -> np.dtype:
    return np.result_type(float, *{block.dtype for tensor in tensors for block in tensor.values()})


def applied(mpo: MPO, rung: Rung, chain: Chain, bits: str) -> Rung:
    """The operator times the rung, projected on the blockade and not compressed."""
    product: Rung = []
    # A bond state of the product is one of the rung, with a state of the MPO's automaton.
    rows: dict[tuple[Label, Any, Label], slice] = {(ORIGIN, START, ORIGIN): slice(0, 1)}
    heights = {ORIGIN: 1}
    dtype = common_type([*mpo, *rung])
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
    result: Rung = []
    carried: list[Matrices] = [{ORIGIN: np.ones((1, 1))} for _ in rungs]
    sizes, discarded = {ORIGIN: 1}, 0.0
    for site, tensors in enumerate(zip(*rungs, strict=True)):
        heights: dict[Label, dict[tuple[Label, str], int]] = defaultdict(dict)
        for tensor, carry, own in zip(tensors, carried, grams, strict=True):
            for before, bit, after in tensor:
                if before in carry and after in own[site + 1]:
                    heights[after][before, bit] = sizes[before]
        rows = {label: spans(own) for label, own in heights.items()}
        thetas = [_centre(*pair, rows) for pair in zip(tensors, carried, strict=True)]
        if site == len(rungs[0]) - 1:
            bases = {label: block for theta in thetas for label, block in theta.items()}
        else:
            densities: Matrices = {}
            for theta, own in zip(thetas, grams, strict=True):
                for label in theta.keys() & own[site + 1].keys():
                    density = theta[label] @ own[site + 1][label] @ theta[label].conj().T
                    densities[label] = densities.get(label, 0) + density
            bases, _, _, dropped = truncate(densities, cutoff, max_bond)
            bases = {label: basis for label, basis in bases.items() if basis.size}
            discarded += dropped
            carried = [{k: bases[k].conj().T @ t[k] for k in t if k in bases} for t in thetas]
        sizes = {label: basis.shape[1] for label, basis in bases.items()}
        result.append({(*key, k): bases[k][at] for k in bases for key, at in rows[k].items()})
    return result, discarded


def _centre(
    tensor: Tensor, carry: Matrices, rows: dict[Label, dict[tuple[Label, str], slice]]
) -> Matrices:
    """For each right label, the matrix [new left basis and atom, old right bond]."""
    theta: Matrices = {}
    for (before, bit, after), block in tensor.items():
        if before in carry and (before, bit) in rows.get(after, ()):
            piece = carry[before] @ block
            if after not in theta:
                height = max(at.stop for at in rows[after].values())
                theta[after] = np.zeros((height, block.shape[1]), piece.dtype)
            theta[after][rows[after][before, bit]] = piece
    return theta
