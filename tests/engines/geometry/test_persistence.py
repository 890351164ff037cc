import gudhi
import numpy as np
import pytest
from gudhi.wasserstein import wasserstein_distance
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from engines.core.errors import GyraError
from engines.geometry import persistence as ph
from engines.geometry.matching import DIAGONAL, match, mean_diagram
from engines.geometry.rips import betti_areas, betti_numbers, small_diagram

needs_giotto = pytest.mark.skipif(ph.library() != "gtda", reason="giotto-tda is not installed")


def library(distances):
    return ph.LIBRARIES[ph.library()](distances, 1)


def in_order(diagram):
    """At giotto-tda's single precision."""
    return sorted(tuple(bar) for bar in diagram.astype(np.float32).tolist() if bar[2] > bar[1])


@st.composite
def clouds(draw):
    """Half of them lie on a small grid, which makes ties and duplicate points."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(2, 140)), draw(st.integers(1, 9))
    return (
        rng.integers(0, draw(st.integers(1, 6)), shape).astype(float) if draw(st.booleans()) else rng.normal(size=shape)
    )


@settings(max_examples=150)
@given(clouds())
def test_diagrams_and_areas_equal_the_librarys(points):
    expected = library(cdist(points, points))
    assert in_order(small_diagram(cdist(points, points))) == in_order(expected)
    areas = [np.diff(ph.bars_of(expected, k)).sum() for k in (0, 1)]
    assert betti_areas(points.T, len(points))[0] == pytest.approx(areas, abs=1e-4)


@pytest.mark.parametrize("width", [2, 118])
def test_a_large_cloud_equals_the_librarys(width):
    points = np.random.default_rng(width).normal(size=(330, width))
    assert in_order(small_diagram(cdist(points, points))) == in_order(library(cdist(points, points)))


def test_more_live_loops_than_slots_and_crowded_lengths():
    side = np.arange(60) % 2
    noise = np.random.default_rng(0).random((60, 60)).astype(np.float32) / 1000
    distances = (np.where(side[:, None] == side, 1000.0, 1.0) + noise + noise.T) * (1 - np.eye(60))
    found = small_diagram(distances)
    assert len(ph.bars_of(found, 1)) == 29**2  # the cycles of a complete bipartite graph
    assert in_order(found) == in_order(library(distances))


def test_windows_of_a_square_walk():
    walk = np.array([[0, 1, 1, 0, 0, 2, 2, 0, 9], [0, 0, 1, 1, 0, 0, 2, 2, 9]])
    assert betti_areas(walk, 4) == pytest.approx(np.outer([1, 2], [3, 2**0.5 - 1]))
    assert betti_areas(walk, 2).tolist() == [[1, 0], [1, 0], [2, 0], [2, 0]]
    assert betti_numbers(walk, 4, [0.5, 0.8, 1.1])[1].tolist() == [[4, 1, 1], [0, 1, 0]]
    assert betti_areas(walk, 10).shape == (0, 2)
    for curve, size in ((walk * np.nan, 4), (walk * 1e200, 4), (walk, 5000), (walk, 1)):
        with pytest.raises(GyraError):
            betti_areas(curve, size)


def test_an_octahedron_has_one_void_and_valleys_pair_by_the_elder_rule():
    corners = np.vstack([np.eye(3), -np.eye(3)])
    assert ph.bars_of(ph.rips_diagram(cdist(corners, corners), 2), 2) == pytest.approx(np.array([[2**0.5, 2]]))
    assert ph.sublevel_diagram(np.array([0, 3, 1, 1, 4, -1, 2.0])).tolist() == [[0, 0, 4], [0, 1, 3]]
    assert ph.sublevel_diagram(np.arange(5.0)).shape == (0, 3)


def test_subsampling_keeps_its_bound_and_distances_match_gudhi():
    points = np.random.default_rng(1).normal(size=(300, 2))
    rows, radius = ph.farthest_points(points, 80)
    assert radius == pytest.approx(cdist(points, points[rows]).min(axis=1).max())
    loops = [ph.bars_of(ph.rips_diagram(cdist(p, p)), 1) for p in (points, points[rows])]
    found = ph.diagram_distances(loops, "bottleneck")[0, 1]
    assert found == pytest.approx(gudhi.bottleneck_distance(*loops), rel=1e-9)
    assert found <= 2 * radius


def test_summaries_of_diagrams():
    bar, none = np.array([[1.0, 5.0]]), np.empty((0, 2))
    scales, layers = ph.landscapes(bar)
    assert layers[0] == pytest.approx(2 - np.abs(scales - 3))
    assert not layers[1:].any()
    for metric, expected in {"bottleneck": 2, "wasserstein": 2, "landscape": (16 / 3) ** 0.5}.items():
        assert ph.diagram_distances([bar, none, bar], metric)[0] == pytest.approx([0, expected, 0], rel=0.01)
        assert not ph.diagram_distances([none, none], metric).any()
    diagram = np.array([[0, 0, 1], [0, 0, 3], [1, 1, 2], [1, 1.5, 4], [1, 2, 3.0]])
    found = ph.measures(diagram, 2)
    entropy = [stats.entropy(lengths, base=2) for lengths in ([1, 3], [1, 2.5, 1])]
    assert [found[f"entropy_h{k}"] for k in range(3)] == pytest.approx([*entropy, 0])
    assert ph.betti_curve(diagram, 1, np.array([0.5, 1, 1.7, 2, 3, 4])).tolist() == [0, 1, 2, 2, 1, 0]


def random_bars(rng, n):
    return np.sort(rng.normal(size=(n, 2)), axis=1)


@given(clouds())
def test_the_libraries_that_stand_in_give_equal_diagrams(points):
    distances = cdist(points[:40], points[:40])
    for name in ("gudhi", "ripser"):
        np.testing.assert_array_equal(ph.LIBRARIES[name](distances, 2), ph.LIBRARIES[ph.library()](distances, 2))


@needs_giotto
def test_distances_are_giottos():
    from gtda.diagrams import PairwiseDistance

    bars = [random_bars(np.random.default_rng(seed), 12) for seed in range(3)]
    padded = np.pad(np.array(bars), ((0, 0), (0, 0), (0, 1)))
    settings = {"landscape": {"n_layers": ph.LAYERS, "n_bins": ph.BINS}, "bottleneck": {"delta": 0}}
    settings["wasserstein"] = {"delta": 1e-5}
    for metric, more in settings.items():
        expected = PairwiseDistance(metric, more).fit_transform(padded)
        np.testing.assert_allclose(ph.diagram_distances(bars, metric), expected, rtol=2e-5, atol=1e-7)


@pytest.mark.parametrize(("n", "m", "scale"), [(9, 14, 1), (20, 3, 1e-7), (0, 4, 1e6)])
def test_a_matching_uses_each_bar_once_and_costs_gudhis_distance(n, m, scale):
    rng = np.random.default_rng(n)
    first, second = random_bars(rng, n), random_bars(rng, m)
    distance, pairs = match(scale * first, scale * second)
    assert distance == pytest.approx(scale * wasserstein_distance(first, second, order=2), rel=1e-9)
    assert [sorted(column[column != DIAGONAL]) for column in pairs.T] == [list(range(n)), list(range(m))]


def test_a_mean_diagram_averages_shared_bars_and_shortens_rare_ones():
    diagrams = [np.array([[0, 10.0]]), np.array([[2, 12.0], [20, 26]]), np.array([[1, 14.0]])]
    assert mean_diagram(diagrams) == pytest.approx(np.array([[1, 12], [22, 24]]))
    assert mean_diagram([np.empty((0, 2))] * 2).shape == (0, 2)


def test_each_bar_leads_to_the_loop_round_its_own_hole():
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 30, endpoint=False) + rng.uniform(0, 0.1, 30)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.vstack([3 * ring + (10, 0), ring])
    distances = cdist(points, points)
    for (birth, _), centre in zip(ph.bars_of(ph.rips_diagram(distances), 1), (10, 0), strict=True):
        loop = ph.loop_of(distances, birth)
        around = points[loop] @ (1, 1j) - centre
        assert abs(np.angle(np.roll(around, 1) / around).sum()) == pytest.approx(2 * np.pi)
        assert distances[loop, np.roll(loop, 1)].max() == pytest.approx(birth)
