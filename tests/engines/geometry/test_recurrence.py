import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from engines.core.progress import Progress
from engines.geometry import recurrence


def on_lines(sequences, shortest):
    runs = [len(list(run)) for sequence in sequences for value, run in itertools.groupby(sequence) if value]
    return sum(length for length in runs if length >= shortest)


def assert_equals_the_whole_matrix(points, threshold, theiler, line):
    n = len(points)
    compared = np.abs(np.subtract.outer(np.arange(n), np.arange(n))) >= theiler
    matrix = (cdist(points, points, "sqeuclidean") <= threshold**2) & compared
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recurrence, "_PAIRS_PER_CHUNK", 100)
        found = recurrence.quantify(points, threshold, theiler, line, progress=Progress(jobs=2))
    assert found.rate == pytest.approx(matrix.sum() / compared.sum())
    assert found.density == pytest.approx(matrix.sum(axis=1) / compared.sum(axis=1))
    if matrix.any():
        assert found.determinism == pytest.approx(on_lines(map(matrix.diagonal, range(-n, n)), line) / matrix.sum())
        assert found.laminarity == pytest.approx(on_lines(matrix.T, line) / matrix.sum())


@given(st.integers(0, 1000), st.integers(10, 70), st.integers(1, 4), st.integers(2, 6), st.floats(1, 4))
def test_measures_equal_those_counted_on_the_whole_matrix(seed, n, theiler, line, threshold):
    points = np.random.default_rng(seed).integers(-1, 2, (n, 3)).cumsum(axis=0).astype(float)
    assert_equals_the_whole_matrix(points, threshold, theiler, line)


@pytest.mark.parametrize(("threshold", "theiler", "line"), [(0.3, 1, 2), (0.25, 7, 2), (0.5, 2, 4), (1.0, 1, 2)])
def test_sectors_and_single_precision_lose_no_pair_on_a_ring(threshold, theiler, line):
    rng = np.random.default_rng(0)
    angle = rng.normal(0.1, 0.2, 500).cumsum()
    points = np.column_stack([1.5 * np.cos(angle), 1.5 * np.sin(angle), rng.normal(0, 0.1, 500)])
    # On a lattice many distances equal the threshold, and a shake puts them a hair to either side.
    points = np.rint(20 * points) / 20 + rng.normal(0, 1e-9, points.shape)
    assert_equals_the_whole_matrix(points, threshold, theiler, line)
    rates = recurrence.window_rates(points, np.array([0, 333]), 100, 3, threshold)
    assert rates == pytest.approx([np.mean(pdist(points[a : a + 100 : 3]) <= threshold) for a in (0, 333)])


def test_blocks_compare_only_within_themselves():
    points = np.repeat([[0.0, 0, 0], [9, 9, 9]], 50, axis=0)
    assert recurrence.quantify(points, 1, block=50).rate == 1
    assert recurrence.quantify(points, 1).rate == pytest.approx(49 / 99)


def test_100000_points_on_a_circle_need_no_matrix():
    angle = np.arange(100_000) * 0.1
    points = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    recurrence.quantify(points[:50], 0.3)
    tracemalloc.start()
    found = recurrence.quantify(points, 0.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert found.rate == pytest.approx(2 * np.arcsin(0.15) / np.pi, rel=1e-3)
    assert found.determinism > 0.999
