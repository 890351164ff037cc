"""Instantaneous frequency and amplitude, and the Hilbert spectrum."""

import numpy as np
from scipy import signal

from engines.core.figures import Array


def instantaneous(imfs: Array, sfreq: float) -> tuple[Array, Array]:
    """Frequency (Hz), by central differences of the analytic phase, and amplitude; both shaped as ``imfs``."""
    analytic = signal.hilbert(imfs)
    # Adding zero turns -0.0 into 0.0, whose angle is zero: an absent IMF has no frequency.
    steps = np.angle(analytic[..., 1:] * analytic[..., :-1].conj() + 0.0) * (sfreq / (2 * np.pi))
    frequency = np.empty(imfs.shape)
    frequency[..., 1:-1] = (steps[..., 1:] + steps[..., :-1]) / 2
    frequency[..., 0], frequency[..., -1] = steps[..., 0], steps[..., -1]
    return frequency, np.abs(analytic)


def hilbert_spectrum(frequency: Array, amplitude: Array, top: float, rows: int, columns: int) -> Array:
    """Mean power (amplitude²/2) of (imfs, samples) in (rows, columns) cells of frequency, up to ``top``, and time."""
    n = frequency.shape[-1]
    row, column = np.floor(frequency * (rows / top)).astype(int), np.arange(n) * columns // n
    inside = (row >= 0) & (row < rows)
    power = np.bincount((row * columns + column)[inside], amplitude[inside] ** 2 / 2, rows * columns)
    return power.reshape(rows, columns) / np.maximum(np.bincount(column, minlength=columns), 1)


def mean_frequency(frequency: Array, amplitude: Array) -> Array:
    """The power-weighted mean along the last axis; zero for an absent IMF."""
    return (frequency * amplitude**2).sum(axis=-1) / np.maximum((amplitude**2).sum(axis=-1), 1e-300)
