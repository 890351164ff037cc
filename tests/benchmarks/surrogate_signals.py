"""Series for testing the surrogate test: linear noise as labs record and treat it, or with a nonlinear rhythm in it.

Each design takes a generator and whether to plant that rhythm, and gives samples and their rate.
"""

from functools import partial

import numpy as np
from scipy import signal

LEAD = 4000  # samples on either side of a filtered series, so that it is cut from a steady one


def red(rng, n, pole=0.95):
    return signal.lfilter([1], [1, -pole], rng.normal(size=n + 500))[500:]


def with_rhythm(x, rng, sfreq, planted, frequency=4):
    """The planted rhythm wanders in frequency, and its harmonics keep step with it, as those of spike-waves do."""
    if not planted:
        return x
    wander = red(rng, len(x), 1 - 5 / sfreq)
    phase = 2 * np.pi * np.cumsum(frequency * (1 + 0.2 * wander / wander.std())) / sfreq
    waves = sum(np.sin(k * phase) / k for k in range(1, 7))
    return x + 5 * np.diff(x, prepend=x[0]).std() * np.sqrt(sfreq / 100) * waves


def band_pass(sfreq, low=1, high=30):
    return partial(signal.sosfiltfilt, signal.butter(4, [low, high], "bandpass", fs=sfreq, output="sos"))


def filtered(rng, planted=False, n=2000, sfreq=1000):
    x = band_pass(sfreq)(with_rhythm(red(rng, n + 2 * LEAD), rng, sfreq, planted))[LEAD:-LEAD]
    return x / x.std(), sfreq


def eeg(rng, planted=False, n=1000, sfreq=250):
    """A background that falls with frequency, an alpha rhythm and an amplifier's noise."""
    alpha = signal.lfilter([1], [1, -2 * 0.98 * np.cos(2 * np.pi * 10 / sfreq), 0.98**2], rng.normal(size=n + 500))
    x = red(rng, n) + 0.2 * alpha[500:] + 0.3 * rng.normal(size=n)
    x = with_rhythm(x, rng, sfreq, planted, max(4, 4 * sfreq / n))
    return x / x.std(), sfreq


def changed(source, change):
    def make(rng, planted=False):
        x, sfreq = source(rng, planted)
        return change(x, rng), sfreq

    return make


def filtered_in_place(rng, planted=False):
    """The filter's transients at both ends are part of the series."""
    return band_pass(1000)(with_rhythm(red(rng, 2000, 0.99), rng, 1000, planted)), 1000


def steeply_filtered(rng, planted=False):
    taps = signal.firwin(1651, [1, 40], fs=500, pass_zero=False)
    return signal.fftconvolve(with_rhythm(red(rng, 1000 + 1650, 0.99), rng, 500, planted), taps, "valid"), 500


def narrow_band(rng, planted=False):
    """No harmonic passes this filter, so what is planted is a rhythm that comes in bursts."""
    x = red(rng, 1000 + 2 * LEAD)
    if planted:
        x *= np.where(np.arange(len(x)) % 500 < 125, 1, 0.05)
    return band_pass(250, 8, 12)(x)[LEAD:-LEAD], 250


def upsampled(rng, planted=False):
    return signal.resample_poly(eeg(rng, planted, 400, 125)[0], 8, 1)[400:2400], 1000


def random_walk(rng, planted=False):
    return with_rhythm(rng.normal(size=1000).cumsum(), rng, 250, planted), 250


DESIGNS = {
    "band-passed": filtered,
    "band-passed in place": filtered_in_place,
    "steep filter": steeply_filtered,
    "narrow band": narrow_band,
    "upsampled": upsampled,
    "half a second": partial(filtered, n=500),
    "unfiltered": eeg,
    "64 samples": partial(eeg, n=64),
    "random walk": random_walk,
    "trend": changed(eeg, lambda x, rng: x + np.linspace(0, 10, len(x))),
    "mains": changed(eeg, lambda x, rng: x + 3 * np.sin(2 * np.pi * (0.2003 * np.arange(len(x)) + rng.random()))),
    "rounded": changed(eeg, lambda x, rng: np.rint(8 * x)),
    "band-passed, rounded": changed(filtered, lambda x, rng: np.rint(200 * x)),
    "skewed": changed(eeg, lambda x, rng: np.exp(0.7 * x)),
    "cubed": changed(eeg, lambda x, rng: x**3),
    "band-passed, skewed": changed(filtered, lambda x, rng: np.exp(0.7 * x)),
    "band-passed, saturated": changed(filtered, lambda x, rng: np.tanh(0.8 * x)),
    "band-passed, cubed": changed(filtered, lambda x, rng: x**3),
    "band-passed, bent": changed(filtered, lambda x, rng: np.where(x > 0, 2 * x, x)),
}
