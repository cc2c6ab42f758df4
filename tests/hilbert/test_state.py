from collections import Counter

import numpy as np
import oracle
import pytest

import rydscar as rs

CHAIN = rs.Chain(8)


def ground(sector, **couplings):
    return rs.diagonalize(rs.models.pxp(CHAIN, **couplings), sector).state(0)


def test_overlaps_between_any_two_sectors():
    sectors = [CHAIN.sector(), CHAIN.sector(inversion=1), CHAIN.sector(1, unit_cell=2)]
    sectors += [CHAIN.sector(0, 1), CHAIN.sector(0), CHAIN.sector(1), CHAIN.sector(5)]
    states = [ground(sector, chemical_potential=0.2 * i) for i, sector in enumerate(sectors)]
    for a in states:
        for b in states:
            expected = abs(np.vdot(a.to_dense(), b.to_dense())) ** 2
            assert a.overlap(b) == pytest.approx(expected, abs=1e-12)


def test_amplitudes_and_densities():
    state = ground(CHAIN.sector(1))
    dense = state.to_dense()
    found = [state.amplitude(format(index, "08b")) for index in range(256)]
    np.testing.assert_allclose(found, dense, atol=1e-15)
    np.testing.assert_allclose(state.densities, abs(dense) ** 2 @ oracle.occupations(8))
    assert (
        state.amplitude("rgggrggg") == state.amplitude(CHAIN.state("Z4")) == state.amplitude("Z4")
    )
    assert isinstance(state.expectation(rs.Q(0)), float)


def test_dense_vectors_go_both_ways():
    dense = oracle.embed(np.random.default_rng(0).normal(size=(47, 2)) @ [1, 1j], CHAIN)
    state = rs.State.from_dense(CHAIN, dense)
    np.testing.assert_allclose(state.to_dense(), dense / np.linalg.norm(dense))
    with pytest.raises(rs.InputError, match="break the blockade"):
        rs.State.from_dense(CHAIN, np.ones(256))


def test_samples_follow_the_born_rule_and_the_seed():
    state, shots = ground(CHAIN.sector(1)), 40_000
    counts = Counter(state.sample(shots, seed=1))
    seen = np.array([counts[format(index, "08b")] for index in range(256)])
    expected = shots * abs(state.to_dense()) ** 2
    assert (abs(seen - expected) <= 5 * np.sqrt(expected)).all()
    assert state.sample(20, seed=2) == state.sample(20, seed=2) != state.sample(20, seed=3)


def test_a_state_from_another_lattice_is_refused():
    with pytest.raises(rs.InputError, match="lies on an open chain"):
        ground(CHAIN.sector()).overlap(rs.Chain(8, "open").state("Z2"))


@pytest.mark.parametrize("sites", [True, "all", slice(0, 2), [0.5]])
def test_what_is_no_list_of_sites_gets_an_example(sites):
    with pytest.raises(rs.InputError, match=r"entropy must give sites .* range\(4\)"):
        rs.evolve(rs.X(0), rs.Chain(4).state("Z2"), 1, entropy=sites)


def test_half_is_a_region_and_a_bare_number_is_not():
    row = rs.Chain(8, "open")
    H, neel = rs.models.pxp(row), row.state("Z2")
    final = rs.evolve(H, neel, 2).final
    expected = oracle.entropy(final.to_dense(), range(4))
    for method in (None, rs.MPS()):
        run = rs.evolve(H, neel, 2, entropy="half", method=method)
        assert [*run.entropy, run.final.entropy("half")] == pytest.approx([expected] * 2, abs=1e-5)
        with pytest.raises(rs.InputError, match=r"range\(4\) or \[4\]"):
            run.final.entropy(4)
    for mistake in (
        lambda: rs.evolve(H, neel, 2, entropy=4),
        lambda: rs.diagonalize(H, row).entropies(4),
        lambda: rs.forward_scattering(H, neel).entropies(4),
        lambda: final.schmidt_values(4),
    ):
        with pytest.raises(rs.InputError, match="first 4 sites, or site 4 alone"):
            mistake()
    cell = rs.Chain(2, "infinite")
    run = rs.evolve(rs.models.pxp(cell), cell.state("Z2"), 1, entropy="half")
    assert run.entropy == pytest.approx(run.half_chain_entropy)


def test_a_plot_needs_one_panel():
    state = rs.State.from_dense(rs.Chain(1), [1, 0])
    with pytest.raises(rs.InputError, match="ax must be"):
        state.plot("state.png")
