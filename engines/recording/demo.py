"""The demo: a generated 19-channel EEG in which every feature is known."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engines.core.files import atomic_path, user_dir

# Projects refer to the demo by this name and by its hash: a different signal needs a different name.
DEMO_NAME = "Synthetic demo.edf"
SFREQ = 256
DURATION = 360
CHANNELS = {
    "Fp1": (-0.26, 0.8), "Fp2": (0.26, 0.8), "F7": (-0.68, 0.49), "F3": (-0.34, 0.43), "Fz": (0.0, 0.42),
    "F4": (0.34, 0.43), "F8": (0.68, 0.49), "T7": (-0.84, 0.0), "C3": (-0.42, 0.0), "Cz": (0.0, 0.0),
    "C4": (0.42, 0.0), "T8": (0.84, 0.0), "P7": (-0.68, -0.49), "P3": (-0.34, -0.43), "Pz": (0.0, -0.42),
    "P4": (0.34, -0.43), "P8": (0.68, -0.49), "O1": (-0.26, -0.8), "O2": (0.26, -0.8),
}  # fmt: skip
EYES = [(0, 5, "eyes open"), (5, 20, "eyes closed"), (25, 22, "eyes open"), (47, 14, "eyes closed")]
EYES += [(61, 17, "eyes open"), (78, 24, "eyes closed"), (102, 14, "eyes open")]
SPIKE_WAVE = (120, 7, "spike-wave")
MUSCLE = [(131, 4, "muscle"), (139, 5, "muscle"), (148, 4, "muscle")]
TRIALS_FROM, TRIAL_EVERY, TRIAL_LENGTH, N_TRIALS = 158, 5, 3, 40

Signal = NDArray[np.float64]
Event = tuple[float, float, str]


def demo_path() -> Path:
    """The demo's file in Gyra's own folder, written on first use."""
    path = user_dir("demo") / DEMO_NAME
    if not path.exists():
        write_demo(path)
    return path


def write_demo(path: Path) -> None:
    import edfio

    data, events = generate()
    signals = [
        edfio.EdfSignal(row, SFREQ, label=name, physical_dimension="uV", physical_range=(-800, 800))
        for name, row in zip(CHANNELS, data, strict=True)
    ]
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(equipment_code="Gyra_synthetic"),
        annotations=[edfio.EdfAnnotation(*event) for event in events],
    )
    with atomic_path(path) as scratch:
        edf.write(scratch)


def _noise(rng: np.random.Generator, gain: Any, rows: int = 1) -> Signal:
    """Unit-variance Gaussian noise, (rows, samples), whose amplitude spectrum is ``gain(frequencies)``."""
    n = SFREQ * DURATION
    shaped = np.fft.irfft(np.fft.rfft(rng.standard_normal((rows, n))) * gain(np.fft.rfftfreq(n, 1 / SFREQ)), n)
    return shaped / shaped.std(axis=1, keepdims=True)


def _rhythm(rng: np.random.Generator, centre: float, width: float) -> Signal:
    return _noise(rng, lambda f: np.exp(-0.5 * ((f - centre) / width) ** 2))


def _field(x: float, y: float, spread: float) -> Signal:
    """How strongly a source under (x, y) reaches each channel, (channels, 1)."""
    squared = ((np.array(list(CHANNELS.values())) - (x, y)) ** 2).sum(axis=1, keepdims=True)
    return np.exp(-squared / (2 * spread**2))


def _during(time: Signal, events: list[Event], label: str, ramp: float = 0.25) -> Signal:
    """1 within the events of a label and 0 outside, with soft edges."""
    gates = [np.clip(np.minimum(time - a, a + d - time) / ramp, 0, 1) for a, d, name in events if name == label]
    return np.sum(gates, axis=0)


def generate() -> tuple[Signal, list[Event]]:
    """The signals, (channels, samples) in microvolts, and their annotations."""
    rng = np.random.default_rng(2026)
    time = np.arange(SFREQ * DURATION) / SFREQ
    sides = rng.permutation(["left", "right"] * (N_TRIALS // 2))
    trials = [(TRIALS_FROM + i * TRIAL_EVERY, TRIAL_LENGTH, str(side)) for i, side in enumerate(sides)]
    events: list[Event] = [*EYES, SPIKE_WAVE, *MUSCLE, *trials]

    # Volume conduction: neighbouring channels share their 1/f background.
    mixing = np.hstack([_field(x, y, 0.3) for x, y in CHANNELS.values()])
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    background = _noise(rng, lambda f: f / (f + 0.3) / (f + 0.7) ** 0.7 / np.hypot(1, f / 45), len(CHANNELS))
    data: Signal = np.dot(11 * mixing, background) + 0.8 * rng.standard_normal(background.shape)

    closed = _during(time, events, "eyes closed")
    alpha = _rhythm(rng, 10, 0.45)
    for side in (-0.25, 0.25):
        data += _field(side, -0.75, 0.4) * (3 + 14 * closed) * (0.8 * alpha + 0.6 * _rhythm(rng, 10, 0.6))

    # Imagining a hand's movement damps mu and beta over the opposite hemisphere.
    for x, hand in ((-0.42, "right"), (0.42, "left")):
        rhythm = 8 * _rhythm(rng, 11.5, 1.0) + 3.5 * _rhythm(rng, 21, 2.5)
        data += _field(x, 0, 0.22) * (1 - 0.45 * _during(time, events, hand)) * rhythm

    phase = (3 * time + 0.04 * _rhythm(rng, 0.4, 0.2)[0]) % 1
    complex_ = -1.5 * np.exp(-(((phase - 0.12) / 0.04) ** 2)) - np.exp(-(((phase - 0.58) / 0.2) ** 2)) + 0.46
    data += 130 * _field(0, 0.4, 0.65) * _during(time, events, "spike-wave") * complex_

    bursts = _during(time, events, "muscle") * (1 + 0.25 * _rhythm(rng, 1.5, 1))
    for x in (-0.84, 0.84):
        data += 42 * _field(x, 0.15, 0.45) * bursts * _noise(rng, lambda f: f**2 / (f**2 + 35**2) / np.hypot(1, f / 90))

    for moment in np.cumsum(rng.uniform(2.5, 9, DURATION // 5)):
        if moment < DURATION and not closed[int(moment * SFREQ)]:
            data += rng.uniform(90, 140) * _field(0, 1.0, 0.33) * np.exp(-(((time - moment) / 0.1) ** 2))
    return data, events
