import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from engines.geometry.curves import fill_arclength, fill_frenet


def measured(points, dt):
    curvature, torsion, arclength = np.empty((3, len(points)))
    fill_frenet(points.T.copy(), dt, curvature, torsion)
    fill_arclength(points.T.copy(), arclength)
    return curvature, torsion, arclength


@given(st.floats(0.5, 4), st.floats(-2, 2), st.integers(0, 100))
def test_a_helix_in_any_pose_has_its_closed_form_curvature_torsion_and_length(a, b, seed):
    t = np.linspace(0, 12, 4001)
    helix = Rotation.random(random_state=seed).apply(np.column_stack([a * np.cos(t), a * np.sin(t), b * t]))
    curvature, torsion, arclength = measured(helix, t[1])
    assert curvature[3:-3] == pytest.approx(a / (a**2 + b**2), rel=1e-4)
    assert torsion[3:-3] == pytest.approx(b / (a**2 + b**2), abs=1e-4)
    assert arclength[-1] == pytest.approx(12 * np.hypot(a, b), rel=1e-5)


def test_a_point_at_rest_gives_zeros():
    assert not np.any(measured(np.ones((20, 3)), 0.01))
