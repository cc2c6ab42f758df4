"""Pulses and jumps are found, wherever they lie and whichever times are asked for."""

import math

import numpy as np
import pytest

import rydscar as rs
from rydscar.operators import scanning

ATOM = rs.Chain(1, "open").state("0")
METHODS = pytest.mark.parametrize("method", [None, rs.MPS(step=5)], ids=["exact", "mps"])


def survival(waveform, times, method=None):
    return rs.evolve(rs.driven(rs.X(0), waveform), ATOM, times, method=method).fidelity[-1]


@METHODS
@pytest.mark.parametrize("exp", [np.exp, math.exp], ids=["arrays", "single times"])
@pytest.mark.parametrize("end", [5, 500])
def test_a_short_pulse(exp, end, method):
    def pulse(t):
        return np.pi / 2 * exp(-((t - 3.3) ** 2) / 0.005) / np.sqrt(0.005 * np.pi)

    assert survival(pulse, [end], method) == pytest.approx(0, abs=1e-7)


@METHODS
@pytest.mark.parametrize("times", [[100], np.linspace(0, 100, 401), [-100]], ids=len)
def test_a_square_wave(times, method):
    found = survival(lambda t: 0.05 * (t % 1 < 0.25), times, method)
    assert found == pytest.approx(np.cos(1.25) ** 2, abs=1e-7)


def test_a_kick_on_top_of_a_smooth_drive():
    found = survival(lambda t: np.cos(t) + 300 * (abs(t - 17.3) < 1e-3), [40])
    assert found == pytest.approx(np.cos(np.sin(40) + 0.6) ** 2, abs=1e-7)


def test_a_drive_that_is_finer_than_the_scan_warns(monkeypatch):
    monkeypatch.setattr(scanning, "SAMPLES", 64)
    with pytest.warns(rs.RydscarWarning, match="breakpoints"):
        survival(lambda t: 1.0 * (t % 0.01 < 0.005), [1])


@pytest.mark.parametrize("end", [2.5, -2.5])
def test_a_driven_constant_only_turns_the_phase(end):
    run = rs.evolve(rs.driven(rs.X(0) + 1e5, np.cos), ATOM, [end])
    angle = np.sin(end)
    expected = np.exp(-1e5j * angle) * np.array([np.cos(angle), -1j * np.sin(angle)])
    np.testing.assert_allclose([run.final.amplitude(bit) for bit in "01"], expected, atol=1e-7)
