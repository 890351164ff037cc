"""Series for testing the surrogate test. Each function takes a generator, and gives samples and their rate."""

import numpy as np
from scipy import signal

LEAD = 4000  # samples on either side of a filtered series, so that it is cut from a steady one


def red(rng, n, pole=0.95):
    return signal.lfilter([1], [1, -pole], rng.normal(size=n + 500))[500:]


def band_passed(x, sfreq, low, high):
    x = signal.sosfiltfilt(signal.butter(4, [low, high], "bandpass", fs=sfreq, output="sos"), x)[LEAD:-LEAD]
    return x / x.std()


def filtered(rng, n=2000, sfreq=1000, low=1, high=30):
    return band_passed(red(rng, n + 2 * LEAD), sfreq, low, high), sfreq


def eeg(rng, n=1000, sfreq=250):
    """A background that falls with frequency, an alpha rhythm and an amplifier's noise."""
    alpha = signal.lfilter([1], [1, -2 * 0.98 * np.cos(2 * np.pi * 10 / sfreq), 0.98**2], rng.normal(size=n + 500))
    x = red(rng, n) + 0.2 * alpha[500:] + 0.3 * rng.normal(size=n)
    return x / x.std(), sfreq


def changed(source, change):
    def make(rng):
        x, sfreq = source(rng)
        return change(x, rng), sfreq

    return make


def _fir(rng):
    taps = signal.firwin(1651, [1, 40], fs=500, pass_zero=False)
    return signal.fftconvolve(red(rng, 1000 + 1650, 0.99), taps, "valid"), 500


def _filtered_afterwards(rng):
    """The filter's transients at both ends are part of the series."""
    sos = signal.butter(4, [1, 30], "bandpass", fs=1000, output="sos")
    return signal.sosfiltfilt(sos, red(rng, 2000, 0.99)), 1000


NULLS = {
    "band-passed": filtered,
    "band-passed in place": _filtered_afterwards,
    "steep filter": _fir,
    "narrow band": lambda rng: filtered(rng, 1000, 250, 8, 12),
    "upsampled": lambda rng: (signal.resample_poly(eeg(rng, 400, 125)[0], 8, 1)[400:2400], 1000),
    "half a second": lambda rng: filtered(rng, 500),
    "unfiltered": eeg,
    "64 samples": lambda rng: eeg(rng, 64),
    "random walk": lambda rng: (rng.normal(size=1000).cumsum(), 250),
    "trend": changed(eeg, lambda x, rng: x + np.linspace(0, 10, len(x))),
    "mains": changed(eeg, lambda x, rng: x + 3 * np.sin(2 * np.pi * (0.2003 * np.arange(len(x)) + rng.random()))),
    "rounded": changed(eeg, lambda x, rng: np.rint(8 * x)),
    "band-passed, rounded": changed(filtered, lambda x, rng: np.rint(200 * x)),
    "band-passed, coarsely rounded": changed(filtered, lambda x, rng: np.rint(15 * x)),
    "skewed": changed(eeg, lambda x, rng: np.exp(0.7 * x)),
    "band-passed, skewed": changed(filtered, lambda x, rng: np.exp(0.7 * x)),
    "band-passed, saturated": changed(filtered, lambda x, rng: np.tanh(0.8 * x)),
    "cubed": changed(eeg, lambda x, rng: x**3),
    "band-passed, cubed": changed(filtered, lambda x, rng: x**3),
}


def henon(rng, n=1000):
    x = list(rng.uniform(-0.1, 0.1, 2))
    for _ in range(n + 100):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    return np.array(x[-n:]) + 0.03 * rng.normal(size=n), 250


def spike_waves(rng, n=2000, sfreq=1000):
    """A rhythm near 4 Hz whose harmonics keep step with it, in the noise and the band of `filtered`."""
    phase = 2 * np.pi * np.cumsum(4 + 0.1 * red(rng, n + 2 * LEAD, 0.995)) / sfreq
    waves = sum(np.sin(k * phase) / k for k in range(1, 7))
    return band_passed(waves + 0.04 * red(rng, n + 2 * LEAD), sfreq, 1, 30), sfreq
