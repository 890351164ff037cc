from typing import Literal

import pytest

from engines.core.errors import GyraError
from engines.core.params import Model, param


class Sample(Model):
    lag: int | Literal["acf", "ami"] = param("acf", "Lag", "", ge=1)
    edge: float | None = param(None, "Edge", "", gt=0)
    sizes: tuple[int, ...] = param((1,), "Sizes", "", le=9)
    on: bool = param(False, "On", "")


def test_typed_text_becomes_values():
    built = Sample.build({"lag": "3", "edge": "none", "sizes": "2, 4", "on": "true"})
    assert dict(built) == {"lag": 3, "edge": None, "sizes": (2, 4), "on": True}
    assert Sample.build({"lag": " AMI"}).lag == "ami"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"lag": "0"}, "a whole number ≥ 1, acf or ami"),
        ({"lag": "soon"}, "cannot be 'soon'"),
        ({"edge": "nan"}, "a number > 0 or none"),
        ({"sizes": "3,10"}, "each a whole number ≤ 9"),
        ({"lags": 1}, "Did you mean 'lag'"),
    ],
)
def test_a_bad_value_says_what_is_allowed(values, message):
    with pytest.raises(GyraError, match=message):
        Sample.build(values)
