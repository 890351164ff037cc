import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from engines.core.errors import GyraError
from engines.recording.model import Annotation, ArraySource, Channel, Recording, Segment
from engines.recording.steps import _sources, apply_steps, dump_step, load_step

NAMES = ("Fp1", "F7", "T3", "Cz", "O1", "O2")
STEPS = [
    {"kind": "band-pass", "low": 2, "high": 30},
    {"kind": "notch", "frequency": 20},
    {"kind": "resample", "sfreq": 61.7},
    {"kind": "resample", "sfreq": 250},
    {"kind": "detrend"},
    {"kind": "crop", "start": 3, "stop": 25},
    {"kind": "reference"},
    {"kind": "bipolar", "pairs": ["O1-O2"]},
    {"kind": "channel-types", "eog": ["Fp1"], "drop": ["F7"]},
    {"kind": "rename", "names": ["T3=T7"]},
    {"kind": "positions"},
    {"kind": "bad-channels", "channels": ["O1"]},
    {"kind": "reject", "peak_to_peak": 5},
]
each_step = pytest.mark.parametrize("step", STEPS, ids=lambda step: step["kind"])


def after(recording, *steps):
    return apply_steps(recording, [load_step(step) for step in steps])


def untidy(change=lambda x: None):
    """Three stretches with gaps between them, the last very short, and a trigger channel."""
    x = np.random.default_rng(0).normal(size=(7, 2003))
    x[6] = 5.0 * (np.arange(2003) % 170 == 9)
    change(x)
    channels = (*map(Channel, NAMES), Channel("Status", "stim", ""))
    return Recording(
        "untidy",
        100.0,
        channels,
        (Segment(0, 1200, 0), Segment(1200, 2000, 20), Segment(2000, 2003, 40)),
        ArraySource(x),
    )


def with_holes(x):
    x[1, 300:420] = x[2, 500] = x[2, 503] = np.nan


@each_step
def test_a_read_is_the_same_however_it_is_cut(step, monkeypatch):
    processed = after(untidy(with_holes), step)
    whole = processed.read()
    monkeypatch.setattr(_sources, "CHUNK", 500)
    assert_allclose(after(untidy(with_holes), step).read(), whole, atol=1e-10)

    @given(st.integers(0, whole.shape[1]), st.integers(0, 300), st.lists(st.integers(0, len(whole) - 1), max_size=3))
    def check(start, length, picks):
        assert_allclose(processed.read(picks, start, start + length), whole[picks, start : start + length], atol=1e-10)

    check()


@each_step
def test_nothing_crosses_a_gap_and_triggers_and_the_source_stay(step):
    def jump(x):
        x[0, 1200:] += 1000

    source = untidy()
    calm, jumping = after(source, step), after(untidy(jump), step)
    first = calm.segments[0].stop
    assert_allclose(jumping.read(None, 0, first), calm.read(None, 0, first), atol=1e-10)
    assert calm.segments[1].onset == 20
    assert set(calm.read(calm.pick(["Status"]))[0]) == {0, 5}
    assert_array_equal(source.read(), untidy().read())


@each_step
def test_a_step_survives_json_and_describes_itself(step):
    made = load_step(step)
    assert load_step(json.loads(json.dumps(dump_step(made)))) == made
    assert made.short()
    assert after(untidy(), step).history[0].endswith(".")


@pytest.mark.parametrize("step", STEPS[:5], ids=lambda step: step["kind"])
def test_a_flat_channel_stays_exactly_flat(step):
    flat = Recording.from_array(np.full(3000, 61234.567), 100)
    assert np.ptp(after(flat, step).read()) == 0


def test_missing_values_split_a_filtered_channel_and_spread_no_further():
    source = untidy(with_holes)
    filtered = after(source, STEPS[0]).read()
    assert_array_equal(np.isnan(filtered), np.isnan(source.read()))
    alone = after(Recording.from_array(source.read([1], 420, 1200), 100), STEPS[0])
    assert_allclose(filtered[1, 420:1200], alone.read()[0], atol=1e-10)


def test_a_missing_value_reaches_only_the_pairs_that_use_it():
    bipolar = after(untidy(with_holes), STEPS[7])
    assert bipolar.ch_names == ["Fp1-F7", "F7-T3", "O1-O2", "Status"]
    assert np.isnan(bipolar.read()).sum(axis=1).tolist() == [120, 122, 0, 0]
    assert "lacks T3-T5" in bipolar.warnings[0]


def test_an_empty_channel_is_named_and_can_be_interpolated():
    source = untidy(lambda x: x[4].fill(np.nan))
    assert "O1" in after(source, {"kind": "reference"}).warnings[0]
    assert np.isfinite(after(source, STEPS[11], {"kind": "reference"}).read()).all()


def test_missing_values_are_rejected_on_the_recordings_clock():
    marked = after(untidy(lambda x: x[0, 1450:1460].fill(np.nan)), {"kind": "reject"})
    assert marked.annotations == (Annotation(22.0, 1.0, "BAD_missing"),)


def test_an_awkward_rate_keeps_the_clock_under_a_large_offset():
    def wave(sfreq, n):
        return 60_000 + 50 * np.sin(2 * np.pi * 7 * np.arange(n) / sfreq)

    resampled = after(Recording.from_array(wave(173.61, 200_000), 173.61), {"kind": "resample", "sfreq": 100})
    assert_allclose(resampled.read()[0, 20:-20], wave(100, resampled.n_samples)[20:-20], rtol=0, atol=0.1)


def test_epochs_are_cropped_and_rejected_whole_and_keep_their_labels():
    x = np.random.default_rng(0).normal(size=(4, 2, 150))
    x[2, 1, 140] = 900
    trials = Recording.from_trials(x, list("abcd"), 100)
    assert after(trials, {"kind": "reject"}).annotations.count(Annotation(3.0, 1.5, "BAD_amplitude")) == 1
    cropped = after(trials, {"kind": "crop", "start": 1, "stop": 5})
    assert [note.label for note in cropped.annotations] == ["b", "c"]
    assert_array_equal(cropped.read(), np.hstack(x[1:3]))
    assert "distortion" in after(trials, {"kind": "band-pass"}).warnings[0]


def test_a_montage_sees_through_a_shared_reference_suffix():
    source = Recording.from_array(np.diag([1.0, 2.0]), 100, ["EEG FP1-LE", "EEG F7-LE"])
    assert after(source, {"kind": "bipolar"}).read().tolist() == [[1, -2]]


def test_a_bad_channel_without_a_position_stays_bad():
    source = Recording.from_array(np.eye(6), 100)
    marked = after(source, {"kind": "bad-channels", "channels": ["Ch2"]})
    assert marked.channels[1].bad
    assert "Could not interpolate Ch2" in marked.warnings[0]
    assert load_step(STEPS[11]).portable().channels == ()


class Counting:
    samples = 0

    def read(self, picks, start, stop):
        self.samples += stop - start
        return np.outer(np.add(picks, 1), np.sin(np.arange(start, stop)))


def test_marking_something_repeats_no_pass_but_another_filter_does(tmp_path):
    source = Counting()
    file = replace(untidy(), source=source, path=tmp_path / "night.edf")
    passes = [STEPS[4], {"kind": "reject", "peak_to_peak": 11}]
    assert after(file, STEPS[0], *passes).annotations
    source.samples = 0
    marked = replace(file, channels=(*file.channels[:5], replace(file.channels[5], bad=True), file.channels[6]))
    again = after(marked, STEPS[0], *passes).annotations
    assert source.samples == 0
    assert again == after(replace(marked, path=None), STEPS[0], *passes).annotations
    assert not after(file, {"kind": "band-pass", "low": 2, "high": 5}, *passes).annotations


def test_a_page_of_a_long_recording_reads_little_more_than_a_page():
    source = Counting()
    night = replace(untidy(), segments=(Segment(0, 10**9, 0.0),), source=source)
    processed = after(night, *STEPS[:3], STEPS[6])
    source.samples = 0
    processed.read(range(6), 10**8, 10**8 + 617)
    assert source.samples < 2000


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"kind": "band-pass", "high": 50}, "only frequencies below 50 Hz"),
        ({"kind": "band-pass", "low": 30, "high": 8}, "must lie above"),
        ({"kind": "band-pass", "low": None, "high": None}, "a low edge"),
        ({"kind": "notch", "frequency": 60}, "needs no notch"),
        ({"kind": "crop", "start": 13, "stop": 19}, "No sample lies from 13 s to 19 s"),
        ({"kind": "reference", "channels": ["M1"]}, "no channel 'M1'"),
        ({"kind": "reference", "channels": ["Status"]}, "trigger"),
        ({"kind": "bipolar", "montage": "custom", "pairs": ["O1-O1"]}, "two different channels"),
        ({"kind": "channel-types", "eog": ["O1"], "drop": ["O1"]}, "listed twice"),
        ({"kind": "rename", "names": ["O1=o2"]}, "Two channels"),
        ({"kind": "positions", "layout": "GSN-HydroCel-32"}, "another cap"),
        ({"kind": "ica", "exclude": [0]}, "only components that it has stored"),
        ({"kind": "ica", "unmixing": [[1, 2]]}, "do not fit"),
    ],
)
def test_what_cannot_work_says_why(step, message):
    with pytest.raises(GyraError, match=message):
        after(untidy(), {"kind": "channel-types", "misc": ["Cz"]}, step)


def test_listing_the_steps_loads_no_numerical_library(request):
    code = "import sys, engines.recording.steps as s; s.step_types(); print({'mne', 'scipy'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath, text=True).strip() == "set()"
    )
