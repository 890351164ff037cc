"""Every kind of real file against an independent reader."""

import shutil
import struct

import edfio
import h5py
import mne
import numpy as np
import pandas as pd
import pytest
import pyxdf
from scipy.io import loadmat

from engines.core.errors import GyraError, MissingInfoError
from engines.recording.annotations import read_annotations
from engines.recording.options import ImportOptions
from engines.recording.readers import find_inputs, open_recording


def test_edf_signals_equal_edfio(data_dir):
    paths = find_inputs([data_dir / "formats", data_dir / "chbmit", data_dir / "eegmmidb"])
    paths = [path for path in paths if path.suffix.lower() == ".edf"]
    assert len(paths) > 30
    for path in paths:
        recording, peer = open_recording(path), edfio.read_edf(path, lazy_load_data=False)
        for ours, signal in zip(recording.read(), peer.signals, strict=True):
            held = np.ceil(np.arange(len(signal.data)) * len(ours) / len(signal.data) - 1e-9).astype(int)
            gain = {"V": 1e6, "mV": 1e3}.get(signal.physical_dimension, 1)
            assert np.abs(ours[held] / gain - signal.data).max() < 1e-6, (path.name, signal.label)
        if path.name != "MB0400FU.EDF":  # whose malformed lists other readers take for extra annotations
            expected = sorted((round(note.onset, 6), note.text) for note in peer.annotations)
            assert sorted((round(note.onset, 6), note.label) for note in recording.annotations) == expected


@pytest.mark.parametrize(
    "name",
    [
        "test.bdf",
        "test_bdf_stim_channel.bdf",
        "test_1ch.gdf",
        "test.vhdr",
        "test_old_layout_latin1_software_filter.vhdr",
        "eeglab_data.set",
        "data_resting_EO_200Hz_raw.fif",
        "scan41_short.cnt",
    ],
)
def test_binary_formats_equal_mne(data_dir, name):
    path = data_dir / "formats" / name
    recording = open_recording(path)
    raw = mne.io.read_raw(path, verbose="error", **({"data_format": "int16"} if "cnt" in name else {}))
    volts = [i for i, channel in enumerate(recording.channels) if channel.unit == "µV"]
    assert (recording.sfreq, recording.ch_names) == (raw.info["sfreq"], raw.ch_names)
    np.testing.assert_allclose(recording.read(volts), raw.get_data(volts) * 1e6, atol=1e-6)
    expected = list(zip(raw.annotations.onset - raw.first_time, raw.annotations.description, strict=True))
    if name.endswith("bdf"):
        events = mne.find_events(raw, consecutive=True, shortest_event=1, verbose="error")
        resting = raw.get_data("Status")[0, 0]
        expected = [(sample / recording.sfreq, str(code)) for sample, _, code in events if code != resting]
    assert [(a.onset, a.label) for a in recording.annotations] == [(pytest.approx(t), text) for t, text in expected]


def test_eeglab_trials(data_dir):
    path = data_dir / "formats" / "test_epochs_onefile.set"
    recording, epochs = open_recording(path), mne.read_epochs_eeglab(path, verbose="error")
    assert recording.epoched
    assert len(recording.annotations) == len(epochs)
    np.testing.assert_allclose(recording.read(), np.hstack(epochs.get_data()) * 1e6)


def test_eeglab_version_7_3(tmp_path):
    data = np.random.default_rng(0).normal(0, 20, (2, 300))
    fields = {"data": data, "nbchan": 2, "pnts": 300, "trials": 1, "srate": 100, "xmin": 0, "xmax": 2.99}
    with h5py.File(tmp_path / "a.set", "w", userblock_size=512) as file:
        for name, value in fields.items():
            file.create_dataset(name, data=np.atleast_2d(value).T * 1.0).attrs["MATLAB_class"] = np.bytes_("double")
        for name in ("chanlocs", "event"):
            file.create_dataset(name, data=np.zeros(2, "u8")).attrs.update(
                MATLAB_class=np.bytes_("double"), MATLAB_empty=1
            )
    with (tmp_path / "a.set").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_allclose(open_recording(tmp_path / "a.set").read(), data, rtol=1e-6)


@pytest.mark.parametrize(
    ("copied", "missing"),
    [
        (["test.vhdr", "test.vmrk"], "test.eeg"),
        (["test.vhdr", "test.eeg"], "test.vmrk"),
        (["eeglab_data.set"], "eeglab_data.fdt"),
    ],
)
def test_a_missing_sidecar_is_named(data_dir, tmp_path, copied, missing):
    for name in copied:
        shutil.copy(data_dir / "formats" / name, tmp_path)
    with pytest.raises(GyraError, match=f"{missing}, which is missing"):
        open_recording(tmp_path / copied[0])


@pytest.mark.parametrize(
    "names",
    [
        ["test.vhdr", "test.eeg", "test.vmrk"],
        ["eeglab_data.set", "eeglab_data.fdt"],
        ["test_epochs_onefile.set"],
        ["test_1ch.gdf"],
        ["scan41_short.cnt"],
        ["data_resting_EO_200Hz_raw.fif"],
        ["eeglab_test.xdf"],
    ],
    ids=lambda names: names[0],
)
def test_upper_case_suffixes(data_dir, tmp_path, names):
    for name in names:
        shutil.copy(data_dir / "formats" / name, tmp_path)
    path = tmp_path / names[0]
    expected = open_recording(path).read()
    np.testing.assert_array_equal(open_recording(path.rename(path.with_suffix(path.suffix.upper()))).read(), expected)


def test_fif_events_count_from_the_first_sample(tmp_path):
    data = np.zeros((2, 1000))
    data[0], data[1, 300:310] = np.random.default_rng(0).normal(0, 2e-5, 1000), 5
    info = mne.create_info(["Cz", "STI 014"], 100, ["eeg", "stim"])
    raw = mne.io.RawArray(data, info, first_samp=5000, verbose="error").set_annotations(mne.Annotations(2, 1, "a"))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert [(a.onset, a.label) for a in open_recording(tmp_path / "a_raw.fif").annotations] == [(2, "a"), (3, "5")]
    mne.EpochsArray(data[None], info, verbose="error").save(tmp_path / "a-epo.fif", verbose="error")
    np.testing.assert_allclose(open_recording(tmp_path / "a-epo.fif").read([0])[0], data[0] * 1e6, rtol=1e-6)


def test_xdf_equals_pyxdf(data_dir):
    path = data_dir / "formats" / "eeglab_test.xdf"
    np.testing.assert_array_equal(open_recording(path).read(), pyxdf.load_xdf(path)[0][0]["time_series"].T)
    recording = open_recording(data_dir / "formats" / "empty_streams.xdf")
    assert recording.read().tolist() == [list(range(10))]
    assert "Empty streams" in recording.warnings[0]


def test_xdf_streams_are_chosen_and_markers_follow_the_samples(tmp_path):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(number, name, rate, form, stamps, values):
        fields = {"name": name, "type": "EEG", "channel_count": 1, "nominal_srate": rate, "channel_format": form}
        xml = "<info>" + "".join(f"<{key}>{value}</{key}>" for key, value in fields.items()) + "</info>"
        samples = b"".join(struct.pack("<Bd", 8, stamp) + value for stamp, value in zip(stamps, values, strict=True))
        own = struct.pack("<I", number)
        offset = chunk(4, own + struct.pack("<dd", 50, 0))
        return chunk(2, own + xml.encode()) + chunk(3, own + struct.pack("<BI", 4, len(stamps)) + samples) + offset

    stamps, values = 50 + np.arange(1000) / 99, [struct.pack("<f", i % 9) for i in range(1000)]
    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    content += stream(1, "left", 100, "float32", stamps, values) + stream(2, "right", 100, "float32", stamps, values)
    (tmp_path / "a.xdf").write_bytes(content + stream(3, "marks", 0, "string", [stamps[900]], [b"\1\2go"]))
    with pytest.raises(MissingInfoError, match="--stream"):
        open_recording(tmp_path / "a.xdf")
    recording = open_recording(tmp_path / "a.xdf", ImportOptions(stream="right"))
    assert [(recording.sample_at(note.onset), note.label) for note in recording.annotations] == [(900, "go")]


@pytest.mark.parametrize(
    ("name", "skipped", "columns", "sfreq", "n_events"),
    [
        ("OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", 4, slice(1, 9), 250, 0),
        ("muselsl_P300_2017-02-04.csv", 0, slice(1, 6), 256, 197),
        ("emotiv.csv", 1, slice(3, 17), 128, 3),
    ],
)
def test_headset_exports_equal_pandas(data_dir, name, skipped, columns, sfreq, n_events):
    recording = open_recording(data_dir / "formats" / name)
    np.testing.assert_allclose(recording.read(), pd.read_csv(recording.path, skiprows=skipped).iloc[:, columns].T)
    assert (recording.sfreq, len(recording.segments), len(recording.annotations)) == (sfreq, 1, n_events)


def test_bonn_and_the_arrays(data_dir):
    paths = find_inputs([data_dir / "bonn"])
    assert len(paths) == 500
    for path in paths:
        np.testing.assert_array_equal(open_recording(path, ImportOptions(sfreq=173.61)).read()[0], np.loadtxt(path))
    for path in find_inputs([data_dir / "bci-iv-2b"]):
        recording, peer = open_recording(path, ImportOptions(sfreq=250)), loadmat(path)
        np.testing.assert_array_equal(recording.read(), np.hstack(peer["data"].T))
        assert [int(note.label) for note in recording.annotations] == peer["label"].ravel().tolist()
    for path in find_inputs([data_dir / "denoise"]):
        recording = open_recording(path, ImportOptions(sfreq=256, axes="trial,time"))
        np.testing.assert_array_equal(recording.read()[0], np.load(path).ravel())


def test_the_hypnogram_equals_mne(data_dir):
    path = data_dir / "formats" / "SC4001EC-Hypnogram.edf"
    ours = read_annotations(path, open_recording(data_dir / "formats" / "short_psg.edf"))
    peer = mne.read_annotations(path)
    assert [(a.onset, a.duration, a.label) for a in ours] == [
        (a["onset"], a["duration"], a["description"]) for a in peer
    ]
    assert open_recording(path).annotations == ours
