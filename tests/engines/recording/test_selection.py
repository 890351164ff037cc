from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engines.core.errors import GyraError
from engines.recording.model import Annotation, Channel, Recording, Segment
from engines.recording.selection import Selection, select


def ramp(*notes, name="ramp", names=("C3", "C4"), **more):
    """100 Hz, with a gap from 10 to 20 s; a sample's value is its number."""
    flat = Recording.from_array(np.tile(np.arange(2000.0), (len(names), 1)), 100, names, name, **more)
    segments = (Segment(0, 1000, 0.0), Segment(1000, 2000, 20.0))
    return replace(flat, segments=segments, annotations=tuple(Annotation(*note) for note in notes))


def ranges(data):
    return [(piece.start, piece.stop) for piece in data.pieces]


def test_a_stretch_is_split_at_the_gap_and_keeps_the_clock():
    data = select([ramp()], Selection(start=8, stop=23))
    assert ranges(data) == [(800, 1000), (1000, 1300)]
    assert data.pieces[1].times()[0] == 20


def test_trials_after_a_gap_are_cut_where_their_events_are():
    data = select(
        [ramp((2, 0, "a"), (9.5, 0, "a"), (15, 0, "b"), (25, 0, "b"))], Selection(events=("a", "b"), tmin=-1, tmax=1)
    )
    assert data.stack()[:, 0, 0].tolist() == [100, 1400]
    assert "2 trials" in data.warnings[0]


def test_bad_stretches_are_left_out_and_counted():
    recording = ramp((1, 2, "BAD_move"), (2, 0, "a"), (6, 0, "a"), (5, 1, "badminton"))
    whole = select([recording])
    assert ranges(whole) == [(0, 100), (300, 1000), (1000, 2000)]
    assert whole.warnings == ("Left out 2 s marked bad.",)
    assert ranges(select([recording], Selection(events=("a",), tmax=1))) == [(600, 700)]


@given(st.floats(0.05, 6), st.floats(0, 0.9), st.floats(0, 29), st.floats(0.1, 3))
def test_no_window_crosses_a_gap_or_a_bad_stretch(window, overlap, onset, duration):
    for piece in select([ramp((onset, duration, "BAD"))], Selection(window=window, overlap=overlap)).pieces:
        assert piece.stop <= 1000 or piece.start >= 1000
        assert piece.onset + piece.duration <= onset + 0.006 or piece.onset >= onset + duration - 0.006


def test_windows_of_annotated_stretches_know_their_stretch_and_labels_merge():
    recording = ramp((0, 4, "a"), (4, 2, "b"), (20, 2, "c"))
    data = select([recording], Selection(events=("a", "b", "c"), window=2, rename={"a": "x", "c": "x"}))
    assert [(piece.label, piece.parent) for piece in data.pieces] == [("x", 0), ("x", 0), ("b", 1), ("x", 2)]
    assert data.describe() == "4 windows of 2 s, C3 C4, ramp. b: 1, x: 3."


def test_files_of_one_name_in_two_folders_stay_apart():
    recordings = [ramp(path=Path("/open/ramp.edf")), ramp(path=Path("/closed/ramp.edf"))]
    assert select(recordings, Selection(label_by="folder")).counts() == {"closed": 2, "open": 2}
    by_file = select(recordings, Selection(label_by="file"))
    assert list(by_file.counts()) == ["closed/ramp", "open/ramp"]
    assert by_file.labels_are_recordings


def test_channels_match_loosely_and_line_up_across_recordings():
    other = ramp(name="other", names=("EEG c4-Ref", "C3.."))
    assert [piece.picks for piece in select([ramp(), other]).pieces[1:3]] == [(0, 1), (1, 0)]
    assert select([ramp()], test=[other]).test.pieces[0].picks == (1, 0)
    assert select([other], Selection(channels=("C4",))).pieces[0].picks == (0,)


def test_bad_and_other_channels_are_not_picked_by_default():
    recording = ramp(names="abcd")
    channels = (Channel("a"), Channel("b", bad=True), Channel("c", "eog"), Channel("d", "stim"))
    assert select([replace(recording, channels=channels)]).ch_names == ["a"]


def test_an_epoched_recording_gives_its_trials():
    trials = np.random.default_rng(0).normal(size=(6, 2, 50))
    data = select([Recording.from_trials(trials, [1, 2] * 3, 173.61)])
    assert np.array_equal(data.stack(), trials)
    assert data.labels.tolist() == ["1", "2"] * 3


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"channels": "Oz"}, "no channel 'Oz'"),
        ({"events": "z"}, "no event 'z'. The events are: a"),
        ({"events": "a"}, "has no duration"),
        ({"start": 12, "stop": 15}, "holds no samples"),
        ({"start": 5, "stop": 4}, "must end after it starts"),
        ({"tmax": 1}, "need events"),
        ({"window": 11}, "longest selected stretch lasts 10 s"),
    ],
)
def test_an_impossible_selection_names_its_cause(selection, message):
    with pytest.raises(GyraError, match=message):
        select([ramp((1, 0, "a"))], Selection.build(selection))


def test_mismatched_pieces_name_the_difference():
    with pytest.raises(GyraError, match="C4, Cz"):
        select([ramp(), ramp(name="other", names=("C3", "Cz"))]).stack()
    with pytest.raises(GyraError, match="unequal lengths"):
        select([ramp()], Selection(start=1)).stack()
    with pytest.raises(GyraError, match="both the training and the test set"):
        select([ramp(path=Path("/a.edf"))], test=[ramp(path=Path("/a.edf"))])


def test_a_doubled_event_gives_one_trial_and_the_group_becomes_a_factor():
    data = select([ramp((2, 0, "a"), (2, 1, "a"), label="ill")], Selection(events=("a",), tmax=1, rename={"A": "b"}))
    assert ranges(data) == [(200, 300)]
    assert data.recordings[0].factors == {"group": "ill"}
    assert "there twice" in data.warnings[0]
    assert "no label 'A'" in data.warnings[1]


def test_an_event_takes_in_its_kinds():
    notes = tuple(Annotation(float(i), 0.0, label) for i, label in enumerate(["go/1", "go/2", "gone", "go/2"]))
    recording = Recording.from_array(np.zeros(60), 10, annotations=notes)
    assert select([recording], Selection(events=("go",), tmax=1)).counts() == {"go": 3}
    assert select([recording], Selection(events=("go", "go/1"), tmax=1)).counts() == {"go": 2, "go/1": 1}
