"""Shapes and limits of figures."""

import numpy as np

from engines.figures import Array, Coloring, Graph


def color_limits(coloring: Coloring) -> tuple[float, float]:
    values = np.asarray(coloring.values, dtype=float)
    known = values[np.isfinite(values)]
    low, high = coloring.limits or ((known.min(), known.max()) if known.size else (0, 1))
    return (float(low), float(high)) if high > low else (low - 0.5, low + 0.5)


def head_outline() -> Array:
    angles = np.linspace(0, 2 * np.pi, 100)
    return np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [[np.nan] * 2, [-0.1, 1], [0, 1.1], [0.1, 1]]])


def node_radii(graph: Graph) -> Array:
    sizes = np.ones(len(graph.positions)) if graph.sizes is None else graph.sizes
    return 0.04 * (np.ptp(graph.positions) or 1) * np.sqrt(sizes / sizes.max())


def scalp_image(positions: Array, values: Array) -> tuple[Array, float]:
    from scipy.interpolate import RBFInterpolator

    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 96)] * 2), axis=-1).reshape(-1, 2)
    return RBFInterpolator(positions, values, smoothing=1e-6)(grid).reshape(96, 96), 1.0
