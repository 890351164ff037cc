import numpy as np
import pytest

import gyra
from engines.core.errors import GyraError
from engines.methods import get_method

TIME = np.arange(600) / 200


def recording(*rows):
    return gyra.Recording.from_array(np.array(rows), 200)


def tone(frequency, phase=0.0):
    return np.sin(2 * np.pi * frequency * TIME + phase)


def longest(result, dimension):
    return result.tables["diagram"].query(f"dimension == {dimension}").iloc[0]


def test_hht_names_the_tones_and_its_table_sums_to_the_signal():
    result = gyra.run("hht", recording(tone(25) + 3 * tone(4)))
    assert result.tables["imfs"]["frequency"][:2].tolist() == pytest.approx([25, 4], abs=0.2)
    assert (result.summary["strongest_imf"], result.summary["strongest_share"]) == pytest.approx((2, 0.9), abs=0.02)
    samples = result.tables["samples"]
    assert samples.filter(regex="imf|residue").sum(axis=1).to_numpy() == pytest.approx(samples["signal"].to_numpy())
    assert (
        get_method("hht")
        .views["mode"](result, {"mode": "IMF 1"})
        .caption.startswith("IMF 1 has a mean frequency of 25")
    )


def test_hht_lists_series_without_modes_and_draws_the_one_asked_for():
    result = gyra.run("hht", recording(TIME, tone(5), 0 * TIME, tone(20)), show="ch4")
    assert result.summary["strongest_frequency"] == pytest.approx(20, abs=0.1)
    assert result.tables["skipped"]["channel"].tolist() == ["Ch1", "Ch3"]
    with pytest.raises(GyraError, match="does not oscillate"):
        gyra.run("hht", recording(TIME))


def test_a_circle_has_one_loop_that_the_slider_opens_and_fills():
    result = gyra.run("persistence", recording(tone(3.1), tone(3.1, np.pi / 2)), source="curve")
    assert longest(result, 1)["death"] == pytest.approx(3**0.5, abs=0.01)
    view = get_method("persistence").views["filtration"]
    for scale, words in ((0, "600 components, 0 loops"), (0.5, "1 component, 1 loop"), (1.8, "1 component, 0 loops")):
        assert words in view(result, {"scale": scale}).caption


def test_a_delay_embedding_is_subsampled_openly_or_refused_with_its_size():
    sine = recording(tone(5.03))
    result = gyra.run("persistence", sine, lag=10, dimension=2, max_points=60, max_dimension=2)
    assert longest(result, 1)["death"] == pytest.approx(3**0.5, abs=2 * result.summary["cover_radius"])
    assert "cloud of 590 points was subsampled to 60" in result.warnings[0]
    for lag in (10, "acf"):
        with pytest.raises(GyraError, match=r"cloud has 5\d\d points, and the limit for H2 is 400"):
            gyra.run("persistence", sine, lag=lag, max_dimension=2, subsample=False)


def test_sublevel_sets_count_the_valleys():
    result = gyra.run("persistence", recording(-tone(2, np.pi / 2)), source="sublevel", stop=2.6)
    assert result.tables["diagram"].to_numpy() == pytest.approx(np.tile([0, -1, 1, 2], (5, 1)), abs=1e-9)
    assert result.summary["longest_h0"] == pytest.approx(2)


def test_channels_a_quarter_cycle_apart_form_a_loop_under_correlation_distance():
    rows = [tone(5, k * np.pi / 2) for k in range(4)]
    result = gyra.run("persistence", recording(*rows), source="correlation")
    assert longest(result, 1)[["birth", "death"]].tolist() == pytest.approx([1, 2])
    with pytest.raises(GyraError, match="Ch5 has no correlation"):
        gyra.run("persistence", recording(*rows, 0 * TIME), source="correlation")
    with pytest.raises(GyraError, match="at least 3 channels"):
        gyra.run("persistence", recording(*rows[:2]), source="correlation")


@pytest.mark.parametrize("distance", ["landscape", "bottleneck", "wasserstein"])
def test_several_series_are_tabled_and_compared(distance):
    result = gyra.run(
        "persistence", recording(tone(5.03), tone(5.03), 2 * tone(5.03)), distance=distance, max_points=40
    )
    areas = result.tables["descriptors"]["betti_area_h1"]
    assert (areas / areas[0]).tolist() == pytest.approx([1, 1, 2])
    same, larger, again = result.tables["distances"]["distance_h1"]
    assert same == 0 < larger == again


@pytest.mark.parametrize("source", ["embedding", "sublevel", "curve", "correlation"])
def test_a_ramp_has_no_loops_and_is_still_drawn(source):
    result = gyra.run("persistence", recording(TIME, TIME, TIME), source=source, stop=0.2, lag=1)
    assert not (result.tables["diagram"].query("dimension > 0")["lifetime"] > 1e-9).any()
    first = "Valleys" if source == "sublevel" else "Diagram and cloud"
    assert [figure.title for figure in result.figures[:2]] == [first, "Filtration"]


def test_three_channels_are_compared_by_components_and_sizes_are_no_descriptors():
    trials = gyra.Recording.from_trials(np.random.default_rng(0).normal(size=(8, 3, 50)), np.arange(8) % 2, 100)
    result = gyra.run("persistence", trials, source="correlation")
    assert "Betti area in H0" in result.finding
    assert not {"n_points", "cloud_size", "cover_radius"} & set(get_method("persistence").actions[0].offer(result)[0])


def test_a_click_on_the_diagram_draws_that_loop_and_labels_get_a_matching_and_means():
    rng, times = np.random.default_rng(0), np.arange(120) / 100
    trials = [size * np.sin(2 * np.pi * 3.3 * times) + rng.normal(0, 0.02, 120) for size in (1, 1, 3, 3)]
    recording = gyra.Recording.from_trials(np.array(trials)[:, None], ["small", "small", "large", "large"], 100)
    result = gyra.run("persistence", recording, distance="wasserstein")
    views, diagram = get_method("persistence").views, result.tables["diagram"]
    for index in (0, int(np.argmax(diagram["dimension"] == 1))):
        strokes = views["feature"](result, {"index": index}).figures[1].layers[1].points.reshape(-1, 2, 3)
        bar = diagram.iloc[index]
        longest = np.linalg.norm(strokes[:, 0] - strokes[:, 1], axis=1).max()
        assert longest == pytest.approx(bar["birth"] if bar["dimension"] else bar["death"])
        assert (len(strokes) > 3) == (bar["dimension"] == 1)
    deaths = result.tables["mean_diagrams"].groupby("label")["death"].max()
    assert deaths["large"] / deaths["small"] == pytest.approx(3, rel=0.1)
    x, y = (getattr(views["matching"](result, {"row": 0, "column": 2}).layers[1], name) for name in "xy")
    cost = np.sqrt(np.sum(np.maximum(np.abs(x[::2] - x[1::2]), np.abs(y[::2] - y[1::2])) ** 2))
    assert cost == pytest.approx(result.tables["distances"]["distance_h1"][1])
