import numpy as np
import pytest

import rydscar as rs
from rydscar.errors import Unsupported


def ladder(chain, name="Z2", H=None, **settings):
    H = H or rs.models.pxp(chain)
    return rs.forward_scattering(H, chain.state(name), method=rs.MPS(**settings))


def test_reference_values_on_24_sites():
    found = ladder(rs.Chain(24))
    counts = rs.loop_counts(rs.Chain(24))
    np.testing.assert_allclose(found.betas**2, [counts[j + 1] / counts[j] for j in range(24)], 2e-6)
    np.testing.assert_allclose(found.energies[12:15], [0, 1.3173739802, 2.63083468824], atol=1e-6)
    np.testing.assert_allclose(found.errors[:4], [0, 0, 0.01158137155, 0.0212431166], atol=1e-5)
    entropies = [found.entropy(i) for i in (0, 13, 14)]
    np.testing.assert_allclose(entropies, [0.33468697119, 1.77050019488, 1.76072540305], atol=1e-5)
    assert found.trusted.all()
    assert 0 < found.discarded_weight[-1] < 24 * 23 * 1e-8


def complex_flips(chain):
    return chain.sum("X") + chain.sum("ZIY", 0.3) + chain.sum("XIY", 0.2) + 1.5


@pytest.mark.parametrize(
    ("chain", "name", "model"),
    [
        (rs.Chain(13, "open"), "Z2", rs.models.pxp),
        (rs.Chain(12, "open"), "Z2'", lambda c: rs.models.pxp(c, 0.4, 0.3, 0.2, 0.1)),
        (rs.Chain(12), "Z3", lambda c: rs.models.pxp(c, 0.4, 0.3, 0.2)),
        (rs.Chain(12), "Z4", rs.models.pxp),
        (rs.Chain(12), "Z2", rs.models.su2),
        (rs.Chain(9), "vacuum", complex_flips),
        (rs.Chain(9, blockade=2), "Z3", complex_flips),
        (rs.Chain(8, blockade=0), "Z2", rs.models.paramagnet),
        (rs.Chain(6), "Z2", lambda c: c.sum("Q")),
        (rs.Chain(1, "open"), "Z2", rs.models.pxp),
    ],
)
def test_against_the_exact_ladder(chain, name, model):
    found = ladder(chain, name, model(chain), cutoff=0)
    exact = rs.forward_scattering(model(chain), chain.state(name), method="exact")
    for key in ("betas", "alphas", "energies", "errors"):
        np.testing.assert_allclose(getattr(found, key), getattr(exact, key), atol=1e-6)
    assert found.jumps.keys() == exact.jumps.keys()
    for key, values in exact.jumps.items():
        np.testing.assert_allclose(found.jumps[key], values, atol=1e-6)
    for index in (0, len(exact.energies) // 3):
        for sites in (None, range(0, chain.length, 4)):
            assert found.entropy(index, sites) == pytest.approx(
                exact.entropy(index, sites), abs=1e-6
            )
        energy = found.state(index).expectation(found.hamiltonian)
        assert energy == pytest.approx(exact.energies[index], abs=1e-6)


def test_a_small_bond_warns_and_keeps_the_blockade():
    chain = rs.Chain(14)
    with pytest.warns(rs.RydscarWarning, match="only up to rung"):
        found = ladder(chain, max_bond=8)
    assert found.bond_dimension.max() == 8
    assert found.trusted[1] and not found.trusted[-1]
    assert "trusted only up to" in repr(found)
    assert "Trusted only" in found.plot().get_legend().get_texts()[-1].get_text()
    assert found.state(8).expectation(chain.sum("QQ")) == 0


def test_a_loaded_ladder_rebuilds_its_states(tmp_path):
    found = ladder(rs.Chain(10))
    found.save(tmp_path / "ladder.h5")
    loaded = rs.load(tmp_path / "ladder.h5")
    assert loaded.to_dict() == found.to_dict()
    assert loaded.entropy(6) == pytest.approx(found.entropy(6))


def test_a_term_that_is_too_long():
    with pytest.raises(rs.InputError, match="too long"):
        ladder(rs.Chain(1200, "open"), H=rs.X(0) * rs.Z(1199))


def test_what_needs_exact_rungs_is_refused_by_name():
    found = ladder(rs.Chain(6))
    for name in ("overlaps", "expectations", "entropies", "weight"):
        with pytest.raises(Unsupported, match=f"has no {name}. Use method='exact'"):
            getattr(found, name)
    with pytest.raises(AttributeError, match="has no attribute 'energy'"):
        _ = found.energy
