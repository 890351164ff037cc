"""Surrogate series, which keep a signal's spectrum and lose whatever else orders it in time."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from engines.core.progress import Progress

Series = NDArray[np.float64]


def phase_randomised(x: Series, rng: np.random.Generator) -> Series:
    """The same amplitude spectrum and mean, with random phases (Theiler et al., 1992)."""
    turns = np.exp(2j * np.pi * rng.random(len(x) // 2 + 1))
    turns[0] = 1
    if len(x) % 2 == 0:
        turns[-1] = rng.choice([-1, 1])  # the Nyquist term must stay real
    return fft.irfft(fft.rfft(x) * turns, len(x))


def iaaft(x: Series, rng: np.random.Generator, max_iterations: int = 100, progress: Progress | None = None) -> Series:
    """The same values in another order, with nearly the same spectrum (Schreiber and Schmitz, 1996)."""
    values, amplitudes = np.sort(x), np.abs(fft.rfft(x))
    surrogate = rng.permutation(x)
    for _ in range(max_iterations):
        if progress:
            progress.check()
        spectrum = fft.rfft(surrogate)
        shaped = fft.irfft(spectrum * (amplitudes / np.maximum(np.abs(spectrum), 1e-12 * amplitudes.max())), len(x))
        before, surrogate = surrogate, np.empty_like(x)
        surrogate[np.argsort(shaped)] = values
        if np.array_equal(before, surrogate):
            break
    return surrogate


def matched_ends(x: Series, share: float = 0.1) -> slice:
    """The stretch, shorter by at most ``share``, whose end best continues into its start in value and slope.

    Surrogates treat a series as periodic, and spread a jump between its ends over them as noise.
    """
    if (reach := min(int(len(x) * share / 2), 500)) < 1:
        return slice(0, len(x))
    starts, stops = np.arange(reach), len(x) - 2 - np.arange(reach)
    slopes = np.diff(x)
    mismatch = np.subtract.outer(x[starts], x[stops]) ** 2 + np.subtract.outer(slopes[starts], slopes[stops]) ** 2
    first, last = np.unravel_index(mismatch.argmin(), mismatch.shape)
    return slice(int(starts[first]), int(stops[last]))


def rank_p(value: float, null: Series) -> float:
    """The two-sided p-value of a value's rank among those of surrogates. Differences of rounding count as ties."""
    slack = 1e-9 * abs(value)
    extreme = min(np.count_nonzero(null >= value - slack), np.count_nonzero(null <= value + slack))
    return float(min(2 * (extreme + 1) / (len(null) + 1), 1.0))
