import numpy as np
import pytest
from scipy.integrate import odeint
from sklearn.metrics import mutual_info_score

from engines.core.errors import GyraError
from engines.geometry import embedding
from engines.geometry.lyapunov import largest_lyapunov


@pytest.fixture(scope="module")
def lorenz():
    def flow(v, _):
        return [10 * (v[1] - v[0]), 28 * v[0] - v[1] - v[0] * v[2], v[0] * v[1] - 8 / 3 * v[2]]

    return odeint(flow, [1, 1, 1], np.arange(0, 85, 0.005))[2000:, 0]


def test_rows_run_backward_in_time():
    assert embedding.delay_embed(np.arange(6.0), 2).tolist() == [[4, 2, 0], [5, 3, 1]]
    assert embedding.delay_embed(np.zeros((7, 20)), 3, 4).shape == (7, 11, 4)
    with pytest.raises(GyraError, match="too short"):
        embedding.delay_embed(np.arange(4.0), 2)


def test_autocorrelation_is_the_direct_sum_and_turns_negative_after_a_quarter_period():
    x = np.random.default_rng(0).normal(3, 1, 101)
    direct = np.correlate(x - x.mean(), x - x.mean(), "full")[100:]
    assert embedding.autocorrelation(x) == pytest.approx(direct / direct[0])
    assert embedding.acf_lag(np.sin(2 * np.pi * np.arange(5000) / 50)) == 13


def test_mutual_information_matches_scikit_learn(lorenz):
    codes = np.digitize(lorenz, np.linspace(lorenz.min(), lorenz.max(), 17)[1:-1])
    expected = [mutual_info_score(codes[: len(codes) - k], codes[k:]) / np.log(2) for k in range(4)]
    assert embedding.mutual_information(lorenz, 3, bins=16) == pytest.approx(expected)


def test_lorenz_has_its_known_lag_and_dimension(lorenz):
    lag = embedding.ami_lag(lorenz)
    assert 28 <= lag <= 38  # Kwessi and Edwards give 31
    assert embedding.mutual_information(lorenz, 400).argmin() > 2 * lag  # the first minimum, not the lowest
    assert embedding.embedding_dimension(embedding.false_neighbours(lorenz, lag, 5)) == 3


def test_noise_has_no_embedding_dimension():
    noise = np.random.default_rng(0).normal(size=2000)
    assert embedding.embedding_dimension(embedding.false_neighbours(noise, 1)) is None


def test_lyapunov_exponents_of_known_systems(lorenz):
    logistic = [0.3]
    for _ in range(3000):
        logistic.append(4 * logistic[-1] * (1 - logistic[-1]))
    assert largest_lyapunov(np.array(logistic), 1) == pytest.approx(np.log(2), rel=0.05)
    assert largest_lyapunov(lorenz, 200) == pytest.approx(0.906, rel=0.3)
    assert largest_lyapunov(np.sin(0.1234 * np.arange(3000)), 1) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("x", "why"), [(np.ones(200), "flat"), (np.full(200, np.nan), "NaN"), (np.arange(2.0), "short")]
)
@pytest.mark.parametrize("function", [embedding.acf_lag, embedding.ami_lag, lambda x: largest_lyapunov(x, 1)])
def test_unusable_series_are_refused(function, x, why):
    with pytest.raises(GyraError, match=why):
        function(x)
