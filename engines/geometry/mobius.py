"""The Moebius embedding of a signal's amplitude and Hilbert phase (Tozzi, 2026)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import hilbert

from engines.geometry.curves import arclength, frenet
from engines.geometry.embedding import check_series

MIN_SAMPLES = 32
RADIUS = 1.5
HALF_WIDTH = 0.8
Series = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A signal's path on the strip; every array has one row per sample."""

    sfreq: float
    standardised: Series
    phase: Series  # unwrapped, radians
    points: Series  # (n, 3)
    curvature: Series
    torsion: Series
    arclength: Series

    @property
    def winding(self) -> Series:
        """Turns around the strip since the start."""
        return (self.phase - self.phase[0]) / (2 * np.pi)

    @property
    def slope(self) -> Series:
        """Of the winding: the instantaneous frequency, in Hz."""
        return np.gradient(self.winding, 1 / self.sfreq)

    def descriptors(self) -> dict[str, float]:
        """Rates and medians, which do not grow with the length of the series."""
        seconds = (len(self.phase) - 1) / self.sfreq
        return {
            "winding_rate": float(self.winding[-1] / seconds),
            "arclength_rate": float(self.arclength[-1] / seconds),
            "median_curvature": float(np.median(self.curvature)),
            "median_abs_torsion": float(np.median(np.abs(self.torsion))),
            "backward_share": float(np.mean(np.diff(self.phase) < 0)),
        }


def on_strip(angle: Series, width: Series, radius: float = RADIUS) -> Series:
    """(..., 3) points at an angle around the strip and a signed distance across it."""
    reach = radius + width * np.cos(angle / 2)
    return np.stack([reach * np.cos(angle), reach * np.sin(angle), width * np.sin(angle / 2)], axis=-1)


def embed(
    x: Series,
    sfreq: float,
    wrapped: bool = False,
    radius: float = RADIUS,
    half_width: float = HALF_WIDTH,
    scale: float = 3.0,
) -> Trajectory:
    """Embed (n,) samples; ``scale`` standard deviations reach one unit across the strip.

    With ``wrapped``, the phase is taken modulo 2π as the paper prints it. That tears the curve once a cycle,
    because cos(θ/2) changes sign there while the amplitude does not.
    """
    check_series(x, MIN_SAMPLES)
    standardised = (x - x.mean()) / x.std()
    phase = np.unwrap(np.angle(hilbert(standardised)))
    width = np.clip(standardised / scale, -half_width, half_width)
    points = on_strip(phase % (2 * np.pi) if wrapped else phase, width, radius)
    return Trajectory(sfreq, standardised, phase, points, *frenet(points, 1 / sfreq), arclength(points))


def descriptors(x: Series, sfreq: float) -> dict[str, float]:
    """`Trajectory.descriptors` of the continuous embedding."""
    return embed(x, sfreq).descriptors()


def strip_mesh(radius: float = RADIUS, half_width: float = HALF_WIDTH) -> tuple[Series, NDArray[np.int32]]:
    """Vertices (n, 3) and triangles (m, 3) of the strip itself."""
    around, across = 73, 7
    angle, width = np.meshgrid(np.linspace(0, 2 * np.pi, around), np.linspace(-1, 1, across), indexing="ij")
    index = np.arange(around * across, dtype=np.int32).reshape(around, across)
    a, b, c, d = (corner.ravel() for corner in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]))
    faces = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    return on_strip(angle, half_width * width, radius).reshape(-1, 3), faces
