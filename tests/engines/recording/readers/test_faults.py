"""The ordinary files of the data folder's ``faults``, judged by the rules of its README."""

import json
import os
import re
from pathlib import Path

import edfio
import numpy as np
import pytest

from engines.core.errors import GyraError
from engines.recording.export import export_recording
from engines.recording.info import standard_deviations
from engines.recording.options import ImportOptions
from engines.recording.readers import open_recording

FAULTS = Path(os.environ.get("GYRA_TEST_DATA") or Path(__file__).parents[5] / "shared" / "data") / "faults"
ADDED_MARK = re.compile(r"bad|gap|boundary", re.IGNORECASE)


def listed(name):
    """Without the folder, one case remains, for `data_dir` to skip or fail."""
    cases = json.loads((FAULTS / name).read_text("utf-8")) if FAULTS.is_dir() else [{"name": "absent"}]
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["name"])


def has_words(label, wanted):
    def has(word):
        whole = rf"(?<![\d.]){re.escape(word)}(?!\d|\.\d)" if word.isdigit() else re.escape(word)
        return re.search(whole, label, re.IGNORECASE)

    return all(any(map(has, word.split("|"))) for word in wanted.split())


def merged(annotations):
    """Abutting stretches with one label count as one."""
    kept, ends = [], {}
    for note in annotations:
        if not (note.duration and abs(ends.get(note.label, np.inf) - note.onset) < 1e-6):
            kept.append(note)
        ends[note.label] = note.onset + note.duration
    return kept


def check_annotations(recording, wanted, tolerance):
    left = merged(recording.annotations)
    for onset, words in wanted:
        fitting = [note for note in left if abs(note.onset - onset) <= tolerance and has_words(note.label, words)]
        assert fitting, (onset, words, left)
        left.remove(min(fitting, key=lambda note: len(note.label)))
    assert [note for note in left if not ADDED_MARK.search(note.label)] == []


def check(recording, want):
    types = {channel.name: channel.type for channel in recording.channels}
    counts = {
        "n_samples": recording.n_samples,
        "n_channels": len(recording.channels),
        "n_eeg": list(types.values()).count("eeg"),
        "n_segments": len(recording.segments),
    }
    deviations = dict(zip(recording.ch_names, standard_deviations(recording), strict=True))
    tolerance = max(1.5 / recording.sfreq, 0.005)
    for key, value in want.items():
        if key in counts:
            assert np.min(value) <= counts[key] <= np.max(value), key
        elif key == "sfreq":
            assert recording.sfreq == pytest.approx(value, rel=0.002)
        elif key in ("first_sd_uv", "sd_uv"):
            for name, sd in (value if key == "sd_uv" else {recording.ch_names[0]: value}).items():
                assert deviations[name] == pytest.approx(sd, rel=0.02)
        elif key == "types":
            assert types == value
        elif key == "bads":
            assert [channel.name for channel in recording.channels if channel.bad] == value
        elif key == "segments":
            np.testing.assert_allclose(list(map(recording.span, recording.segments)), value, rtol=0, atol=tolerance)
        elif key == "annotations":
            check_annotations(recording, value, tolerance)
        else:
            assert key in ("warns", "or_refuses", "start_time")


@listed("cases.json")
def test_a_fault_is_read_rightly_or_refused_by_name(data_dir, case):
    want, annotations = case["want"], case.get("annotations_file")
    try:
        options = ImportOptions(annotation_file=annotations and str(FAULTS / annotations))
        recording = open_recording(FAULTS / case["file"], options)
    except GyraError as error:
        words, message = want.get("or_refuses", ()), str(error).replace(Path(case["file"]).name, "").lower()
        assert any(word in message for word in words), error
        assert "damaged" in words or "damaged" not in message
        return
    check(recording, want)
    assert recording.warnings or not want.get("warns")


@listed("exports.json")
def test_an_edf_copy_keeps_what_it_had_or_says_so(data_dir, tmp_path, case):
    want, original = case["want"], open_recording(FAULTS / case["file"])
    losses = export_recording(original, path := tmp_path / "copy.edf")
    check(copy := open_recording(path), want)
    assert (copy.sfreq, copy.segments) == (original.sfreq, original.segments)
    assert bool(losses) == want.get("warns", False)
    peer = edfio.read_edf(path, lazy_load_data=False)
    assert peer.signals[0].sampling_frequency == original.sfreq
    if "start_time" in want:
        assert peer.starttime.isoformat("milliseconds") == want["start_time"]
