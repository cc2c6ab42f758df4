import numpy as np
import pytest

from rydscar.errors import InputError
from rydscar.runtime import arguments


@pytest.mark.parametrize("value", [2.0, "2", True, None, -1])
def test_whole_number_refuses_by_name(value):
    with pytest.raises(InputError, match="length must be"):
        arguments.whole_number(value, "length", 0)


def test_numpy_scalars_become_python_numbers():
    assert type(arguments.whole_number(np.int8(3), "n")) is int
    assert type(arguments.real_number(np.float32(0.5), "x")) is float


@pytest.mark.parametrize("value", [np.nan, np.inf, 1j, "1", None, 0, -1.0])
def test_real_number_refuses_by_name(value):
    with pytest.raises(InputError, match="step must be"):
        arguments.real_number(value, "step", positive=True)


@pytest.mark.parametrize("values", [[], [[1, 2]], [1, [2]], ["1"], [1j], None, [0, np.nan]])
def test_real_array_refuses_by_name(values):
    with pytest.raises(InputError, match="times must be"):
        arguments.real_array(values, "times")


def test_real_array_copies_and_takes_one_number():
    times = np.arange(3.0)
    assert not np.shares_memory(arguments.real_array(times, "times"), times)
    assert arguments.real_array(2, "times").tolist() == [2.0]


def test_position_counts_from_either_end():
    assert [arguments.position(i, 3, "levels") for i in (-3, -1, 0, 2)] == [0, 2, 0, 2]
    for index in (-4, 3):
        with pytest.raises(InputError, match="there are 3 levels"):
            arguments.position(index, 3, "levels")
