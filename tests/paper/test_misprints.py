"""The misprints that no other layer's tests show, and the list that cites them all."""

import re
from pathlib import Path

import numpy as np
import pytest

import rydscar as rs
from rydscar.paper.misprints import MISPRINTS

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("misprint", MISPRINTS, ids=lambda misprint: misprint.place)
def test_each_cited_test_exists(misprint):
    file, name = misprint.test.split("::")
    assert re.search(rf"^def {name}\(", (ROOT / file).read_text(encoding="utf-8"), re.MULTILINE)


def test_misprint_limit_of_the_gap_is_cut_short():
    lengths, gaps = np.arange(10, 21, 2), []
    for length in lengths.tolist():
        chain = rs.Chain(length)
        tower = rs.scar_tower(rs.models.pxp(chain), chain.state("Z2"), vectors=False)
        gaps.append(tower.energies[length // 2 + 1])
    slope, limit = np.polyfit(1 / lengths**2, gaps, 1)
    assert limit == pytest.approx(1.3377, abs=1e-4)
    assert slope == pytest.approx(0.582, abs=0.01)


def time_to_pass_nine_tenths(**perturbation):
    chain, times = rs.Chain(2, "infinite"), np.linspace(0, 6, 61)
    method = rs.MPS(max_bond=48, step=0.1, order=2, error_budget=1e-3)
    H = rs.models.pxp(chain, **perturbation)
    entropy = rs.evolve(H, chain.state("Z2"), times, entropy=[0, 1], method=method).entropy
    return times[entropy > 0.9 * np.log(3)].min(initial=np.inf)


@pytest.mark.parametrize(
    ("name", "label", "weaker"), [("hopping", 0.5, 0.25), ("correlated_flips", 0.25, 0.2)]
)
def test_misprint_fig_10_shows_weaker_perturbations_than_its_labels(name, label, weaker):
    """Read by eye, no curve of the published figure passes 0.9 before t ≈ 4."""
    assert time_to_pass_nine_tenths(**{name: label}) < 3.5
    assert time_to_pass_nine_tenths(**{name: weaker}) > 3.5
