import h5py
import numpy as np
import pytest
from scipy.io import savemat

from engines.core.errors import GyraError, MissingInfoError
from engines.recording.options import ImportOptions
from engines.recording.readers import SUFFIXES, find_inputs, open_recording

TRIALS = np.random.default_rng(0).normal(0, 20, (10, 3, 100))
FLAT = np.hstack(TRIALS)
LABELS = [1, 2] * 5


def test_a_set_of_trials_needs_no_option(tmp_path):
    np.savez(tmp_path / "a.npz", data=TRIALS, labels=LABELS, sfreq=50.0, ch_names=["C3", "Cz", "C4"])
    recording = open_recording(tmp_path / "a.npz")
    np.testing.assert_array_equal(recording.read(), FLAT)
    assert (recording.epoched, recording.warnings, recording.channels[2].unit) == (True, (), "µV")
    assert [(note.onset, note.label) for note in recording.annotations[:2]] == [(0, "1"), (2, "2")]


@pytest.mark.parametrize("version", [5, 7.3])
def test_labels_identify_the_trial_axis(tmp_path, version):
    path, variables = tmp_path / "a.mat", {"data": TRIALS.T, "label": np.array([LABELS], float).T}
    if version == 5:
        savemat(path, variables)
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                file.create_dataset(name, data=value.T).attrs["MATLAB_class"] = np.bytes_("double")
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    recording = open_recording(path, ImportOptions(sfreq=50))
    np.testing.assert_array_equal(recording.read(), FLAT)
    assert "time × channel × trial" in recording.warnings[0]


def test_what_a_bare_array_does_not_say_is_asked(tmp_path):
    np.save(tmp_path / "a.npy", TRIALS)
    with pytest.raises(MissingInfoError, match="--sfreq and --axes") as raised:
        open_recording(tmp_path / "a.npy")
    assert raised.value.missing == ("sfreq", "axes")
    recording = open_recording(tmp_path / "a.npy", ImportOptions(sfreq=50, axes="Trials x channels x samples"))
    np.testing.assert_array_equal(recording.read(), FLAT)


def test_one_of_several_variables_is_asked_for(tmp_path):
    savemat(tmp_path / "a.mat", {"s": {"rest": FLAT, "task": -FLAT, "Fs": 128}})
    with pytest.raises(MissingInfoError, match=r"s.rest, s.task.*--variable"):
        open_recording(tmp_path / "a.mat")
    recording = open_recording(tmp_path / "a.mat", ImportOptions(variable="s.task"))
    assert recording.sfreq == 128
    np.testing.assert_array_equal(recording.read(), -FLAT)


def test_pickles_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]))
    np.savez(tmp_path / "a.npz", data=TRIALS, labels=np.array(LABELS, object))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(GyraError, match="pickled"):
            open_recording(tmp_path / name, ImportOptions(sfreq=1))


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".eeg", ".docx"])
@pytest.mark.parametrize("content", [b"", b"hello", bytes(range(256)) * 20], ids=["empty", "text", "binary"])
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_junk_is_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"junk{suffix}").write_bytes(content)
    with pytest.raises(GyraError, match="junk"):
        open_recording(tmp_path / f"junk{suffix}", ImportOptions(sfreq=100))


def test_folders_yield_only_recordings(tmp_path):
    wanted = ["a/N001.TXT", "b.vhdr", "c_raw.fif", "sub-01/eeg/sub-01_eeg.edf"]
    others = [
        "b.eeg",
        "b.vmrk",
        ".hidden.edf",
        "README.txt",
        "participants.tsv",
        "sub-01/eeg/sub-01_events.tsv",
        "c_raw-1.fif",
    ]
    others += ["derivatives/x.edf", "out/tables/volumes.csv", "out/result.json", "SC-Hypnogram.edf"]
    others += ["cohort/results.csv", "cohort/runs/a/b/x.csv", "cohort/statistics/x.csv"]
    for name in wanted + others:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text('{"method": "mobius"}')
    assert find_inputs([tmp_path, tmp_path / "b.vhdr"]) == [tmp_path / name for name in wanted]
    with pytest.raises(GyraError, match="holds no recording"):
        find_inputs([tmp_path / "out"])
