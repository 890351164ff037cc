import numpy as np

from engines.recording.model import Track


def test_a_stretch_gets_the_time_weighted_mean_of_the_values_that_it_touches():
    track = Track("bis", np.array([10.0, 20.0, 40.0]), step=5, onset=100)
    means = track.means(np.array([100.0, 104.0, 101.0]), np.array([115.0, 109.0, 102.0]))
    np.testing.assert_allclose(means, [70 / 3, 18, 10])


def test_a_stretch_that_is_mostly_missing_or_beyond_the_track_has_no_value():
    track = Track("bis", np.array([10.0, np.nan, np.nan, 30.0]), step=5)
    means = track.means(np.array([0.0, 0.0, 18.0, 50.0]), np.array([10.0, 15.0, 28.0, 60.0]))
    np.testing.assert_allclose(means, [10, np.nan, np.nan, np.nan])
