"""Every kind of space counts, lists and looks up its configurations, and goes into any solver."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import oracle
import pytest
from scipy.linalg import null_space

import rydscar as rs
from rydscar.hilbert.basis import Basis
from rydscar.lattices.conserved import generated_sector
from rydscar.lattices.constraint import Constraint
from rydscar.lattices.sector import Space, as_sector
from rydscar.lattices.structure import coding_of

RING, SPIN_ONE, TORUS = rs.Chain(8), rs.Chain(5, spin=1), rs.Square(3, 3)
PATCH = rs.Triangular(3, 2, "open", spin=1)
SPACES = [
    RING,
    rs.Chain(9, "open", blockade=2),
    rs.Chain(5, blockade=0),
    rs.Lattice(6, [(0, 1), (1, 2), (0, 2), (3, 5)]),
    SPIN_ONE,
    TORUS,
    RING.sector(0, +1),
    RING.sector(4, -1),
    RING.sector(3),
    RING.sector(1, unit_cell=2),
    SPIN_ONE.sector(2),
    rs.Chain(4, "open", spin=1.5).sector(inversion=-1),
    TORUS.sector((1, 2)),
    PATCH.sectors(rs.models.pxp(PATCH))[-1],
]
each_space = pytest.mark.parametrize("space", SPACES, ids=str)


def lattice_of(space):
    return getattr(space, "lattice", space)


def isometry(space):
    """Orthonormal columns that span the space, among the oracle's blockaded states."""
    lattice = lattice_of(space)
    unit = np.eye(len(oracle.allowed(lattice)))
    conditions = [np.zeros_like(unit)]
    for g, eigenvalue in getattr(space, "symmetries", []):
        moved = np.transpose([oracle.move_sites(oracle.embed(v, lattice), g) for v in unit])
        conditions.append(moved[oracle.allowed(lattice)] - eigenvalue * unit)
    return null_space(np.vstack(conditions))


def model(space):
    lattice = lattice_of(space)
    return rs.models.pxp(lattice, 0.3) + lattice.sum("Y", 0.2) + lattice.sum("Z", 0.1)


def block(operator, space):
    columns = isometry(space)
    return columns.conj().T @ oracle.matrix(operator, lattice_of(space)) @ columns


def test_every_kind_is_listed():
    assert {kind for kind in Space.__subclasses__() for s in SPACES if isinstance(s, kind)} == {
        *Space.__subclasses__()
    }


@each_space
def test_counting(space):
    assert space.dimension == isometry(space).shape[1] > 0


@each_space
def test_the_list_has_each_orbit_once_and_in_order(space):
    lattice, basis = lattice_of(space), Basis(as_sector(space))
    numbers = [int(bits, oracle.n_levels(lattice)) for bits in space.configurations]
    assert set(numbers) <= set(oracle.allowed(lattice))
    # The projections of the listed configurations are orthogonal, of squared length 1/orbit.
    rows = isometry(space)[np.searchsorted(oracle.allowed(lattice), numbers)]
    assert len(rows) == space.dimension
    np.testing.assert_allclose(rows @ rows.conj().T, np.diag(1 / basis.orbits), atol=1e-12)
    keys = [(mask.bit_count() % 2, mask) for mask in basis.states.tolist()]
    assert keys == sorted(keys)


@each_space
def test_looking_up_every_configuration_gives_the_projector(space):
    lattice, basis = lattice_of(space), Basis(as_sector(space))
    levels = oracle.occupations(lattice.n_sites, oracle.n_levels(lattice))
    masks = [coding_of(lattice).mask("".join(map(str, row))) for row in levels]
    indices, factors = basis.locate(np.array(masks, np.uint64))
    assert not np.delete(factors, oracle.allowed(lattice)).any()
    found = (np.eye(len(basis))[indices] * factors[:, None])[oracle.allowed(lattice)]
    expected = isometry(space)
    np.testing.assert_allclose(found @ found.conj().T, expected @ expected.conj().T, atol=1e-12)


@each_space
def test_levels(space):
    H = model(space)
    energies = np.linalg.eigvalsh(block(H, space))
    np.testing.assert_allclose(np.linalg.eigvalsh(H.matrix(space).toarray()), energies, atol=1e-11)
    np.testing.assert_allclose(rs.diagonalize(H, space).energies, energies, atol=1e-11)
    assert rs.diagonalize(H, space, lowest=1).energies == pytest.approx(energies[:1])
    quasienergies = rs.floquet([(H, 0.1)], space).quasienergies
    np.testing.assert_allclose(np.sort(quasienergies), energies, atol=1e-8)


@each_space
def test_zero_modes(space):
    H = rs.models.pxp(lattice_of(space))
    assert rs.zero_modes(H, space).count == (abs(np.linalg.eigvalsh(block(H, space))) < 1e-9).sum()


@each_space
def test_states_lie_in_the_space_and_start_a_run(space):
    lattice, H, columns = lattice_of(space), model(space), isometry(space)
    state = rs.State.random(space, seed=0)
    psi = state.to_dense()[oracle.allowed(lattice)]
    assert np.linalg.norm(columns.conj().T @ psi) == pytest.approx(1)
    assert rs.State.from_vector(space, state.to_vector(space)).inner(state) == pytest.approx(1)
    final = rs.evolve(H, state, 0.7).final.to_dense()[oracle.allowed(lattice)]
    np.testing.assert_allclose(final, oracle.evolve(H, lattice, psi, [0.7])[0], atol=1e-8)


def test_what_is_no_space_is_refused():
    with pytest.raises(rs.InputError, match=r"sector must be something like rs.Chain\(12\)"):
        rs.Q(0).matrix(RING.state("Z2"))


@dataclass(frozen=True)
class Staircase(Constraint):
    """No blockade at all: the excited sites are the last few."""

    sites: int = -1

    def count_fixed(self, permutation, weight):
        rows = product((0, 1), repeat=self.n_sites)
        return sum(
            weight ** sum(row)
            for row in rows
            if row == tuple(row[j] for j in permutation)
            and all(
                not row[j] or sum(bit << k for k, bit in enumerate(row)) & mask == value
                for j, (mask, value) in enumerate(self.listing_rules())
            )
        )

    def listing_rules(self):
        above = [(2 << j & self.sites) % 2**self.n_sites for j in range(self.n_sites)]
        return [(m, m) if self.sites >> j & 1 else (1 << j, 0) for j, m in enumerate(above)]

    def guard(self, flipped):
        return 0

    def restricted(self, sites):
        return replace(self, sites=sites)


def test_another_constraint_needs_nothing_of_the_geometry():
    chain = rs.Chain(6, "open", blockade=0)
    space = replace(chain.sector(), _constraint=Staircase(6, coding_of(chain)))
    assert space.dimension == generated_sector(space, []).dimension == 7
    H = chain.sum("X", np.arange(1, 7)) + chain.sum("ZZ", 0.3) + chain.sum("XX", 0.5)
    kept = [2**n - 1 for n in range(7)]
    energies, vectors = np.linalg.eigh(oracle.matrix(H, chain)[np.ix_(kept, kept)])
    spectrum = rs.diagonalize(H, space)
    np.testing.assert_allclose(spectrum.energies, energies, atol=1e-12)
    dense = np.eye(64)[:, kept] @ vectors[:, 0]
    assert spectrum.state(0).entropy() == pytest.approx(oracle.entropy(dense, range(3)))
