import numpy as np
import oracle
import pytest

import rydscar as rs
from rydscar.plots.style import figure_of, save_figure

RING = rs.Chain(10)
PXP, NEEL = rs.models.pxp(RING), RING.state("Z2")


def test_the_ring_of_six_has_seven_columns():
    chain = rs.Chain(6)
    graph = rs.hilbert_graph(rs.models.pxp(chain), chain.state("Z2"))
    assert np.bincount(graph.distances).tolist() == [1, 3, 3, 4, 3, 3, 1]
    assert (graph.states[0], graph.states[-1]) == ("101010", "010101")
    assert graph.weights is None


@pytest.mark.parametrize(
    ("hamiltonian", "state"),
    [
        (PXP, NEEL),
        (rs.models.pxp(RING, chemical_potential=1, hopping=0.5), RING.state("1001000100")),
        (rs.Square(4, 2).sum("Y"), rs.Square(4, 2).state("Z2")),
        (RING.sum("Q"), NEEL),
    ],
)
def test_edges_are_the_off_diagonal_elements(hamiltonian, state):
    graph, lattice = rs.hilbert_graph(hamiltonian, state), state.lattice
    names = [format(index, f"0{lattice.n_sites}b") for index in oracle.allowed(lattice)]
    pairs = np.argwhere(np.triu(oracle.matrix(hamiltonian, lattice), 1))
    assert sorted(graph.states) == names
    assert sorted(sorted(graph.states[i] for i in edge) for edge in graph.edges) == [
        [names[i], names[j]] for i, j in pairs
    ]
    distances = [sum(map(str.__ne__, bits, state.bits)) for bits in graph.states]
    assert graph.distances.tolist() == graph.positions[:, 0].tolist() == distances
    assert len(np.unique(graph.positions, axis=0)) == len(names)


def test_scars_sit_at_the_ends_and_the_ground_state_in_the_middle():
    ladder = rs.forward_scattering(PXP, NEEL)
    for index, heaviest in ((0, ["0" * 10]), (6, ["10" * 5, "01" * 5])):
        state = ladder.state(index)
        graph = rs.hilbert_graph(PXP, NEEL, color=state)
        expected = abs(state.to_dense()[[int(bits, 2) for bits in graph.states]]) ** 2
        np.testing.assert_allclose(graph.weights, expected, atol=1e-14)
        assert graph.states[graph.weights.argmax()] in heaviest


def test_saves_and_plots(tmp_path):
    graph = rs.hilbert_graph(PXP, NEEL, color=RING.state("vacuum"))
    graph.save(tmp_path / "graph.h5")
    loaded = rs.load(tmp_path / "graph.h5")
    assert loaded.to_dict() == graph.to_dict()
    assert "123 configurations" in repr(loaded)
    ax = loaded.plot()
    assert len(ax.collections[1].get_offsets()) == 123
    save_figure(figure_of(ax), tmp_path / "graph.png")


def test_bad_input():
    with pytest.raises(rs.TooLargeError, match="20,000"):
        rs.hilbert_graph(PXP, rs.Chain(22).state("Z2"))
    with pytest.raises(rs.InputError, match="state must be"):
        rs.hilbert_graph(PXP, RING)
    with pytest.raises(rs.InputError, match="ring of 8"):
        rs.hilbert_graph(PXP, NEEL, color=rs.Chain(8).state("Z2"))
