import numpy as np
import pytest
from scipy import signal

SFREQ = 128.0


@pytest.fixture(scope="session")
def eeg():
    """(2 windows, 7 channels, 10 s): mixed sources with a 1/f background and an alpha rhythm that travels."""
    rng = np.random.default_rng(3)
    n = 2 * 1280
    background = signal.lfilter([1], [1, -0.92], rng.standard_normal((7, n)))
    alpha = signal.sosfilt(signal.butter(2, (9, 11), "band", fs=SFREQ, output="sos"), rng.standard_normal(n + 7))
    travelling = np.array([alpha[lag : lag + n] for lag in range(7)])
    mixed = (np.eye(7) + 0.2 * rng.standard_normal((7, 7))) @ background + 9 * travelling
    return 6 * np.ascontiguousarray(mixed.reshape(7, 2, -1).swapaxes(0, 1)) + 40
