import numpy as np
import pytest
from scipy.signal import lfilter

import gyra
from engines.core.progress import Progress
from engines.methods import get_method, run_method
from engines.recording.model import Recording
from engines.recording.selection import select
from engines.signal.surrogates import iaaft, matched_ends, phase_randomised, rank_p

METHOD = get_method("surrogates")


def linear(shape, seed=0):
    return lfilter([1], [1, -1.2, 0.6], np.random.default_rng(seed).normal(size=shape))


@pytest.mark.parametrize("n", [512, 511])
def test_surrogates_keep_what_they_should(n):
    x, rng = np.exp(linear(n) / 5), np.random.default_rng(0)
    spectrum = np.abs(np.fft.rfft(x))
    assert np.abs(np.fft.rfft(phase_randomised(x, rng))) == pytest.approx(spectrum)
    shuffled = iaaft(x, rng)
    assert np.array_equal(np.sort(shuffled), np.sort(x))
    assert np.linalg.norm(np.abs(np.fft.rfft(shuffled)) - spectrum) < 0.05 * np.linalg.norm(spectrum[1:])
    assert abs(np.corrcoef(x, shuffled)[0, 1]) < 0.4


def test_matched_ends_leave_whole_cycles():
    kept = matched_ends(np.sin(2 * np.pi * np.arange(1013) / 40))
    assert (kept.stop - kept.start) % 40 == 0
    assert kept.stop - kept.start > 900


def test_rank_p():
    assert [rank_p(value, np.arange(99.0)) for value in (-1, 200, 97.5, 49)] == pytest.approx([0.02, 0.02, 0.04, 1])


def test_chaos_stands_out_whatever_the_threads():
    x = [0.3]
    for _ in range(400):
        x.append(4 * x[-1] * (1 - x[-1]))
    data, params = select([Recording.from_array(x, 100)]), METHOD.make_params({"surrogates": 49, "lag": 1})
    one, three = (run_method(METHOD, data, params, Progress(jobs=jobs)) for jobs in (1, 3))
    assert one.summary["p_value"] == 0.04
    assert "smaller than the spectrum" in one.finding
    assert np.array_equal(one.arrays["null"], three.arrays["null"])


def test_linear_noise_stands_out_no_more_than_chance_allows():
    x = linear((40, 200))
    x[7] = 0
    settings = {"descriptor": "median_curvature", "kind": "phase", "surrogates": 41}
    result = gyra.run("surrogates", Recording.from_array(x, 100), settings)
    assert (result.tables["surrogates"]["p"] < 0.05).sum() <= 5
    assert result.tables["skipped"]["channel"].tolist() == ["Ch8"]
    assert METHOD.views["null"](result, {"index": 7}).caption.startswith("Ch9")
    alone = gyra.run("surrogates", Recording.from_array(x[8], 100), settings)
    assert np.array_equal(alone.arrays["null"][0], result.arrays["null"][7])


def test_sd_is_kept_by_design():
    result = gyra.run("surrogates", Recording.from_array(linear(300), 100), {"descriptor": "sd"})
    assert (result.summary["z"], result.summary["p_value"]) == (0, 1)
    assert "control" in result.warnings[0]


@pytest.mark.parametrize("channels", [1, 2])
def test_too_few_surrogates_give_no_verdict(channels):
    result = gyra.run("surrogates", Recording.from_array(linear((channels, 100)), 100), {"surrogates": 19})
    assert result.finding.endswith("The surrogates are too few to tell.")
