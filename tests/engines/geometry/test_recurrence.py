import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from engines.core.progress import Progress
from engines.geometry import recurrence


def on_lines(sequences, shortest):
    runs = [len(list(run)) for sequence in sequences for value, run in itertools.groupby(sequence) if value]
    return sum(length for length in runs if length >= shortest)


@given(st.integers(0, 1000), st.integers(10, 70), st.integers(1, 4), st.integers(2, 6), st.floats(1, 4))
def test_measures_equal_those_counted_on_the_whole_matrix(seed, n, theiler, line, threshold):
    points = np.random.default_rng(seed).integers(-1, 2, (n, 3)).cumsum(axis=0).astype(float)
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
