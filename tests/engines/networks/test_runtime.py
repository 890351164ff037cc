import math
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
import torch

from engines.core.errors import CancelledError, GyraError
from engines.core.progress import Progress
from engines.networks import runtime


def test_weights_and_dropout_depend_on_the_seed_alone():
    def output(seed):
        network = runtime.build(lambda: torch.nn.Sequential(torch.nn.Linear(8, 64), runtime.Dropout(0.5)), seed)
        return network(torch.ones(8)).tolist()

    state = torch.get_rng_state()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(output, [1, 2] * 10)) == [output(1), output(2)] * 10
    assert output(1) != output(2)
    assert torch.equal(state, torch.get_rng_state())


def test_dropout_keeps_the_mean_and_rests_when_evaluating():
    dropout, x = runtime.build(lambda: runtime.Dropout(0.25), 0), torch.ones(100_000)
    assert dropout(x).mean().item() == pytest.approx(1, abs=0.01)
    assert (dropout(x) == 0).float().mean().item() == pytest.approx(0.25, abs=0.01)
    assert dropout.eval()(x) is x


def test_a_gpu_is_preferred_and_can_be_declined(monkeypatch):
    monkeypatch.delenv("GYRA_DEVICE", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert runtime.device().type == "cuda"
    monkeypatch.setenv("GYRA_DEVICE", "cpu")
    assert runtime.device().type == "cpu"
    monkeypatch.setenv("GYRA_DEVICE", "abacus")
    with pytest.raises(GyraError, match="offers only: cuda"):
        runtime.device()


def test_loss_curves_are_shown_thinned_and_guarded():
    shown = []
    progress = Progress(preview=shown.append)
    curves = runtime.LossCurves(progress)
    for step in range(1, 1002):
        curves.add("net", 2.0 * step)
    (line,) = curves.figure().layers
    assert shown and len(line.x) <= 200
    np.testing.assert_allclose(line.y, 2 * line.x)
    with pytest.raises(GyraError, match=r"diverged.*net"):
        curves.add("net", math.nan)
    progress.cancel()
    with pytest.raises(CancelledError):
        curves.add("net", 1.0)


def test_an_apple_gpu_that_cannot_do_the_work_is_passed_over(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch, "ones", Mock(side_effect=NotImplementedError("aten::_fft_r2c")))
    monkeypatch.delenv("GYRA_DEVICE", raising=False)
    assert runtime.device().type == "cpu"
