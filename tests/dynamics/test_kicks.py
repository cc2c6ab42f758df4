"""Kicks in `evolve` and `floquet`, and jumps whose rates vary, against dense exponentials."""

from functools import cache

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import rydscar as rs
from rydscar.hilbert import matrix_free


@cache
def matrix_of(terms, lattice):
    return oracle.matrix(rs.Operator(terms), lattice)


def unitary(stages, lattice, time):
    """U from 0, in which a multiple of the period has whole lists behind it."""
    pairs = [(s.operator, s.angle, 0) if isinstance(s, rs.Kick) else (*s, s[1]) for s in stages]
    count, rest = divmod(round(time * 1000), round(1000 * sum(each[2] for each in pairs)))
    whole = part = np.eye(lattice.dimension)
    rest = rest / 1000 if rest else -1
    for operator, size, duration in pairs:
        generator = -1j * matrix_of(tuple(operator._terms.items()), lattice)
        whole = expm(size * generator) @ whole
        if rest > -1e-9:
            part = expm((min(rest, size) if duration else size) * generator) @ part
        rest -= duration
    return part @ np.linalg.matrix_power(whole, count)


def sequences(lattice):
    H, N, flips = rs.models.pxp(lattice, 0.2), lattice.sum("Q"), rs.models.pxp(lattice)
    return [
        [(H, 0.8), rs.Kick(N, 2.8)],
        [
            rs.Kick(flips + 2, -0.4),
            (H - 1, 0.3),
            rs.Kick(N, 1),
            rs.Kick(flips, 0.2),
            (N, 0.5),
            (H, 0),
        ],
    ]


TIMES = np.array([*0.8 * np.arange(4), 0.3, 1.1, 1.23, -0.8, -0.5, -0.1])


@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("start", [0, 0.3, 8.1])
@pytest.mark.parametrize(
    "case", ["ring", "spin 1", "complex sector", "honeycomb", "matrix-free", "tensors"]
)
def test_kicked_states(case, start, number, monkeypatch):
    lattices = {"spin 1": rs.Chain(4, spin=1), "honeycomb": rs.Honeycomb(2, 2)}
    lattice = lattices.get(case) or rs.Chain(8, "open" if case == "tensors" else "periodic")
    state = (
        rs.State.random(lattice.sector(1), 0) if case == "complex sector" else lattice.state("Z2")
    )
    if case == "matrix-free":
        monkeypatch.setattr(matrix_free, "_MATRIX_FREE_ABOVE", 0)
        monkeypatch.setattr("rydscar.hilbert.blocks._LONGEST_BLOCK", 10)
        state = lattice.state("10100100") + 1j * lattice.state("Z2")
    stages, psi = sequences(lattice)[number], state.normalized().to_dense()[oracle.allowed(lattice)]
    options = {"method": rs.MPS()} if case == "tensors" else {}
    observe = {"kept": lambda state: state}
    run = rs.evolve(stages, state, TIMES + start, observe=observe, start_time=start, **options)
    first = unitary(stages, lattice, start).conj().T @ psi
    expected = np.array([unitary(stages, lattice, time) @ first for time in run.times])
    kept = [each.to_dense()[oracle.allowed(lattice)] for each in run.observables["kept"]]
    assert_allclose(kept, expected, atol=1e-4 if options else 1e-11)
    assert_allclose(run.amplitude, expected @ psi.conj(), atol=1e-4 if options else 1e-11)
    assert not options or run.trusted.all()


@pytest.mark.parametrize("number", [0, 1])
def test_floquet_takes_the_same_list(number, tmp_path):
    ring = rs.Chain(8)
    stages, sector = sequences(ring)[number], ring.sector(3)
    rs.floquet(stages, sector).save(tmp_path / "levels.h5")
    levels, state = rs.load(tmp_path / "levels.h5"), rs.State.random(sector, 0)
    rs.evolve(levels.stages, state, 0.8 * np.arange(50)).save(tmp_path / "run.h5")
    run = rs.load(tmp_path / "run.h5")
    expected = np.exp(-1j * np.outer(run.times, levels.energies)) @ levels.overlaps(state)
    assert_allclose(run.amplitude, expected, atol=1e-10)
    assert "a kick of" in repr(run)
    assert "a kick of" in repr(levels)


@pytest.mark.parametrize(
    "options", [{}, {"method": rs.MPS()}, {"jumps": []}, {"jumps": [1e-4 * rs.Q(0)]}], ids=str
)
def test_the_revivals_of_kicks_do_not_depend_on_the_times(options):
    chain = rs.Chain(8, "open")
    stages = [(rs.models.pxp(chain), 1.1), rs.Kick(chain.sum("Q"), np.pi)]
    first = rs.evolve(stages, chain.state("Z2"), [0, 4], **options).revivals.first
    assert first[:2] == pytest.approx((2.2, 1), rel=1e-3)  # An echo.


def test_a_kicked_state_remembers_its_clock():
    ring = rs.Chain(6)
    stages, neel = sequences(ring)[0], ring.state("Z2")
    rs.evolve(stages, rs.evolve(stages, neel, [2.4]).final, [1])
    with pytest.warns(rs.RydscarWarning, match="start_time=1.0"):
        rs.evolve(stages, rs.evolve(stages, neel, [1]).final, [1])


def test_bad_kicks():
    ring = rs.Chain(6)
    H, neel = rs.models.pxp(ring), ring.state("Z2")
    for stages, cause in [
        ([rs.Kick(H, 1)], "take no time"),
        ([(H, 1), rs.Kick(rs.Plus(0), 1)], "not Hermitian"),
        ([H, H], "list of pairs"),
        (rs.Kick(H, 1), "list of pairs"),
    ]:
        with pytest.raises(rs.InputError, match=cause):
            rs.evolve(stages, neel, [1])
    with pytest.raises(rs.InputError, match="angle of a Kick"):
        rs.Kick(H, 1j)
    with pytest.raises(rs.TooLargeError, match="stages"):
        rs.evolve([(H, 1e-3)], neel, [1e9])


def lindblad(H, jumps, rho, start, stop):
    """`H` and `jumps` give matrices at a time."""

    def slope(time, flat):
        now, rho = H(time), flat.reshape(len(H(time)), -1)
        change = -1j * now @ rho
        for L in jumps(time):
            change += (L @ rho @ L.conj().T - L.conj().T @ L @ rho) / 2
        return (change + change.conj().T).ravel()

    solved = solve_ivp(
        slope, (start, stop), rho.ravel(), "DOP853", rtol=1e-10, atol=1e-12, max_step=0.05
    )
    return solved.y[:, -1].reshape(rho.shape)


def noisy_case(lattice):
    lowering, z = (lambda j: rs.Minus(j, spin=lattice.spin)), rs.Z(1, spin=lattice.spin)
    pulse = [
        rs.driven(lowering(j), lambda t: 1.5 * np.exp(1j * t - 8 * (t - 1) ** 2)) for j in (0, 2)
    ]
    jumps = [*pulse, 0.3 * lowering(1), rs.driven(0.4 * z, lambda t: np.sin(2 * t)), 0.2 * rs.Q(0)]
    varying = [(d.drives[0].function, d.drives[0].operator) for d in jumps if hasattr(d, "drives")]
    matrices = [(f, oracle.matrix(L, lattice)) for f, L in varying]
    steady = [oracle.matrix(L, lattice) for L in jumps if isinstance(L, rs.Operator)]
    return jumps, lambda time: steady + [f(time) * L for f, L in matrices]


@pytest.mark.parametrize("trajectories", [None, 1500])
@pytest.mark.parametrize("kind", ["driven", "kicked"])
@pytest.mark.parametrize("lattice", [rs.Chain(5, "open"), rs.Chain(3, "open", spin=1)], ids=str)
def test_rates_that_vary(lattice, kind, trajectories):
    (jumps, matrices), state = noisy_case(lattice), lattice.state("Z2")
    H, N, other = rs.models.pxp(lattice), lattice.sum("Q"), rs.State.random(lattice, 0)
    model = H + rs.driven(N, np.cos) if kind == "driven" else [(H, 0.7), rs.Kick(N, 2)]
    times, observe = 0.7 * np.arange(1, 4), {"x": [rs.Q(0), other]}
    run = rs.evolve(
        model,
        state,
        times,
        observe=observe,
        jumps=jumps,
        start_time=0.2,
        trajectories=trajectories,
        seed=1,
    )
    flips, count = oracle.matrix(H, lattice), oracle.matrix(N, lattice)
    rho, bra = np.diag(oracle.vector(state)), other.to_dense()[oracle.allowed(lattice)]
    for row, (start, stop) in enumerate(zip([0.2, *times], times, strict=False)):
        rho = lindblad(
            lambda t: flips + (kind == "driven") * np.cos(t) * count, matrices, rho, start, stop
        )
        if kind == "kicked":
            rho = expm(-2j * count) @ rho @ expm(2j * count)
        expected = np.real(
            [np.trace(rho @ oracle.matrix(rs.Q(0), lattice)), bra.conj() @ rho @ bra]
        )
        misses, errors = (
            np.abs(run.observables["x"][row] - expected),
            run.observable_errors["x"][row],
        )
        assert (misses <= 4 * errors + 1e-8).all()
        assert errors.max() < 0.02


def test_a_short_burst_of_decay_is_found():
    atom = rs.Chain(1, "open")
    burst = rs.driven(rs.Minus(0), lambda t: 10.0 * (3.0 <= t < 3.01))
    run = rs.evolve(rs.Q(0), atom.state("1"), [10], jumps=[burst])
    assert run.fidelity == pytest.approx([np.exp(-1)], abs=1e-8)


def test_what_is_not_linear_in_rho_is_refused_by_name():
    ring, jumps = rs.Chain(4), [rs.Minus(0)]
    with pytest.raises(rs.Unsupported, match=r"'S' is a function.*linear in ρ"):
        rs.evolve(
            rs.X(0), ring.state("Z2"), [1], jumps=jumps, observe={"S": lambda psi: psi.entropy()}
        )
    with pytest.raises(rs.Unsupported, match="no amplitude"):
        _ = rs.evolve(rs.X(0), ring.state("Z2"), [1], jumps=jumps).amplitude
    with pytest.raises(rs.Unsupported, match="only a jump's rate may vary"):
        rs.evolve(rs.X(0), ring.state("Z2"), [1], jumps=[rs.Q(0) + rs.driven(rs.X(0), np.cos)])


def test_a_thousand_kicks_keep_their_angle():
    ring = rs.Chain(6)
    stages, neel = [(rs.models.pxp(ring), 0.7), rs.Kick(ring.sum("Q"), 2.8)], ring.state("Z2")
    expected = unitary(stages, ring, 700) @ oracle.vector(neel)
    found = rs.evolve(stages, neel, [700]).final.to_dense()[oracle.allowed(ring)]
    assert_allclose(found, expected, atol=1e-10)
