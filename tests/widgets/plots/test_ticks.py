import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from widgets.plots.ticks import linear_ticks, log_ticks

PLAIN = str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")


def read(name):
    factor, _, power = name.translate(PLAIN).partition("×10")
    return float(factor) * 10.0 ** int(power or 0)


@given(st.floats(-1000, 1000), st.floats(0.01, 1000), st.integers(-12, 12), st.floats(0, 12))
def test_ticks_lie_in_range_and_are_named_by_their_value(start, length, power, most):
    low, high = start * 10.0**power, (start + length) * 10.0**power
    ticks, slack = linear_ticks(low, high, most), (high - low) * 1e-4
    assert 2 <= len(ticks) <= max(most + 2, 5)
    for value, name in ticks:
        assert low - slack <= value <= high + slack
        assert read(name) == pytest.approx(value, abs=slack)


def test_log_ticks_are_round_numbers():
    assert [name for _, name in log_ticks(0, 2, 7)] == ["1", "2", "5", "10", "20", "50", "100"]
    assert log_ticks(-12, -4, 2) == [(-12, "10⁻¹²"), (-8, "10⁻⁸"), (-4, "10⁻⁴")]
    assert [name for _, name in log_ticks(math.log10(7.9), math.log10(12.1), 5)] == ["8", "10", "12"]
