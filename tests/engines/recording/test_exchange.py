"""Annotation files, the EDF+ export, the description and the download."""

import datetime
import json
from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest

from engines.core.errors import GyraError
from engines.recording import info
from engines.recording.annotations import read_annotations, write_annotations
from engines.recording.download import download_sample
from engines.recording.export import write_edf
from engines.recording.model import Annotation, Channel, Recording, Segment
from engines.recording.options import ImportOptions
from engines.recording.readers import open_recording

DATA = np.random.default_rng(0).normal(0, 30, (2, 4097))
NOTES = tuple(Annotation(1 + i / 3, i, text) for i, text in enumerate(["=1+1", "'=x", "-1", 'a,"b"', "仰卧", "NA"]))


def recording(n=4000, sfreq=100, **more):
    return replace(Recording.from_array(DATA[:, :n], sfreq, ["C3", "C4"]), **more)


@pytest.mark.parametrize("name", ["a.csv", "a.tsv"])
def test_annotations_round_trip_and_are_no_formulas(tmp_path, name):
    write_annotations(NOTES, tmp_path / name)
    assert read_annotations(tmp_path / name, recording()) == NOTES
    assert "'=1+1" in (tmp_path / name).read_text("utf-8")


@pytest.mark.parametrize(
    "text",
    [
        "Start (s);End (s);Stage\n1,5;3,5;N2\n",
        "sample,duration,value\n150,2,N2",
        "onset,duration (ms),x\n0:01.5,2000,N2",
    ],
)
def test_tables_of_events(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_annotations(tmp_path / "a.csv", recording()) == (Annotation(1.5, 2, "N2"),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2", "no column 'onset'"),
        ("duration,label\n2,go\n3,go", "names columns"),
        ("onset,label\nx,y", "Row 2"),
        ("onset\n9000", "falls within"),
    ],
)
def test_bad_tables_name_the_cause(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(GyraError, match=cause):
        read_annotations(tmp_path / "a.csv", recording())


def test_a_hypnogram_is_aligned_by_start_time_across_midnight(tmp_path):
    edfio.Edf([edfio.EdfSignal(DATA[0, :4000], 100)], starttime=datetime.time(23, 59, 50)).write(tmp_path / "a.edf")
    stages = [edfio.EdfAnnotation(1, 30, "N1")]
    edfio.Edf([], annotations=stages, starttime=datetime.time(0, 0, 5)).write(tmp_path / "h.edf")
    opened = open_recording(tmp_path / "a.edf", ImportOptions(annotation_file="h.edf"))
    assert opened.annotations == (Annotation(16, 30, "N1"),)


def test_bids_events_are_picked_up_and_never_overwritten(tmp_path):
    write_edf(recording(), path := tmp_path / "sub-01_task-a_eeg.edf")
    (events := tmp_path / "sub-01_task-a_events.tsv").write_text("onset\tduration\ttrial_type\n2\tn/a\tgo\n")
    opened = open_recording(path)
    assert opened.annotations == (Annotation(2, 0, "go"),)
    for own in (path, events):
        with pytest.raises(GyraError, match="Choose another name"):
            write_edf(opened, own)


@pytest.mark.parametrize(("n", "sfreq"), [(4000, 100), (4097, 173.61), (4001, 256), (777, 1000 / 3), (4093, 250)])
def test_an_export_is_read_by_gyra_mne_and_edfio(tmp_path, n, sfreq):
    write_edf(recording(n, sfreq, annotations=NOTES[:4]), path := tmp_path / "a.edf")
    ours, peer = open_recording(path), mne.io.read_raw_edf(path, verbose="error")
    for data, rate in ((ours.read(), ours.sfreq), (peer.get_data() * 1e6, peer.info["sfreq"])):
        assert rate == pytest.approx(sfreq, rel=1e-6)
        np.testing.assert_allclose(data[:, :n], DATA[:, :n], atol=0.003)
    written = [note for note in edfio.read_edf(path).annotations if note.text != "BAD_padding"]
    assert [(note.onset, note.text) for note in written] == [(pytest.approx(a.onset), a.label) for a in NOTES[:4]]
    assert ours.n_samples == n or any(note.label == "BAD_padding" for note in ours.annotations)
    assert ours.warnings == ()


def test_an_export_keeps_gaps_units_and_missing_values(tmp_path):
    data = DATA[:, :4000].copy()
    data[0, 100:150] = np.nan
    original = replace(
        Recording.from_array(data, 100),
        channels=(Channel("C3", unit=""), Channel("C4")),
        segments=(Segment(0, 1250, 0), Segment(1250, 4000, 20.37)),
        annotations=(Annotation(30, 0, "late"),),
    )
    write_edf(original, tmp_path / "a.edf")
    again = open_recording(tmp_path / "a.edf")
    assert (again.segments, again.channels) == (original.segments, original.channels)
    assert again.annotations == (Annotation(1, 0.5, "BAD_missing"), Annotation(30, 0, "late"))


def test_the_description_is_strict_json_with_streamed_deviations(monkeypatch):
    monkeypatch.setattr(info, "_BLOCK", 999)
    data = np.vstack([DATA + 1e9, np.full(4097, np.nan)])
    data[0, 5] = np.nan
    described = json.loads(json.dumps(info.describe(Recording.from_array(data, 100)), allow_nan=False))
    assert list(described) == ["sfreq", "n_samples", "channels", "segments", "annotations", "warnings"]
    assert [c["sd"] for c in described["channels"]] == [*map(pytest.approx, np.nanstd(data[:2], axis=1)), None]


def test_the_download_goes_through_mne_into_gyras_folder(monkeypatch):
    monkeypatch.setattr("mne.datasets.eegbci.load_data", lambda _, runs, path, **more: [path / f"{runs[0]}.edf"])
    assert [(path.parent.name, path.stem) for path in download_sample()][:2] == [("samples", "1"), ("samples", "2")]


def test_the_download_says_when_it_is_offline(monkeypatch):
    def offline(*args, **more):
        raise ConnectionError("Name or service not known")

    monkeypatch.setattr("mne.datasets.eegbci.load_data", offline)
    with pytest.raises(GyraError, match="offline"):
        download_sample()
