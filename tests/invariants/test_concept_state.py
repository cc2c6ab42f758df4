"""Every kind of state answers each question as the oracle does, or refuses it by name."""

from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.errors import Unsupported
from rydscar.lattices.any_state import AnyState

RING, OPEN, SPIN_ONE = rs.Chain(8), rs.Chain(7, "open"), rs.Chain(6, spin=1)
TORUS = rs.Square(4, 2)
N_SHOTS = 4000


class Case(NamedTuple):
    """A state, and the oracle's normalised amplitudes on the blockaded configurations."""

    state: AnyState
    lattice: rs.Lattice
    psi: np.ndarray
    norm: float = 1
    tolerance: float = 1e-8

    @property
    def dense(self):
        return oracle.embed(self.psi, self.lattice)

    @property
    def excited(self):
        return oracle.configurations(self.lattice) > 0

    def mean(self, operator, power=1):
        matrix = np.linalg.matrix_power(oracle.matrix(operator, self.lattice), power)
        return np.vdot(self.psi, matrix @ self.psi)

    def entropy(self, sites):
        return oracle.entropy(self.dense, sites, oracle.n_levels(self.lattice))


def model(lattice):
    return rs.models.pxp(lattice, 0.4) + lattice.sum("Y", 0.3)


def product(lattice, name):
    return Case(lattice.state(name), lattice, oracle.vector(lattice.state(name)))


def evolved(lattice, **options):
    H, start = model(lattice), lattice.state("Z2")
    (psi,) = oracle.evolve(H, lattice, oracle.vector(start), [0.8])
    return Case(rs.evolve(H, start, 0.8, **options).final, lattice, psi)


def scaled(case):
    return case._replace(state=2 * case.state, norm=2)


def shots(case):
    drawn = np.array([[*bits] for bits in case.state.sample(N_SHOTS, seed=0)]) == "1"
    state = rs.Shots(excited=drawn, sites=np.arange(case.lattice.n_sites), total=N_SHOTS)
    return case._replace(state=state, tolerance=0.04)


# How to build each case, and the names that it refuses.
KINDS = {
    "product": (lambda: product(RING, "10010000"), set()),
    "product of spin 1": (lambda: product(SPIN_ONE, "201000"), set()),
    "product in a plane": (lambda: product(TORUS, "Z2"), set()),
    "vector": (lambda: evolved(RING), set()),
    "vector of spin 1 and norm 2": (lambda: scaled(evolved(SPIN_ONE)), set()),
    "vector in a plane": (lambda: evolved(TORUS), set()),
    "matrix product": (
        lambda: evolved(OPEN, method=rs.MPS(step=0.01, cutoff=0))._replace(tolerance=1e-6),
        set(),
    ),
    "shots": (lambda: shots(evolved(RING)), set(dir(AnyState)) - {"densities"}),
}


@cache
def built(kind):
    return KINDS[kind][0]()


def neel(case):
    return case.lattice.state("Z2")


def correlations(case):
    pairs = (case.excited.T * abs(case.psi) ** 2) @ case.excited
    return pairs - np.outer(pairs.diagonal(), pairs.diagonal())


def schmidt_values(case):
    values = np.linalg.svd(case.dense.reshape(oracle.n_levels(case.lattice) ** 2, -1))[1]
    return values[values > 1e-12]


def density_matrix(case):
    matrix = case.dense.reshape(oracle.n_levels(case.lattice) ** 2, -1)
    return matrix @ matrix.conj().T


def negativity(case):
    rho = density_matrix(case).reshape([d := oracle.n_levels(case.lattice)] * 4)
    return np.log(np.linalg.norm(rho.transpose(0, 3, 2, 1).reshape(d * d, -1), "nuc"))


def in_basis_order(case):
    """Even sums of levels first, and then by the levels from the last site down."""
    levels = oracle.configurations(case.lattice)
    return case.psi[np.lexsort([*levels.T, levels.sum(axis=1) % 2])]


def probe(case):
    return rs.Q(0) * rs.P(2) + 0.5 * rs.Q(3)


def samples(case):
    """The frequency of each configuration, to within five standard errors of the Born rule."""
    counts = Counter(case.state.sample(N_SHOTS, seed=0))
    found = np.array([counts["".join(map(str, r))] for r in oracle.configurations(case.lattice)])
    expected = N_SHOTS * abs(case.psi) ** 2
    assert found.sum() == N_SHOTS
    return np.maximum(abs(found - expected) - 5 * np.sqrt(expected) - 1, 0)


# What the state says, and what the oracle says.
QUESTIONS = {
    "densities": (lambda c: c.state.densities, lambda c: abs(c.psi) ** 2 @ c.excited),
    "expectation": (lambda c: c.state.expectation(probe(c)), lambda c: c.mean(probe(c))),
    "correlations": (lambda c: c.state.correlations(), correlations),
    "fisher_information": (
        lambda c: c.state.fisher_information(model(c.lattice)),
        lambda c: 4 * (c.mean(model(c.lattice), 2) - c.mean(model(c.lattice)) ** 2),
    ),
    "entropy": (lambda c: c.state.entropy([0, 1, 4]), lambda c: c.entropy([0, 1, 4])),
    "density_matrix": (lambda c: c.state.density_matrix([0, 1]), density_matrix),
    "negativity": (lambda c: c.state.negativity([0], [1]), negativity),
    "schmidt_values": (lambda c: c.state.schmidt_values([0, 1]), schmidt_values),
    "mutual_information": (
        lambda c: c.state.mutual_information([0], [2, 3]),
        lambda c: c.entropy([0]) + c.entropy([2, 3]) - c.entropy([0, 2, 3]),
    ),
    "overlap": (
        lambda c: c.state.overlap(neel(c)),
        lambda c: abs(c.psi @ oracle.vector(neel(c))) ** 2,
    ),
    "inner": (
        lambda c: c.state.inner(neel(c)),
        lambda c: c.norm * np.vdot(c.psi, oracle.vector(neel(c))),
    ),
    "amplitude": (
        lambda c: c.state.amplitude("Z2"),
        lambda c: c.norm * c.psi @ oracle.vector(neel(c)),
    ),
    "sample": (samples, lambda c: np.zeros(len(c.psi))),
    "normalized": (lambda c: c.state.normalized().to_dense(), lambda c: c.dense),
    "to_vector": (lambda c: c.state.to_vector(), lambda c: c.norm * in_basis_order(c)),
    "to_dense": (lambda c: c.state.to_dense(), lambda c: c.norm * c.dense),
}


def test_every_name_of_the_protocol_is_asked():
    assert {name for name in dir(AnyState) if name[0] != "_"} == set(QUESTIONS)


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_state_answers_or_refuses_by_name(kind, name):
    case, (ask, expect) = built(kind), QUESTIONS[name]
    assert isinstance(case.state, AnyState)
    if name in KINDS[kind][1]:
        with pytest.raises(Unsupported, match=rf"{type(case.state).__name__} has no {name}\. \w"):
            ask(case)
    else:
        found, expected = ask(case), expect(case)
        assert np.shape(found) == np.shape(expected)
        np.testing.assert_allclose(found, expected, atol=case.tolerance)


@pytest.mark.parametrize("kind", KINDS)
def test_a_state_starts_a_run_if_it_has_amplitudes(kind):
    case = built(kind)
    H = model(case.lattice) + rs.Q(1)
    if "amplitude" in KINDS[kind][1]:
        with pytest.raises(Unsupported, match="has no wave function"):
            rs.evolve(H, case.state, 0.3)
    else:
        (psi,) = oracle.evolve(H, case.lattice, case.psi, [0.3])
        found = rs.evolve(H, case.state, 0.3).densities[0]
        np.testing.assert_allclose(found, abs(psi) ** 2 @ case.excited, atol=100 * case.tolerance)


def test_overlaps_between_any_two_kinds():
    cases = [product(OPEN, "Z2"), product(OPEN, "Z3"), evolved(OPEN), built("matrix product")]
    found = [[a.state.overlap(b.state) for a in cases] for b in cases]
    expected = [[abs(np.vdot(a.psi, b.psi)) ** 2 for a in cases] for b in cases]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_shots_have_no_overlap_with_a_wave_function():
    with pytest.raises(Unsupported, match="Shots has no wave function"):
        RING.state("Z2").overlap(built("shots").state)


@pytest.mark.parametrize("chain", [rs.Chain(300), rs.Chain(2, "infinite")], ids=str)
def test_a_product_state_needs_no_vector(chain):
    state = chain.state("Z3")
    assert state.densities[:6].tolist() == [1, 0, 0, 1, 0, 0]
    assert state.entropy() == state.mutual_information([0], [3]) == state.correlations().max() == 0
    assert state.sample(2) == [state.bits] * 2
    same = chain.state(state.bits * (2 if chain.boundary == "infinite" else 1))
    assert (state.overlap(same), state.overlap(chain.state("Z3'"))) == (1, 0)
    with pytest.raises(rs.InputError, match="names a site twice"):
        state.entropy([0, 0])
