"""The drawings of the core results show the results' own numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rydscar as rs

CHAIN = rs.Chain(12)
H, NEEL = rs.models.pxp(CHAIN), CHAIN.state("Z2")
SQUARE = rs.Square(2, 4)
RESULTS = {
    "tower": lambda: rs.scar_tower(H, CHAIN.state("Z3")),
    "tower alone": lambda: rs.scar_tower(H, NEEL, all_entropies=False),
    "spectrum": lambda: rs.diagonalize(H, CHAIN.sector()),
    "overlaps": lambda: rs.overlap_spectrum(H, NEEL),
    "quench": lambda: rs.evolve(H, NEEL, [2, 0, 2], observe={"_$": rs.Plus(0)}, entropy=[0]),
    "state": lambda: rs.evolve(H, NEEL, 1).final,
    "plane": lambda: rs.evolve(rs.models.pxp(SQUARE), SQUARE.state("Z2"), 1).final,
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", RESULTS)
def test_draws_a_figure_or_on_given_axes(name):
    result = RESULTS[name]()
    main = result.plot()
    main.figure.draw_without_rendering()
    _, given = plt.subplots()
    assert result.plot(given) is given and len(plt.get_fignums()) == 2
    assert given.has_data() and given.get_xlabel() and given.get_ylabel() == main.get_ylabel()


def test_tower_is_marked_where_it_lies():
    tower = rs.scar_tower(H, NEEL)
    upper, lower = tower.plot().figure.axes[:2]
    for panel, values in ((upper, np.log10(tower.overlaps)), (lower, tower.entropies)):
        np.testing.assert_allclose(panel.collections[-1].get_offsets().T, [tower.energies, values])
        assert panel.get_ylim()[0] < values.min() and values.max() < panel.get_ylim()[1]


def test_quench_is_drawn_in_order_of_time():
    run = rs.evolve(H, NEEL, [2, 0, 1])
    curve, density = run.plot().figure.axes[:2]
    np.testing.assert_allclose(curve.lines[0].get_ydata(), run.fidelity[[1, 2, 0]])
    np.testing.assert_allclose(density.collections[0].get_array(), run.densities[[1, 2, 0]].T)


def test_the_canonical_curve_has_its_name_in_the_legend():
    ring = rs.Chain(12)
    levels = rs.diagonalize(rs.models.pxp(ring), ring.sector(0, +1))
    legend = rs.thermal.canonical(levels, ring.sum("Z")).plot().get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["Canonical"]
