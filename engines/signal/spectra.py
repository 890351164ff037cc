"""Welch spectra and band power."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from engines.core.errors import GyraError

BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 12.0),
    "beta": (12.0, 30.0),
    "gamma": (30.0, 45.0),
}


def welch(
    x: NDArray[np.float64], sfreq: float, seconds: float = 2.0
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Frequencies (Hz) and power density (unit²/Hz) along the last axis, from Hann segments of ``seconds``."""
    return signal.welch(x, sfreq, nperseg=max(min(round(seconds * sfreq), x.shape[-1]), 1))


def band_power(
    x: NDArray[np.float64], sfreq: float, bands: Sequence[tuple[float, float]], seconds: float = 2.0
) -> NDArray[np.float64]:
    """Welch power (unit²) integrated over each band: (..., samples) gives (..., bands).

    A bin that straddles a band's edge counts by the share inside, so adjacent bands add up. A band that
    reaches past the Nyquist frequency is cut there; one that starts past it raises a `GyraError`.
    """
    for low, high in bands:
        if low >= sfreq / 2:
            raise GyraError(f"The band {low:g}–{high:g} Hz lies above the Nyquist frequency, {sfreq / 2:g} Hz.")
    freqs, density = welch(x, sfreq, seconds)
    width = freqs[1] if len(freqs) > 1 else sfreq
    edges = np.asarray(bands, dtype=float)
    inside = np.minimum(freqs[:, None] + width / 2, edges[:, 1]) - np.maximum(freqs[:, None] - width / 2, edges[:, 0])
    return density @ np.clip(inside, 0.0, None)
