"""Differential geometry of sampled space curves."""

import numpy as np
from numpy.typing import NDArray

EPSILON = 1e-12  # keeps the quotients finite where the curve stands still or runs straight


def frenet(points: NDArray[np.float64], dt: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Curvature and torsion, per unit of length, at each of (n, 3) points sampled every ``dt`` seconds.

    Derivatives are repeated central differences, one-sided at the ends, so the outer three samples are rough.
    """
    velocity = np.gradient(points, dt, axis=0)
    acceleration = np.gradient(velocity, dt, axis=0)
    jerk = np.gradient(acceleration, dt, axis=0)
    binormal = np.cross(velocity, acceleration)
    area = np.linalg.norm(binormal, axis=1)
    curvature = area / (np.linalg.norm(velocity, axis=1) ** 3 + EPSILON)
    return curvature, np.einsum("ij,ij->i", binormal, jerk) / (area**2 + EPSILON)


def arclength(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Length of the polyline from its start to each of (n, 3) points."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
