"""What every descriptor must do. A new one is tested here as soon as it is declared."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gyra
from engines.core.progress import Progress
from engines.descriptors import Options, all_descriptors, profile
from engines.descriptors.measure import measure
from engines.descriptors.profile import ProfileSettings, profile_pieces
from engines.descriptors.wording import with_tables
from engines.recording.data import Piece
from engines.recording.model import Recording

ROOT = Path(__file__).parents[3]
SFREQ = 128.0
MEASURES = ("wpli", "envelope", "correlation")
POWERS = {"{}³": 3, "{}²": 2, "{}": 1}
GAIN = 2.0**40  # a power of two changes no rounding, and so no tie


def everything(windows):
    found = measure(windows, SFREQ, all_descriptors(), Options(points=60, connectivity=MEASURES))
    return found.values | found.networks


def ordinary(n=1024):
    noise = np.random.default_rng(0).standard_normal((1, 5, n))
    return 3 * noise + np.cumsum(noise, axis=2) / 2 + 10 * np.sin(np.arange(n) / 2 + np.arange(5)[:, None])


def hard_windows():
    x, n = ordinary(), np.arange(1024.0)
    with_gap, one_flat = x.copy(), x.copy()
    with_gap[0, 0, 5], with_gap[0, 1, 9], one_flat[0, 2] = np.nan, np.inf, 7.0
    alike = np.ones((1, 5, 1))
    return {
        "flat": 0 * x + 3,
        "one flat": one_flat,
        "gaps": with_gap,
        "clipped": np.clip(x, -2, 2),
        "tied": np.round(x / 15),
        "copies": x[:, :1] * np.arange(1, 6)[:, None],
        "ramp": alike * n,
        "spike": alike * (n == 500),
        "square": alike * (n % 16 < 8),
        "nyquist": alike * (n % 2),
        "offset": x + 1e9,
        "tiny": x * 1e-45,
        "huge": x * 1e45,
        "absurd": x * 1e300,
        "long": ordinary(40_000)[:, :4],
        **{f"{size} samples": x[..., :size] for size in (1, 2, 3, 4, 5, 15, 16, 18, 31, 32, 33, 129)},
    }


@pytest.fixture(scope="module")
def measured():
    hard = {name: everything(np.ascontiguousarray(windows)) for name, windows in hard_windows().items()}
    return everything(ordinary()), everything(ordinary() * GAIN), hard


@pytest.fixture(scope="module")
def profiles():
    """The same recording in large and in small blocks, on one thread and on three."""
    x = ordinary(5 * 512)[0]
    x[1, 512:1024] = 0
    pieces = [Piece(Recording.from_array(x, SFREQ), 0, tuple(range(5)), 0, x.shape[1])]
    settings = ProfileSettings(window=4, points=60, connectivity=MEASURES)
    found = [profile_pieces(pieces, settings, Progress(jobs=1))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(profile, "BLOCK_VALUES", 1)
        patch.setattr(profile, "LEAST_RUN_VALUES", 4000)
        found += [profile_pieces(pieces, settings, Progress(jobs=jobs)) for jobs in (1, 3)]
    return found


@pytest.mark.parametrize("name", all_descriptors())
def test_every_descriptor(name, measured, profiles):
    descriptor = all_descriptors()[name]
    assert descriptor.title and descriptor.meaning.endswith(".") and "|" not in descriptor.meaning
    plain, scaled, hard = measured
    assert np.isfinite(plain[name]).all()
    assert not descriptor.log or (plain[name] >= 0).all()

    if descriptor.unit.startswith("log10 "):
        expected = plain[name] + 2 * np.log10(GAIN)
    else:
        expected = plain[name] * GAIN ** next((n for unit, n in POWERS.items() if unit in descriptor.unit), 0)
    np.testing.assert_allclose(scaled[name], expected, rtol=1e-7, atol=1e-12)

    for case, values in hard.items():
        assert not np.isinf(values[name]).any(), case
    for case in ("flat", "absurd", "1 samples"):
        assert np.isnan(hard[case][name]).all(), case
    for case in ("clipped", "tied", "offset", "tiny", "huge", "long"):
        assert np.isfinite(hard[case][name]).all(), case
    if descriptor.scope == "channel":
        assert np.isnan(hard["one flat"][name][0]).tolist() == [False, False, True, False, False]

    if descriptor.in_profile:
        large, small, threaded = ((each.values | each.networks)[name] for each in profiles)
        np.testing.assert_allclose(small, large, rtol=1e-6, atol=1e-9)
        np.testing.assert_array_equal(threaded, small)
        assert profiles[0].missing.get(name, 0) == (1 if descriptor.scope == "channel" else 0)


def test_mean_networks_do_not_depend_on_the_threads(profiles):
    _, small, threaded = profiles
    for name in MEASURES:
        np.testing.assert_array_equal(threaded.graphs[name], small.graphs[name])


RELEASED = {
    "lag": 5.0, "alpha": 188.5144653, "volume": 1629567.01, "area": 71025.78773, "hull_volume": 1645648.205,
    "normalised_volume": 37.66371314, "sd": 35.10613594, "power_delta": 312.617729, "power_theta": 0.01182515206,
    "power_alpha": 800.0067227, "power_beta": 50.92035464, "power_gamma": 50.83898977, "lyapunov": 0.1330865166,
    "winding_rate": 9.487732129, "arclength_rate": 108.7309656, "median_curvature": 0.6617847662,
    "median_abs_torsion": 0.167778475, "backward_share": 0.1115459883, "betti_area_h0": 4365.882742,
    "longest_h0": 24.69377654, "entropy_h0": 8.206057965, "bars_h0": 299.0, "betti_area_h1": 578.5484323,
    "longest_h1": 15.26114199, "entropy_h1": 6.962403403, "bars_h1": 175.0,
}  # fmt: skip


def test_the_first_releases_descriptors_keep_their_values():
    t = np.arange(600) / 128
    waves = 40 * np.sin(2 * np.pi * 9 * t) + 25 * np.sin(2 * np.pi * 2.3 * t + 1)
    x = np.round(waves + 12 * np.sin(2 * np.pi * (14 + 3 * t) * t) + 9 * np.sin(2 * np.pi * 37 * t**1.1), 2)
    recording, found = Recording.from_array(x, 128), {}
    for name in ("volume", "lyapunov", "winding_rate", "longest_h1"):
        found |= gyra.run("time-course", recording, {"descriptor": name, "window": 4}).tables["windows"].iloc[0]
    assert {name: found[name] for name in RELEASED} == pytest.approx(RELEASED, rel=1e-8)
    row = gyra.run("profile", recording, {"window": 4, "band": "none"}).tables["profile"].iloc[0]
    shared = {name: value for name, value in RELEASED.items() if name in row}
    assert len(shared) == 19
    assert row[list(shared)].to_dict() == pytest.approx(shared, rel=1e-8)


def test_the_manual_lists_them_all():
    page = with_tables((ROOT / "resources/help/descriptors.md").read_text(encoding="utf-8"))
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == list(all_descriptors())


def test_the_declarations_load_no_heavy_library():
    heavy = "{'scipy', 'pandas', 'numba', 'mne'}"
    code = f"import sys, engines.descriptors.wording, engines.methods.profile; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == ""
