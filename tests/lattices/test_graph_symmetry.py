"""The symmetry of any graph, found from the graph and from H."""

from collections import Counter
from itertools import combinations, permutations

import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.lattices.sector import symmetries_of
from rydscar.operators.properties import moved
from rydscar.operators.symmetries import kept_symmetries
from rydscar.thermal.unresolved import unresolved_symmetry


def shuffled(lattice, seed=0):
    """As a bare graph, with the new number of each site."""
    sites = np.random.default_rng(seed).permutation(lattice.n_sites).tolist()
    pairs = [(sites[i], sites[j]) for i, j in lattice.blockaded_pairs]
    return rs.Lattice(lattice.n_sites, pairs, spin=lattice.spin), sites


def carried(state, graph, sites):
    return graph.state("".join(state.bits[old] for old in np.argsort(sites)))


def star(leaves):
    return rs.Lattice(leaves + 1, [(0, leaf) for leaf in range(1, leaves + 1)])


PETERSEN = rs.Lattice(
    10,
    [
        (i, j)
        for (i, a), (j, b) in combinations(enumerate(combinations(range(5), 2)), 2)
        if not set(a) & set(b)
    ],
)
GRAPHS = {
    "Petersen": PETERSEN,
    "star": star(7),
    "dimers": rs.Lattice(10, [(j, j + 5) for j in range(5)]),
    "complete": rs.Lattice(9, combinations(range(9), 2)),
    "ring": shuffled(rs.Chain(9))[0],
    "spins": shuffled(rs.Chain(6, spin=1))[0],
}


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_what_trying_every_permutation_finds(seed):
    random = np.random.default_rng(seed)
    pairs = [pair for pair in combinations(range(5), 2) if random.random() < seed % 3 * 0.4]
    graph = rs.Lattice(5, pairs)
    hop = (
        1j * rs.Plus(0) * rs.Minus(1)
        + 1j * rs.Plus(1) * rs.Minus(2)
        + 1j * rs.Plus(2) * rs.Minus(0)
    )
    extras = [0, graph.sum("Z", random.integers(2, size=5)), rs.Q(0) * rs.Q(3), hop + hop.adjoint()]
    H = graph.sum("X") + extras[seed % 4]
    matrix = oracle.matrix(H, graph)
    expected = {
        g
        for g in permutations(range(5))
        if graph._keeps_blockade(g) and np.allclose(oracle.matrix(moved(H, g), graph), matrix)
    }
    assert set(kept_symmetries([H], graph).candidates) == expected


@pytest.mark.parametrize("name", GRAPHS)
def test_sectors_and_towers_agree_with_the_oracle(name):
    graph = GRAPHS[name]
    H = rs.models.pxp(graph, 0.3)
    levels, vectors = np.linalg.eigh(oracle.matrix(H, graph))
    parts = [np.linalg.eigvalsh(H.matrix(s).toarray()) for s in graph.sectors(H)]
    assert len(parts) > 5
    np.testing.assert_allclose(np.sort(np.concatenate(parts)), levels, atol=1e-10)

    for digits in np.random.default_rng(1).choice(oracle.configurations(graph), 2):
        state = graph.state("".join(map(str, digits)))
        start = oracle.vector(state)
        fidelity = abs(oracle.evolve(H, graph, start, [1.3]) @ start) ** 2
        assert rs.evolve(H, state, [1.3]).fidelity == pytest.approx(fidelity, abs=1e-10)
        tower = rs.scar_tower(H, state)
        assert tower.all_overlaps.sum() == pytest.approx(1)
        for index, energy in enumerate(tower.energies):
            level = vectors[:, abs(levels - energy) < 1e-8]
            part = level @ (level.conj().T @ start)
            assert tower.overlaps[index] == pytest.approx(np.vdot(part, part).real)
            found = tower.state(index).to_dense()[oracle.allowed(graph)]
            assert abs(np.vdot(found, part)) == pytest.approx(np.linalg.norm(part))


@pytest.mark.parametrize("lattice", [rs.Chain(12), rs.Chain(11), rs.Chain(9, "open")], ids=str)
def test_a_chain_has_its_usual_sectors_and_a_shuffled_one_their_sizes(lattice):
    usual = [sector for sector in lattice.sectors() if sector.dimension]
    found = lattice.sectors(rs.models.pxp(lattice))
    assert (found, list(map(str, found))) == (usual, list(map(str, usual)))
    graph, _ = shuffled(lattice)
    H = rs.models.pxp(graph)
    assert sorted(s.dimension for s in graph.sectors(H)) == sorted(s.dimension for s in usual)
    assert all(H.matrix(sector).dtype == float for sector in graph.sectors(H))


def test_only_what_h_keeps_is_used():
    ring = rs.Chain(12)
    staggered = ring.sectors(rs.models.pxp(ring, staggered_field=0.2))
    assert [len(symmetries_of(s)) for s in staggered] == [12, 12, 6, 6, 12, 12, 6, 6]
    disordered = rs.models.pxp(ring) + ring.sum("Q", np.arange(12) ** 2 * 1e-9)
    assert ring.sectors(disordered) == [ring.sector()]
    driven = rs.models.pxp(ring) + rs.driven(rs.Q(0), np.cos)
    assert [s.symmetries[0][1] for s in ring.sectors(driven)] == [1, -1]
    with pytest.raises(rs.InputError, match=r"lattice\.sectors\(H\)"):
        rs.diagonalize(disordered, ring.sectors(driven)[0])
    with pytest.raises(rs.InputError, match="H must be"):
        ring.sectors("PXP")


def test_spelling_units_and_rounding_hide_no_symmetry():
    graph, _ = shuffled(rs.Chain(8))
    i, j = graph.blockaded_pairs[0]
    plain = rs.models.pxp(graph, 0.3)
    spelled = graph.sum("X") + graph.sum("Q", [0.1 + 0.2] + [0.3] * 7) + 1e6 * rs.Q(i) * rs.Q(j)
    spelled += 7 * (rs.Z(0) - 2 * rs.Q(0))
    assert graph.sectors(1e-9 * spelled) == graph.sectors(plain)


def test_the_states_of_a_sector_have_its_eigenvalues():
    H = rs.models.pxp(PETERSEN)
    sectors = PETERSEN.sectors(H)
    assert len(set(map(str, sectors))) == len(sectors)
    for sector in sectors:
        dense = rs.diagonalize(H, sector).state(0).to_dense()
        for permutation, eigenvalue in sector.symmetries:
            assert oracle.move_sites(dense, permutation) == pytest.approx(eigenvalue * dense)


def test_point_groups_divide_the_momenta_of_a_torus():
    torus = rs.Triangular(5, 5)
    sectors = torus.sectors(rs.models.pxp(torus))
    assert sum(sector.dimension for sector in sectors) == torus.dimension
    assert (sectors[0].momentum, sectors[0].inversion) == ((0, 0), 1)
    assert len(symmetries_of(sectors[0])) == 25 * 12
    assert len(set(map(str, sectors))) == len(sectors)


@pytest.mark.parametrize(
    "torus", [rs.Honeycomb(3, 3), rs.Kagome(3, 2), rs.Triangular(5, 2)], ids=str
)
def test_a_torus_with_hidden_symmetries_keeps_its_momenta(torus):
    dimensions = Counter()
    for sector in torus.sectors(rs.models.pxp(torus)):
        dimensions[sector.momentum] += sector.dimension
    assert dimensions == {k: torus.sector(k).dimension for k in np.ndindex(torus.nx, torus.ny)}


@pytest.mark.parametrize(
    ("lattice", "orbits"), [(PETERSEN, 6), (rs.Square(4, 4), 21), (rs.Honeycomb(3, 3), 44)], ids=str
)
def test_the_symmetric_sector_has_a_state_for_each_orbit_and_no_symmetry_left(lattice, orbits):
    H = rs.models.pxp(lattice, 0.3)
    sector = lattice.symmetric_sector(H)
    assert sector.dimension == orbits
    spectrum = rs.diagonalize(H, sector)
    assert spectrum.overlaps(lattice.state("vacuum")).sum() == pytest.approx(1)
    assert "spatial" not in (unresolved_symmetry(spectrum) or "")


def test_without_momenta_a_solvable_group_is_divided_to_the_end():
    for lattice, orbits in ((rs.Honeycomb(3, 3), 44), (rs.Kagome(3, 2), 54)):
        graph, _ = shuffled(lattice)
        assert graph.sectors(rs.models.pxp(graph))[0].dimension == orbits


def test_a_huge_group_is_used_in_part():
    graph = star(30)
    sectors = graph.sectors(rs.models.pxp(graph))
    assert sum(sector.dimension for sector in sectors) == 2**30 + 1
    assert max(sector.dimension for sector in sectors) < 2**30 / 50


def test_a_shuffled_ring_works_in_the_sectors_of_a_ring():
    ring = rs.Chain(12)
    graph, sites = shuffled(ring)
    H, on_graph = rs.models.pxp(ring), rs.models.pxp(graph)
    for name in ("Z2", "Z3"):
        state, same = ring.state(name), carried(ring.state(name), graph, sites)
        assert rs.evolve(on_graph, same, [1]).settings == rs.evolve(H, state, [1]).settings
        for method in ("dense", "krylov"):
            ours = rs.scar_tower(on_graph, same, method=method)
            theirs = rs.scar_tower(H, state, method=method)
            assert ours.all_energies == pytest.approx(theirs.all_energies, abs=1e-6)
            assert ours.overlaps == pytest.approx(theirs.overlaps, abs=1e-6)
    assert rs.search(on_graph, graph).fidelities == pytest.approx(rs.search(H, ring).fidelities)
    times = [0, 1, 2]
    assert rs.thermal.correlation(on_graph, graph, rs.Q(sites[0]), times).values == pytest.approx(
        rs.thermal.correlation(H, ring, rs.Q(0), times).values
    )


def test_the_gap_ratio_names_the_symmetry_of_a_graph_and_the_way_out():
    ring = rs.Chain(17)
    graph, _ = shuffled(ring)
    H = rs.models.pxp(graph, 0.4)
    first, second, *_ = graph.sectors(H)
    found = rs.thermal.gap_ratio(rs.diagonalize(H, first, vectors=False))
    expected = rs.thermal.gap_ratio(rs.diagonalize(rs.models.pxp(ring, 0.4), ring.sector(0, 1)))
    assert found.mean == pytest.approx(expected.mean)
    assert second.dimension == ring.sector(0, -1).dimension
    small, _ = shuffled(rs.Chain(11, "open"))
    with pytest.warns(rs.RydscarWarning, match=r"Take lattice\.symmetric_sector\(H\)"):
        rs.thermal.gap_ratio(rs.diagonalize(rs.models.pxp(small, 0.4), small))
