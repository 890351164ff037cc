import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from engines.core.figure_geometry import color_limits, node_radii, scalp_image, scene_bounds
from engines.core.figures import Coloring, Graph, Points3D, Scene


def test_scalp_image_is_the_thin_plate_spline_within_the_range_of_the_values():
    rng = np.random.default_rng(0)
    positions, values = rng.uniform(-0.6, 0.6, (19, 2)), rng.normal(size=19)
    image, reach = scalp_image(positions, values, 20)
    centres = np.linspace(-0.95, 0.95, 20)
    expected = RBFInterpolator(positions, values)([(x, y) for y in centres for x in centres])
    assert reach == 1
    np.testing.assert_allclose(image.ravel(), expected.clip(values.min(), values.max()), atol=1e-7)


@pytest.mark.parametrize("positions", [[[0, 0]], [[0, 0], [0, 0]], [[-0.4, 0], [0, 0], [1.3, 0]]])
def test_scalp_image_copes_with_few_channels(positions):
    values = np.arange(len(positions)) + 1.0
    image, reach = scalp_image(np.array(positions), values)
    assert values.min() <= image.min() <= image.max() <= values.max()
    assert reach > np.abs(positions).max()


def test_color_limits_skip_missing_values_and_never_coincide():
    assert color_limits(Coloring("", np.array([1, np.nan, np.inf, 3]))) == (1, 3)
    for values in ([], [np.nan], [2.0], [1e20]):
        low, high = color_limits(Coloring("", np.array(values)))
        assert low < high


def test_node_area_follows_size():
    radii = node_radii(Graph(title="", positions=np.eye(2), edges=np.empty((0, 2)), sizes=np.array([1, 4])))
    assert radii[1] == pytest.approx(2 * radii[0])


def test_a_flat_scene_gets_a_box_with_depth():
    points = np.array([[0, 0, 5], [20, 10, 5], [np.nan, 99, 99]])
    np.testing.assert_allclose(scene_bounds(Scene(title="", layers=[Points3D(points)])), [[0, 0, 4.5], [20, 10, 5.5]])
