import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from engines.recording.model import Channel, Recording
from engines.recording.selection import Selection, select
from engines.recording.steps import apply_steps, load_step


def after(recording, kind, **values):
    return apply_steps(recording, [load_step({"kind": kind, **values})])


def assert_same(recording, raw, atol=1e-8):
    assert_allclose(recording.read(), raw.get_data() * 1e6, rtol=0, atol=atol)


@pytest.mark.parametrize(("low", "high"), [(1, 40), (0.1, None), (None, 30), (8, 12)])
def test_band_pass(recording, raw, low, high):
    assert_same(after(recording, "band-pass", low=low, high=high), raw.filter(low, high))


@pytest.mark.parametrize(
    ("values", "frequencies"),
    [
        ({"frequency": 60}, [60]),
        ({"frequency": 25, "width": 2}, [25, 50, 75]),
        ({"frequency": 25, "harmonics": False}, [25]),
    ],
)
def test_notch(recording, raw, values, frequencies):
    assert_same(after(recording, "notch", **values), raw.notch_filter(frequencies, notch_widths=values.get("width")))


@pytest.mark.parametrize("sfreq", [80, 100, 256])
def test_resample(recording, raw, sfreq):
    # MNE's weights sum to one only within 0.1%.
    assert_same(after(recording, "resample", sfreq=sfreq), raw.resample(sfreq, method="polyphase"), atol=0.6)


def test_resampled_triggers():
    codes = np.zeros((1, 4000))
    codes[0, [3, 501, 1202, 1203, 3999]] = [1, 40000, 2, 2, 7]
    raw = mne.io.RawArray(codes.copy(), mne.create_info(["STI"], 1000.0, "stim"), verbose="error")
    plain = Recording.from_array(codes, 1000)
    ours = after(
        Recording("", 1000.0, (Channel("STI", "stim", ""),), plain.segments, plain.source), "resample", sfreq=128
    )
    assert_array_equal(ours.read(), raw.resample(128, verbose="error").get_data())


@pytest.mark.parametrize(("trend", "order"), [("linear", 1), ("constant", 0)])
def test_detrend(recording, raw, trend, order):
    assert_allclose(
        after(recording, "detrend", trend=trend).read(), mne.filter.detrend(recording.read(), order), atol=1e-8
    )


def test_crop(recording, raw):
    cropped = after(recording, "crop", start=10, stop=20)
    assert_same(cropped, raw.crop(10, 20, include_tmax=False))
    assert (cropped.start_time, cropped.end_time) == (10, 20)


@pytest.mark.parametrize("channels", [(), ("Cz",), ("T9", "T10")])
def test_reference(recording, raw, channels):
    assert_same(after(recording, "reference", channels=channels), raw.set_eeg_reference(list(channels) or "average"))


def test_the_average_leaves_out_bad_channels(recording, raw):
    marked = after(recording, "bad-channels", channels=["Fp1"], interpolate=False)
    raw.info["bads"] = ["Fp1"]
    good = marked.default_picks()
    assert_allclose(after(marked, "reference").read(good), raw.set_eeg_reference().get_data(good) * 1e6, atol=1e-8)


@pytest.mark.parametrize(("montage", "third"), [("double-banana", "T7-P7"), ("transverse", "Fp2-F8")])
def test_bipolar(recording, raw, montage, third):
    ours = after(recording, "bipolar", montage=montage)
    assert (len(ours.channels), ours.ch_names[2]) == (18, third)
    anodes, cathodes = map(list, zip(*(name.split("-") for name in ours.ch_names), strict=True))
    assert_same(ours, mne.set_bipolar_reference(raw, anodes, cathodes).pick(ours.ch_names))


def test_positions(recording, raw):
    placed = after(recording, "positions")
    assert_allclose([c.position for c in placed.channels], [c["loc"][:3] for c in raw.info["chs"]], atol=1e-9)


def test_interpolation(recording, raw):
    raw.info["bads"] = ["C3", "O1"]
    mended = after(recording, "bad-channels", channels=["O1", "c3"])
    assert_same(mended, raw.interpolate_bads(), atol=1e-4)
    assert not any(channel.bad for channel in mended.channels)
    assert "C3, O1" in mended.warnings[0]


def test_rejection(recording, raw):
    epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True).drop_bad({"eeg": 400.5e-6}, {"eeg": 75.5e-6})
    marked = after(recording, "reject", peak_to_peak=400.5, flat=75.5)
    assert 5 < len(epochs) < 55
    assert [piece.start for piece in select([marked], Selection(window=1)).pieces] == epochs.events[:, 0].tolist()
    assert {note.label for note in marked.annotations} == {"BAD_amplitude", "BAD_flat"}


def test_ica_removes_the_blink_that_mne_finds(recording, raw):
    ours = after(recording, "ica", seed=3)
    high_passed = raw.copy().filter(1, None)
    ica = mne.preprocessing.ICA(20, random_state=3, max_iter=500).fit(high_passed)
    blink = ica.find_bads_eog(high_passed, "Fp1")[0][0]
    difference = ours.read() - ica.apply(raw, exclude=[blink]).get_data() * 1e6
    # MNE also subtracts the component's mean in the fitted data, which is a constant.
    assert np.ptp(difference, axis=1).max() < 1e-3
    fp1 = recording.pick(["Fp1"])
    assert ours.read(fp1).std() < 0.7 * recording.read(fp1).std()
