"""The driver and the recorder, with a stepper whose state is the time."""

import math

import numpy as np
from hypothesis import given, strategies as st

from rydscar.dynamics.driver import Stepper, drive
from rydscar.dynamics.recorder import Recorder

TIMES = st.integers(-20, 20).map(lambda n: n / 4)


class Clock(Stepper):
    def begin(self, end):
        self.now = 0

    def cross(self, interval):
        start, stop, times, _ = interval
        assert start == self.now and abs(start) <= abs(stop) <= abs(start) + self.longest
        assert not any(min(start, stop) < time < max(start, stop) for time in self.breakpoints)
        assert len(times) + (stop not in times) <= self.most_times
        assert all(abs(start) <= abs(time) <= abs(stop) for time in times)
        yield from times
        self.now = stop


@given(
    st.lists(TIMES, min_size=1),
    st.lists(TIMES),
    st.sampled_from([1, 3, 1000]),
    st.sampled_from([0.625, math.inf]),
)
def test_every_time_is_visited_within_the_steppers_limits(times, breakpoints, most, longest):
    clock, recorder = Clock(), Recorder(np.array(times), lambda time, _: {"time": time})
    clock.breakpoints, clock.most_times, clock.longest = breakpoints, most, longest
    drive(clock, recorder)
    assert recorder["time"].tolist() == times
    assert recorder.final == times[-1]
