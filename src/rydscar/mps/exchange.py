"""The ways in and out of a matrix product state: a user's tensors, and TeNPy."""

from functools import reduce
from typing import Any

import numpy as np

from rydscar.errors import InputError
from rydscar.lattices.chain import Chain
from rydscar.lattices.structure import is_infinite
from rydscar.linalg.arrays import real_if_exact
from rydscar.mps.projection import blockaded
from rydscar.mps.transfer import Edges, SchmidtForm, normalised
from rydscar.runtime import memory

_ROUNDING = 1e-14  # Of the terms of a product that must cancel.


def from_users_tensors(chain: Chain, given: Any) -> tuple[list[np.ndarray], Edges]:
    """A tensor for each atom, projected on the blockade and normalised, and the edges."""
    cell = _checked_cell(given)
    if is_infinite(chain):
        length = np.lcm(len(cell), chain.length)
    elif (length := chain.length) < len(cell) or (
        length % len(cell) and not _may_be_cut(chain, cell)
    ):
        raise InputError(
            f"{len(cell)} tensors do not repeat on {chain}. Let them divide its length."
        )
    tensors = [cell[site % len(cell)] for site in range(length)]
    is_allowed = _keeps_blockade(chain, tensors)
    if not is_infinite(chain):
        tensors = _closed(chain, tensors)
    if not is_allowed:
        groups = [{"0": empty, "1": excited} for empty, excited in tensors]
        tensors = blockaded(chain, groups, tensors[0].shape[1])
    if (found := normalised(tensors, infinite=is_infinite(chain))) is None:
        raise InputError(
            f"These tensors give the zero vector within the blockade of {chain}, or a state "
            "without a norm. Check their indices, which are [level, left bond, right bond], with "
            "the lowest level first."
        )
    return found


def as_tenpy(form: SchmidtForm, *, infinite: bool) -> Any:
    """TeNPy's state in right-canonical form. Its spin ½ has the excited level first, as "up"."""
    from tenpy import MPS, Array, SpinHalfSite  # Slow to import.

    tensors = [
        Array.from_ndarray_trivial(
            own[::-1] * np.sqrt(right / left[:, None]), labels=["p", "vL", "vR"]
        )
        for own, left, right in zip(form.tensors, form.values, form.values[1:], strict=False)
    ]
    sites, ends = [SpinHalfSite(conserve=None)] * len(tensors), "infinite" if infinite else "finite"
    return MPS(sites, tensors, form.values, ends, "B", unit_cell_width=len(tensors))


def _may_be_cut(chain: Chain, cell: list[np.ndarray]) -> bool:
    return chain.boundary == "open" and all(tensor.size == 2 for tensor in cell)


def _checked_cell(given: Any) -> list[np.ndarray]:
    try:
        cell = [np.array(tensor, complex) for tensor in given]
    except (TypeError, ValueError):
        cell = []
    if cell and all(tensor.ndim == 2 for tensor in cell) and len({t.shape for t in cell}) == 1:
        cell = [np.array(cell)]  # One tensor, without a list around it.
    if not cell or any(
        t.ndim != 3 or len(t) != 2 or not t.size or not np.isfinite(t).all() for t in cell
    ):
        raise InputError(
            "tensors must list arrays of finite numbers with the indices [level, left bond, right "
            "bond], so each has the shape (2, χ_left, χ_right)."
        )
    for site, tensor in enumerate(cell):
        if tensor.shape[2] != (following := cell[(site + 1) % len(cell)].shape[1]):
            raise InputError(
                f"The right bond of tensor {site} has the dimension {tensor.shape[2]}, and the "
                f"left bond of the one that follows it {following}. Make the two equal."
            )
    return [real_if_exact(tensor / (np.abs(tensor).max(initial=0) or 1)) for tensor in cell]


def _keeps_blockade(chain: Chain, tensors: list[np.ndarray]) -> bool:
    """Whether the product vanishes for any two excitations that are too close."""
    for site in range(len(tensors)):
        for gap in range(chain.blockade):
            if site + gap + 1 < len(tensors) or chain.boundary != "open":
                path = enumerate([1, *[0] * gap, 1], site)
                factors = [tensors[j % len(tensors)][n] for j, n in path]
                sizes = reduce(np.matmul, map(np.abs, factors))
                if (np.abs(reduce(np.matmul, factors)) > _ROUNDING * sizes).any():
                    return False
    return True


def _closed(chain: Chain, tensors: list[np.ndarray]) -> list[np.ndarray]:
    """Tensors whose outer bonds have the dimension 1. On a ring they carry the trace's index."""
    if (size := tensors[0].shape[1]) == 1 == tensors[-1].shape[2]:
        return tensors
    if chain.boundary == "open":
        raise InputError(
            f"On {chain} the two outer bonds must have the dimension 1. Give a tensor for each "
            "site, with the boundary vectors contracted into the first and the last."
        )
    needed = sum(16 * (chain.blockade + 1) ** 4 * size**2 * tensor.size for tensor in tensors)
    memory.require(needed, "The trace of these tensors", "Use smaller bonds, or an open chain.")
    carried, pairs = [np.kron(np.eye(size), own) for own in tensors], np.eye(size).reshape(1, -1)
    carried[0] = pairs @ carried[0]
    carried[-1] = carried[-1] @ pairs.T
    return carried
