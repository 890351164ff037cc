"""Recurrence rate, determinism and laminarity against the same counts from SciPy's distances, on one thread."""

import numpy as np
from scipy.spatial.distance import cdist

from engines.geometry.mobius import embed
from engines.geometry.recurrence import quantify
from engines.recording.demo import SFREQ, generate
from tests.benchmarks.harness import compare, timed


def with_scipy(points, threshold, rows=64):
    n, hits, diagonal, vertical = len(points), 0, 0, 0
    for first in range(0, n, rows):
        low, high = max(first - 1, 0), min(first + rows + 1, n)
        near = cdist(points[low:high], points, "sqeuclidean") <= threshold**2
        near[np.arange(high - low), np.arange(low, high)] = False
        near = np.pad(near, ((first == 0, first + rows >= n), (1, 1)) * np.ones((2, 2), int))
        middle = near[1:-1, 1:-1]
        hits += np.count_nonzero(middle)
        diagonal += np.count_nonzero(middle & (near[:-2, :-2] | near[2:, 2:]))
        vertical += np.count_nonzero(middle & (near[:-2, 1:-1] | near[2:, 1:-1]))
    return hits / (n * n - n), diagonal / hits, vertical / hits


if __name__ == "__main__":
    points = embed(generate()[0][-1, :30_000], SFREQ).points
    ours, found = timed(lambda: quantify(points, 0.3))
    theirs, expected = timed(lambda: with_scipy(points, 0.3))
    np.testing.assert_allclose([found.rate, found.determinism, found.laminarity], expected)
    compare("Recurrence of 30,000 samples", ours, {"SciPy": theirs}, 1)
