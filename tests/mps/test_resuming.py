"""A quench of matrix product states that is interrupted, or that ends when its bonds are full."""

import numpy as np
import pytest

import rydscar as rs
from rydscar.mps.tebd import TEBD

TIMES = np.linspace(0, 3, 7)


@pytest.mark.parametrize("chain", [rs.Chain(2, "infinite"), rs.Chain(7, "open")], ids=str)
@pytest.mark.parametrize("intervals", [1, 4])
def test_a_resumed_quench_is_the_same(chain, intervals, tmp_path, monkeypatch):
    problem = rs.models.pxp(chain, 0.4), chain.state("Z2"), TIMES
    options = {"method": rs.MPS(step=0.1, order=2, error_budget=1e-3), "entropy": [0, 1]}
    whole, cross, crossed = rs.evolve(*problem, **options), TEBD.cross, []

    def failing_once(self, interval):
        crossed.append(interval.stop)
        if len(crossed) == intervals + 1:
            raise KeyboardInterrupt
        return cross(self, interval)

    monkeypatch.setenv("RYDSCAR_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("rydscar.runtime.checkpoint._WORK_PER_SAVE", 0)
    monkeypatch.setattr(TEBD, "cross", failing_once)
    with pytest.raises(KeyboardInterrupt):
        rs.evolve(*problem, **options, checkpoint=tmp_path)
    resumed = rs.evolve(*problem, **options, checkpoint=tmp_path)
    assert len(crossed) == len(TIMES) + 1
    for name in ("fidelity", "entropy", "densities", "step_error", "discarded_weight", "revivals"):
        np.testing.assert_allclose(getattr(resumed, name), getattr(whole, name), atol=1e-12)
    np.testing.assert_allclose(resumed._trace.times, whole._trace.times)
    assert resumed.final.overlap(whole.final) == pytest.approx(1)
    assert not list(tmp_path.glob("*.checkpoint"))


def test_a_quench_can_end_when_a_bond_is_full():
    chain, times = rs.Chain(2, "infinite"), np.linspace(0, 5, 26)
    H, neel = rs.models.pxp(chain), chain.state("Z2")
    short = rs.evolve(H, neel, times, method=rs.MPS(max_bond=12, stop_when_full=True))
    count = len(short.times)
    whole = rs.evolve(H, neel, times[: count + 1])
    assert count - 1 == np.argmax(whole.bond_dimension >= 12)
    np.testing.assert_allclose(short.densities, whole.densities[:count], atol=1e-6)
    np.testing.assert_allclose(short.final.densities[:2], short.densities[-1])
    assert short.trusted_time == short.times[-1]
    for wrong in ([-1, 1], [2, 1]):
        with pytest.raises(rs.InputError, match="stop_when_full"):
            rs.evolve(H, neel, wrong, method=rs.MPS(stop_when_full=True))
