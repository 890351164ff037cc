import gudhi
import numpy as np
import pytest
from scipy import signal
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from engines.descriptors import Options, all_families
from engines.descriptors.measure import measure
from engines.geometry.embedding import acf_lag, delay_embed
from engines.geometry.mobius import embed, on_strip

SFREQ = 250.0


def described(x, family, **options):
    names = [member.name for member in all_families()[family].members]
    found = measure(x[None, None], SFREQ, names, Options(**options))
    return {name: value[0, 0] for name, value in (found.values | found.extras).items()}


def red_noise(seed, n):
    return signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=n))


@pytest.mark.parametrize("n", [32, 501, 1000])
def test_the_strip_equals_the_papers_formulas_in_numpy(n):
    x = red_noise(n, n) + 40
    z = (x - x.mean()) / x.std()
    phase, width = np.unwrap(np.angle(signal.hilbert(z))), np.clip(z / 3, -0.8, 0.8)
    points = on_strip(phase, width)
    velocity = np.gradient(points, 1 / SFREQ, axis=0)
    acceleration = np.gradient(velocity, 1 / SFREQ, axis=0)
    binormal = np.cross(velocity, acceleration)
    area = np.linalg.norm(binormal, axis=1)
    torsion = np.sum(binormal * np.gradient(acceleration, 1 / SFREQ, axis=0), axis=1) / area**2
    seconds = (n - 1) / SFREQ
    expected = {
        "winding_rate": (phase[-1] - phase[0]) / (2 * np.pi * seconds),
        "arclength_rate": np.linalg.norm(np.diff(points, axis=0), axis=1).sum() / seconds,
        "median_curvature": np.median(area / np.linalg.norm(velocity, axis=1) ** 3),
        "median_abs_torsion": np.median(np.abs(torsion)),
        "backward_share": np.mean(np.diff(phase) < 0),
    }
    assert described(x, "mobius") == pytest.approx(expected, rel=1e-9)
    assert embed(x, SFREQ).descriptors() == pytest.approx(expected, rel=1e-9)
    assert embed(x, SFREQ, wrapped=True).points == pytest.approx(on_strip(phase % (2 * np.pi), width), abs=1e-9)


def test_a_sine_winds_at_its_frequency_and_draws_one_loop():
    x = np.sin(2 * np.pi * 7.25 * np.arange(1000) / SFREQ)
    strip, cloud = described(x, "mobius"), described(x, "embedding")
    assert (strip["winding_rate"], strip["backward_share"]) == pytest.approx((7.25, 0))
    assert (cloud["bars_h1"], cloud["entropy_h1"]) == (1, 0)
    assert np.isnan(cloud["volume"])


def test_a_cloud_of_one_repeated_point_has_no_loops():
    found = described(np.repeat([0.0, 1, 2], [100, 100, 40]), "embedding", lag=100, points=20)
    assert (found["betti_area_h0"], found["betti_area_h1"]) == (0, 0)


def test_the_solid_equals_those_of_gudhi_and_qhull():
    x = red_noise(1, 900)
    found = described(x, "embedding", alpha=6.0)
    points = np.array(delay_embed(x, acf_lag(x)))
    tree = gudhi.AlphaComplex(points=points).create_simplex_tree()
    cells = np.array([cell for cell, squared in tree.get_simplices() if len(cell) == 4 and squared <= 36])
    volume = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])).sum() / 6
    hull = ConvexHull(points)
    assert [found["volume"], found["hull_volume"]] == pytest.approx([volume, hull.volume], rel=1e-4)
    assert found["normalised_volume"] == pytest.approx(volume / x.std() ** 3, rel=1e-4)
    assert described(x, "embedding", alpha=1e12)["area"] == pytest.approx(hull.area, rel=1e-4)


@pytest.mark.parametrize(("n", "gain"), [(70, 1e6), (700, 1e6), (700, 2), (700, 0.3)])
def test_the_loops_equal_gudhis_on_the_farthest_points_also_among_ties(n, gain):
    x = np.rint(gain * red_noise(2, n))
    points, chosen = delay_embed(x, 3), [0]
    for _ in range(79):
        chosen.append(int(cdist(points, points[chosen], "sqeuclidean").min(axis=1).argmax()))
    tree = gudhi.RipsComplex(points=points[np.unique(chosen)]).create_simplex_tree(2)
    tree.compute_persistence()
    components, loops = (np.diff(tree.persistence_intervals_in_dimension(k).reshape(-1, 2)).ravel() for k in (0, 1))
    shares = loops / loops.sum()
    found = described(x, "embedding", lag=3, points=80)
    assert found["betti_area_h0"] == pytest.approx(components[np.isfinite(components)].sum())
    assert [found["betti_area_h1"], found["longest_h1"]] == pytest.approx([loops.sum(), loops.max(initial=0)])
    assert found["entropy_h1"] == pytest.approx(-shares @ np.log2(shares))
