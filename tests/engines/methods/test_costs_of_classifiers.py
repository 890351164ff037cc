import numpy as np
import pytest

import gyra
from engines.methods import get_method, wait_notice
from engines.recording.selection import select


@pytest.mark.parametrize(
    ("name", "long"),
    [
        ("hht-tda", {"preset": "paper", "permutations": 199}),
        ("ricci-gcn", {"permutations": 199}),
        ("mapper", {"search": True, "window": 0.1, "permutations": 9999}),
    ],
)
def test_only_a_long_run_is_announced(name, long):
    method = get_method(name)
    data = select([gyra.Recording.from_trials(np.zeros((80, 4, 500)), np.arange(80) % 2, 125)])
    assert not wait_notice(method, data, method.make_params(), 2)
    assert "shorten it" in wait_notice(method, data, method.make_params(long), 2)
