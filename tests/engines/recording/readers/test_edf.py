from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engines.core.errors import GyraError
from engines.recording.info import describe
from engines.recording.model import Annotation
from engines.recording.options import ImportOptions
from engines.recording.readers import open_recording

DATA = np.random.default_rng(0).normal(0, 30, (2, 1000))
UNITS = 256 + 3 * 96  # where the header holds the units of two signals and the annotations


def edf_bytes(data=DATA, names=("C3..", "EOG left"), label="début"):
    signals = [
        edfio.EdfSignal(row, 100, label=name, physical_dimension="uV", physical_range=(-400.5, 400.5))
        for row, name in zip(data, names, strict=True)
    ]
    return bytearray(edfio.Edf(signals, annotations=[edfio.EdfAnnotation(7.5, 1, label)]).to_bytes())


@pytest.fixture
def load(tmp_path):
    def load(content, name="a.EDF", **options):
        (tmp_path / name).write_bytes(content)
        return open_recording(tmp_path / name, ImportOptions(**options))

    return load


def patched(at, text):
    content = edf_bytes()
    content[at : at + len(text)] = text
    return content


def test_a_clean_file_has_no_notice(load):
    recording = load(edf_bytes())
    np.testing.assert_allclose(recording.read(), DATA, atol=0.01)
    assert [(c.name, c.type, c.unit) for c in recording.channels] == [("C3", "eeg", "µV"), ("EOG left", "eog", "µV")]
    assert recording.annotations == (Annotation(7.5, 1, "début"),)
    assert recording.warnings == ()


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (patched(8, b"X M X M\xfcller"), "Latin-1"),
        (edf_bytes().replace("début\x14".encode(), b"d\xe9but\x14\0"), "Latin-1"),
        (patched(176, b"10:20:30"), "colons"),
        (patched(168, b"00.00.00"), "start date"),
        (edf_bytes().replace(b"400.5", b"400,5"), "commas"),
        (patched(236, b"-1      "), "record count"),
        (patched(236, b"11      ") + b"\1" * 51, "cut short"),
        (patched(184, b"999     "), "length"),
        (patched(UNITS, b"        "), "µV is assumed"),
        (patched(UNITS, b"UV"), None),
        (patched(UNITS, b"\xb5V"), None),
        (patched(UNITS, "µV".encode()), None),
        (patched(UNITS, "μV".encode()), None),
        (patched(192, b"EDF+D"), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_untidy_files_give_the_clean_result(load, content, notice):
    clean, untidy = describe(load(edf_bytes(), "clean.edf")), describe(load(content))
    assert [notice in warning for warning in untidy.pop("warnings")] == [True] * bool(notice)
    assert {**untidy, "warnings": []} == clean


def test_gaps_are_kept(load):
    content = patched(192, b"EDF+D")
    for second in range(9, 4, -1):
        old, new = b"+%d\x14\x14\0" % second, b"+%d\x14\x14\0" % (second + 20)
        at, end = content.index(old), 1024 + (second + 1) * (len(content) - 1024) // 10
        content[at:end] = (new + content[at + len(old) : end].replace(b"+7.5\x151\x14d\xc3\xa9", b"+27.5\x14"))[
            : end - at
        ].ljust(end - at, b"\0")
    recording = load(content)
    assert describe(recording)["segments"] == [[0, 5], [25, 30]]
    assert recording.sample_at(recording.annotations[0].onset) == 750
    assert "1 gap (20 s" in recording.warnings[0]


def test_a_wrong_unit_is_noticed_and_can_be_overridden(load):
    content = patched(UNITS, b"mV      mV")
    np.testing.assert_allclose(load(content).read(), DATA * 1000, atol=10)
    assert "--unit uV" in load(content).warnings[0]
    np.testing.assert_allclose(load(content, unit="uV").read(), DATA, atol=0.01)


def test_the_files_own_rate_wins_visibly(load):
    recording = load(edf_bytes(), sfreq=250)
    assert recording.sfreq == 100
    assert "250 Hz given" in recording.warnings[0]


def test_duplicate_labels_are_numbered(load):
    assert load(edf_bytes(names=("C3", "C3"))).ch_names == ["C3", "C3 (2)"]


def test_clipped_runs_are_located(load):
    data = DATA.copy()
    data[0, 300:330] = 400.5
    assert "C3 at 3.00 s" in load(edf_bytes(data)).warnings[0]


def test_slower_channels_are_interpolated(load):
    def wave(rate):
        return 50 * np.sin(2 * np.pi * 11 * np.arange(10 * rate) / rate)

    signals = [edfio.EdfSignal(wave(rate), rate, label=f"C{rate}", physical_dimension="uV") for rate in (250, 100)]
    recording = load(edfio.Edf(signals).to_bytes())
    np.testing.assert_allclose(recording.read([1])[0, 50:-50], wave(250)[50:-50], atol=0.1)
    np.testing.assert_array_equal(recording.read([1], 333, 777), recording.read([1])[:, 333:777])
    assert "mixed sampling rates" in recording.warnings[0]


def test_bdf_trigger_codes_above_32767(load):
    status = np.full(1000, -0x700000)  # the amplifier's own bits
    status[100:110] += 40000
    status[500:510] += 65535
    full = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(DATA[0], 100, label="C3", physical_dimension="uV"),
        edfio.BdfSignal(status, 100, label="Status", physical_range=full, digital_range=full),
    ]
    recording = load(edfio.Bdf(signals).to_bytes(), "a.bdf")
    assert recording.annotations == (Annotation(1, 0, "40000"), Annotation(5, 0, "65535"))
    np.testing.assert_allclose(recording.read([0])[0], DATA[0], atol=1e-3)


def test_a_file_over_4_gb(tmp_path):
    signal = edfio.EdfSignal(np.tile(DATA[0], 25), 25000, label="C3", physical_dimension="uV")
    content = bytearray(edfio.Edf([signal]).to_bytes())
    content[236:244] = b"90000   "
    with (tmp_path / "big.edf").open("wb") as file:
        file.write(content)
        file.seek(512 + 89999 * 50000)
        file.write(content[512:])
    recording = open_recording(tmp_path / "big.edf")
    assert recording.n_samples == 90000 * 25000
    np.testing.assert_allclose(recording.read([0], recording.n_samples - 1000)[0], DATA[0], atol=0.01)


@pytest.mark.parametrize(
    ("at", "text"), [(252, b"9999"), (236, b"99999999"), (256 + 3 * 216, b"99999999"), (244, b"1e-30   ")]
)
def test_absurd_sizes_are_refused(load, at, text):
    with pytest.raises(GyraError, match=r"claims|no complete"):
        load(patched(at, text))


@given(at=st.integers(0, 1500), junk=st.binary(min_size=1, max_size=8), length=st.integers(0, 9000))
def test_damage_never_raises_anything_else(tmp_path_factory, at, junk, length):
    path = tmp_path_factory.mktemp("damaged") / "a.edf"
    path.write_bytes(patched(at, junk)[:length])
    try:
        recording = open_recording(path)
    except GyraError as error:
        assert "a.edf" in str(error)
    else:
        assert recording.read().shape == (len(recording.channels), recording.n_samples)


def test_threads_read_at_once_and_a_shrunken_file_is_reported(load):
    recording = load(edf_bytes())
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda a: recording.read([1, 0], a, a + 37), range(0, 1000, 37)))
    np.testing.assert_allclose(np.hstack(parts), DATA[::-1], atol=0.01)
    recording.path.write_bytes(edf_bytes()[:2000])
    with pytest.raises(GyraError, match="shorter"):
        recording.read()


def test_the_demo_says_that_it_is_synthetic(load):
    recording = load(patched(88, b"Startdate X X X Gyra_synthetic"))
    assert recording.warnings == ("This is synthetic demo data, not a recording of a person.",)
