"""The PXP ring in QuSpin, set up to be as fast as QuSpin allows.

The basis is a `user_basis` with a blockade pre-check, both symmetries as bit operations and a tight
estimate of its size. Matrices are real where they can be, and QuSpin's own checks are off.
"""

import warnings
from collections.abc import Callable

import numba
import numpy as np
from quspin.basis import user
from quspin.operators import hamiltonian
from quspin.tools.evolution import expm_multiply_parallel
from quspin.tools.Floquet import Floquet
from scipy.interpolate import CubicSpline

MAX_SITES = 32
_NO_ARGUMENTS = np.empty(0, np.uint32)
_FLIP = ord("x")
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@numba.njit(inline="always")
def _rotated(state: int, length: int) -> int:
    return (state << 1 | state >> length - 1) & (1 << length) - 1


@numba.cfunc(user.pre_check_state_sig_32)
def _is_blockaded(state: int, length: int, _: object) -> bool:
    return np.int64(state) & _rotated(np.int64(state), np.int64(length)) == 0


@numba.cfunc(user.next_state_sig_32)
def _next_blockaded(state: int, counter: int, length: int, _: object) -> int:
    """The next number with no two adjacent ones."""
    others = ~(np.int64(state) >> 1)
    return np.int64(state) - others & others


@numba.cfunc(user.map_sig_32)
def _translate(state: int, length: int, sign: object, _: object) -> int:
    return _rotated(np.int64(state), length)


@numba.cfunc(user.map_sig_32)
def _invert(state: int, length: int, sign: object, _: object) -> int:
    bits = np.int64(state)
    bits = bits >> 1 & 0x55555555 | (bits & 0x55555555) << 1
    bits = bits >> 2 & 0x33333333 | (bits & 0x33333333) << 2
    bits = bits >> 4 & 0x0F0F0F0F | (bits & 0x0F0F0F0F) << 4
    bits = bits >> 8 & 0x00FF00FF | (bits & 0x00FF00FF) << 8
    return (bits >> 16 | (bits & 0xFFFF) << 16) >> 32 - length


@numba.cfunc(user.op_sig_32)
def _act(pointer: object, letter: int, site: int, length: int, _: object) -> int:
    """The letter x flips an atom unless that breaks the blockade, and n counts it."""
    element = numba.carray(pointer, 1)[0]
    state, bit = np.int64(element.state), 1 << length - 1 - site
    if letter != _FLIP:
        element.matrix_ele *= state & bit != 0
    elif (state ^ bit) & _rotated(state ^ bit, length):
        element.matrix_ele = 0
    else:
        element.state = state ^ bit
    return 0


def basis(
    length: int, momentum: int | None, inversion: int | None, stepping: bool
) -> user.user_basis:
    """With `stepping`, the hook for particle conservation skips most of the 2^L states."""
    if length > MAX_SITES:
        raise ValueError(f"This basis holds states of up to {MAX_SITES} bits, not {length}.")
    blocks = {}
    if momentum is not None:
        blocks["translation"] = (_translate, length, momentum, _NO_ARGUMENTS)
    if inversion is not None:
        blocks["inversion"] = (_invert, 2, (1 - inversion) // 2, _NO_ARGUMENTS)
    walk = {
        "Np": 0,
        "next_state": _next_blockaded,
        "next_state_args": _NO_ARGUMENTS,
        "get_Ns_pcon": lambda *_: round(_GOLDEN_RATIO ** (length + 2) / 5**0.5),
        "get_s0_pcon": lambda *_: 0,
    }
    return user.user_basis(
        np.uint32,
        length,
        {"op": _act, "op_args": _NO_ARGUMENTS},
        pcon_dict=walk if stepping else None,
        allowed_ops=set("xn"),
        pre_check_state=(_is_blockaded, _NO_ARGUMENTS),
        parallel=True,
        Ns_block_est=int(2 * _GOLDEN_RATIO**length / (length if blocks else 2)) + 100,
        **blocks,
    )


def pxp(
    length: int,
    momentum: int = 0,
    inversion: int | None = 1,
    chemical_potential: float = 0,
    *,
    stepping: bool = False,
) -> hamiltonian:
    strengths = {"x": 1.0, "n": chemical_potential}
    return operator(
        basis(length, momentum, inversion, stepping),
        [[letter, [[g, j] for j in range(length)]] for letter, g in strengths.items() if g],
        dtype=np.complex128 if 2 * momentum % length else np.float64,
    )


def operator(
    space: user.user_basis, static: list, dynamic: list | None = None, dtype: type = np.float64
) -> hamiltonian:
    checks = dict.fromkeys(("check_herm", "check_pcon", "check_symm"), False)
    # At momentum π QuSpin's phases have an imaginary part of rounding size.
    with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
        return hamiltonian(static, dynamic or [], basis=space, dtype=dtype, **checks)


def energy_correlation(length: int, times: np.ndarray, *, as_block: bool) -> np.ndarray:
    """⟨r|h(t) h|r⟩ for one random vector of the whole space, at evenly spaced times from 0."""
    space = basis(length, None, None, stepping=True)
    flips = [[1.0, j] for j in range(length)]
    whole, local = (operator(space, [["x", sites]]).tocsr() for sites in (flips, flips[:1]))
    step = expm_multiply_parallel(whole, a=-1j * times[1])
    bra = np.exp(2j * np.pi * np.random.default_rng(0).random(space.Ns)) / np.sqrt(space.Ns)
    moving = [np.column_stack([bra, local @ bra])] if as_block else [bra, local @ bra]
    bra, ket = moving[0].T if as_block else moving
    work, values = np.empty(2 * moving[0].size, complex), []
    for index in range(len(times)):
        for vectors in moving if index else ():
            step.dot(vectors, work_array=work, overwrite_v=True)
        values.append(np.vdot(bra, local @ ket).real)
    return np.array(values)


def quasienergies(
    length: int, drive: Callable[[float], float], period: float, jobs: int
) -> np.ndarray:
    """Of PXP + drive(t) ΣQ at momentum 0 and even inversion, at a looser tolerance than ours."""
    space, sites = basis(length, 0, 1, stepping=True), [[1.0, j] for j in range(length)]
    flips, count = (operator(space, [[letter, sites]]).tocsr() for letter in "xn")
    # Built from bare matrices, H can be sent to other processes.
    H = hamiltonian([flips], [[count, drive, ()]], dtype=np.float64)
    found = Floquet({"H": H, "T": period, "atol": 1e-9, "rtol": 1e-9}, VF=True, n_jobs=jobs)
    return np.sort(found.EF)


def half_chain_entropy(space: user.user_basis, vector: np.ndarray) -> float:
    return float(space.ent_entropy(vector, range(space.N // 2), density=False)["Sent_A"])


def neel_quench(
    length: int, times: np.ndarray, *, observe: bool = False, stepping: bool = False
) -> np.ndarray:
    """Rows of the fidelity, and of ⟨Q₀⟩ if observed, at evenly spaced times from 0.

    The Néel state is (|+⟩ + |−⟩)/√2, with its two parts in the sectors (0, +1) and (L/2, −1).
    """
    models = [pxp(length, k, sign, stepping=stepping) for k, sign in ((0, 1), (length // 2, -1))]
    return quench_in(models, int("10" * (length // 2), 2), times, observe=observe)


def quench_in(
    models: list[hamiltonian], neel: int, times: np.ndarray, *, observe: bool = False
) -> np.ndarray:
    """In those two sectors. QuSpin represents an orbit by its largest member, which `neel` is."""
    vectors = [(model.basis.states == neel).astype(complex) for model in models]
    places = [np.flatnonzero(vector)[0] for vector in vectors]
    steps = [expm_multiply_parallel(model.tocsr(), a=-1j * times[1]) for model in models]
    spaces = [np.empty(2 * len(vector), complex) for vector in vectors]
    density = _FirstDensity(*(model.basis for model in models)) if observe else None
    rows = []
    for index in range(len(times)):
        for step, vector, space in zip(steps, vectors, spaces, strict=True) if index else ():
            step.dot(vector, work_array=space, overwrite_v=True)
        fidelity = abs(vectors[0][places[0]] + vectors[1][places[1]]) ** 2 / 4
        rows.append([fidelity, density(*vectors)] if density else [fidelity])
    return np.transpose(rows)


class _FirstDensity:
    """⟨Q₀⟩ = ⟨ΣQ_j + Σ(−1)^j Q_j⟩/L. The first sum keeps each sector and the second joins them."""

    def __init__(self, even: user.user_basis, odd: user.user_basis) -> None:
        self.length = even.N
        bits = [space.states[:, None] >> np.arange(even.N)[::-1] & 1 for space in (even, odd)]
        self.counts = [table.sum(axis=1) / 2 for table in bits]
        _, *self.shared = np.intersect1d(even.states, odd.states, return_indices=True)
        self.staggered = bits[0][self.shared[0]] @ (-1.0) ** np.arange(even.N)

    def __call__(self, even: np.ndarray, odd: np.ndarray) -> float:
        uniform = self.counts[0] @ np.abs(even) ** 2 + self.counts[1] @ np.abs(odd) ** 2
        staggered = self.staggered @ (even[self.shared[0]].conj() * odd[self.shared[1]]).real
        return (uniform + staggered) / self.length


def disordered(length: int, strength: float, realisation: int) -> tuple[float, float]:
    """The gap ratio and the first revival of PXP in random fields. The revival is near t = 4.7."""
    fields = np.random.default_rng([0, realisation]).uniform(-strength / 2, strength / 2, length)
    space = basis(length, None, None, stepping=True)
    sites = range(length)
    H = operator(
        space, [["x", [[1.0, j] for j in sites]], ["n", [[2 * fields[j], j] for j in sites]]]
    )
    gaps = np.diff(H.eigvalsh()[space.Ns // 6 : space.Ns - space.Ns // 6])
    psi, fidelities, times = np.zeros(space.Ns, complex), [], np.linspace(0, 6, 121)
    psi[neel := space.index(int("10" * (length // 2), 2))] = 1
    step = expm_multiply_parallel(H.tocsr(), a=-1j * times[1])
    for _ in times:
        fidelities.append(abs(psi[neel]) ** 2)
        step.dot(psi, overwrite_v=True)
    ratio = np.mean(np.minimum(gaps[1:], gaps[:-1]) / np.maximum(gaps[1:], gaps[:-1]))
    return ratio, CubicSpline(times, fidelities)(np.linspace(3, 6, 3001)).max()


def light_cone(length: int, times: np.ndarray, *, thermal: bool, as_block: bool) -> np.ndarray:
    """⟨Z_0(t) Z_j Z_0(t) Z_j⟩ up to halfway round the ring, at evenly spaced times from 0.

    The Néel state is an eigenstate of each Z_j, so one echo serves all. A random vector needs more.
    """
    space, sites = basis(length, None, None, stepping=True), range(length // 2 + 1)
    H = operator(space, [["x", [[1.0, j] for j in range(length)]]]).tocsr()
    Z = np.column_stack([2.0 * (space.states >> length - 1 - j & 1) - 1 for j in sites])
    if thermal:
        start = np.exp(2j * np.pi * np.random.default_rng(0).random(space.Ns)) / np.sqrt(space.Ns)
        kets = np.column_stack([start, Z * start[:, None]])
    else:
        kets = np.zeros((space.Ns, 1), complex)
        kets[neel := space.index(int("10" * (length // 2), 2))] = 1
    evolution, work = expm_multiply_parallel(H, a=-1j), np.empty(2 * kets.size, complex)

    def evolved(vectors: np.ndarray, time: float) -> np.ndarray:
        evolution.set_a(-1j * time)
        if as_block:
            return evolution.dot(vectors, work_array=work).reshape(vectors.shape)
        return np.column_stack(
            [evolution.dot(own, work[: 2 * space.Ns]) for own in vectors.T.copy()]
        )

    values = [np.ones(len(sites))]
    for time in times[1:]:
        echoes = evolved(Z[:, :1] * (kets := evolved(kets, times[1])), -time)
        others = echoes[:, 1:] if thermal else echoes * Z[neel]
        values.append(np.sum(Z * echoes[:, :1].conj() * others, axis=0))
    return np.array(values)


def kicked(length: int, period: float, angle: float, count: int) -> np.ndarray:
    """The Néel state's fidelity after each period of PXP and its kick in ΣQ, at momenta 0 and π."""
    amplitudes = np.zeros(count, complex)
    for momentum, inversion in (0, 1), (length // 2, -1):
        H = pxp(length, momentum, inversion, stepping=True)
        step = expm_multiply_parallel(H.tocsr(), a=-1j * period)
        kick = np.exp(
            -1j * angle * np.array([state.bit_count() for state in H.basis.states.tolist()])
        )
        psi, work = np.zeros(H.Ns, complex), np.empty(2 * H.Ns, complex)
        psi[neel := H.basis.index(int("10" * (length // 2), 2))] = 1
        for number in range(count):
            amplitudes[number] += psi[neel] / 2
            step.dot(psi, work_array=work, overwrite_v=True)
            psi *= kick
    return np.abs(amplitudes) ** 2
