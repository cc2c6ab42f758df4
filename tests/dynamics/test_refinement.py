"""Step refinement serves any method with fixed steps, whatever that measures."""

import numpy as np
import pytest

from rydscar.dynamics.driver import Stepper
from rydscar.dynamics.refinement import TimeSteps, refine


class Midpoint(Stepper):
    """The midpoint rule for dz/dt = 3iz. A state is a plain number, and no array."""

    def __init__(self, grid):
        self.grid, self.state = grid, 1 + 0j

    def cross(self, interval):
        for start, stop in zip(self.grid, self.grid[1:], strict=False):
            angle = 3j * (stop - start)
            self.state *= 1 + angle + angle**2 / 2
            if stop in interval.times:
                yield self.state


class Rotation:
    order = 2

    def __init__(self, gains):
        self.gains = gains

    def stepper(self, grid, abandoned):
        return Midpoint(grid)

    def measure(self, state):
        return {"x": np.array(state.real), "y": np.array(self.gains[0] * state.imag)}

    def measure_final(self, state):
        return {"z": np.array([self.gains[1] * state])}


@pytest.mark.parametrize("gains", [(1, 1), (100, 1), (1, 100)])
def test_every_measurement_meets_the_tolerance(gains):
    times, tolerance = np.linspace(0.25, 2, 8), 1e-3
    found = refine(Rotation(gains), TimeSteps.first(20, times, []), times, tolerance)
    exact = np.exp(3j * times)
    errors = [
        *np.abs(found.series["x"] - exact.real),
        *np.abs(found.series["y"] - gains[0] * exact.imag),
        *np.abs(found.final["z"] - gains[1] * exact[-1]),
    ]
    assert max(errors) < found.error <= tolerance < 10 * max(errors)
    assert found.state == pytest.approx(exact[-1], abs=tolerance)
