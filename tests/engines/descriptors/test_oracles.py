"""Each family against other people's code, or against a closed form."""

import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from engines.descriptors import Options, all_families
from engines.descriptors.measure import measure
from engines.descriptors.networks import band_signal
from engines.geometry.valleys import valleys
from engines.signal.spectra import BANDS, welch

SFREQ = 128.0
EVERY_MEASURE = Options(connectivity=("wpli", "envelope", "correlation"))


@pytest.fixture(scope="module")
def antropy():
    """As plain Python, since it would otherwise compile all its functions on import."""
    import numba

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numba.config, "DISABLE_JIT", True)
        import antropy
    return antropy


def family(name, windows, sfreq=SFREQ, options=EVERY_MEASURE):
    return measure(np.asarray(windows, float), sfreq, [each.name for each in all_families()[name].members], options)


def of_series(name, x, sfreq=SFREQ):
    return {key: values[0, 0] for key, values in family(name, np.asarray(x)[None, None], sfreq).values.items()}


def power_law(exponent, seconds, seed, alpha=0.0):
    """Noise whose one-sided density is 100 / f**exponent, with a bump at 10.3 Hz of ``alpha`` decades."""
    n = int(seconds * SFREQ)
    freqs = np.maximum(np.fft.rfftfreq(n, 1 / SFREQ), 0.5)
    density = 100 / freqs**exponent * 10 ** (alpha * np.exp(-((freqs - 10.3) ** 2) / 2))
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(n))
    return np.fft.irfft(white * np.sqrt(density * SFREQ / 2), n)


@pytest.mark.parametrize("n", [1, 2, 7, 100, 1001])
def test_welch_is_scipys(n):
    x = np.random.default_rng(n).standard_normal((2, 3, n)) + 5
    for ours, theirs in zip(welch(x, 173.61), signal.welch(x, 173.61, nperseg=min(347, n)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-15)


def test_the_spectrum_of_sines_and_of_white_noise():
    time = np.arange(1280) / SFREQ
    found = of_series("spectrum", 4 * np.sin(2 * np.pi * 10 * time) + 2 * np.sin(2 * np.pi * 20 * time))
    assert (found["power_alpha"], found["power_beta"], found["relative_alpha"]) == pytest.approx((8, 2, 0.8))
    assert (found["spectral_median"], found["spectral_edge"]) == pytest.approx((10, 20), abs=0.3)
    white = of_series("spectrum", np.random.default_rng(0).standard_normal(128 * 600))
    assert (white["spectral_median"], white["spectral_edge"]) == pytest.approx((32, 0.95 * 64), abs=0.5)
    assert (white["aperiodic_exponent"], white["spectral_entropy"]) == pytest.approx((0, 1), abs=0.03)


@pytest.mark.parametrize("exponent", [0.7, 2.0])
def test_the_aperiodic_fit_agrees_with_the_truth_and_with_specparam(exponent):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from specparam import SpectralModel

        x = power_law(exponent, 120, 1, alpha=1.0)
        model = SpectralModel(peak_width_limits=(1, 8), min_peak_height=0.2, verbose=False)
        model.fit(*signal.welch(x, SFREQ, nperseg=256), (2, 40))
    found = of_series("spectrum", x)
    ours = found["aperiodic_offset"], found["aperiodic_exponent"]
    assert ours == pytest.approx(tuple(model.get_params("aperiodic")), abs=0.06)
    assert ours == pytest.approx((2, exponent), abs=0.06)
    assert found["peak_alpha_frequency"] == pytest.approx(10.3, abs=0.3)


def test_an_alpha_peak_does_not_tilt_the_fit_in_short_windows():
    found = family("spectrum", power_law(1.5, 2000, 2, alpha=1.2).reshape(200, 1, -1)).values
    assert found["aperiodic_exponent"].mean() == pytest.approx(1.5, abs=0.04)


@pytest.mark.parametrize("kind", ["plain", "tied", "odd", "periodic", "slow"])
def test_complexity_is_antropys(antropy, eeg, kind):
    time = np.arange(3000)
    x = {
        "plain": eeg[0, 0],
        "tied": np.round(eeg[0, 1] / 15),
        "odd": eeg[1, 2, :333].copy(),
        "periodic": np.round(100 * np.sin(2 * np.pi * time / 50)),
        "slow": np.cumsum(np.cumsum(np.random.default_rng(1).standard_normal(3000))) % 900,
    }[kind]
    mobility, complexity = antropy.hjorth_params(x, SFREQ)
    expected = {
        "sd": x.std(),
        "line_length": np.abs(np.diff(x)).mean() * SFREQ,
        "hjorth_mobility": mobility,
        "hjorth_complexity": complexity,
        **{f"permutation_entropy_{delay}": antropy.perm_entropy(x, 3, delay, True) for delay in (1, 2, 4)},
        "lempel_ziv": antropy.lziv_complexity(x > np.median(x), True),
        "higuchi": antropy.higuchi_fd(x, 10),
    }
    assert of_series("complexity", x) == pytest.approx(expected, rel=1e-8)
    entropy = antropy.spectral_entropy(x, SFREQ, "welch", 256, normalize=True)
    assert of_series("spectrum", x)["spectral_entropy"] == pytest.approx(entropy)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 70)), min_size=16, max_size=40))
def test_lempel_ziv_of_long_runs(antropy, stretches):
    x = np.append(np.repeat(*np.array(stretches, int).T), [0.0, 1.0])
    phrases = of_series("complexity", x)["lempel_ziv"] * len(x) / np.log2(len(x))
    assert round(phrases) == antropy.lziv_complexity(x > np.median(x))


def gudhi_valleys(x):
    import gudhi

    complex_ = gudhi.CubicalComplex(top_dimensional_cells=x)
    complex_.compute_persistence()
    bars = complex_.persistence_intervals_in_dimension(0)
    return bars[np.isfinite(bars[:, 1])]


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=60))
def test_valleys_are_gudhis_whatever_the_ties(values):
    x = np.array(values, float)
    floors, peaks = valleys(x)
    assert sorted(zip(x[floors], x[peaks], strict=True)) == sorted(map(tuple, gudhi_valleys(x)))
    for floor, peak in zip(floors, peaks, strict=True):
        between = x[min(floor, peak) : max(floor, peak) + 1]
        assert (between.min(), between.max()) == (x[floor], x[peak])


def test_the_valley_descriptors_summarise_gudhis_bars(eeg):
    found = family("valleys", eeg).values
    for window, channel in [(0, 0), (1, 4)]:
        x = eeg[window, channel]
        depths = np.diff(gudhi_valleys(x)).ravel()
        in_sds = depths / x.std()
        expected = {
            "valley_rate": len(depths) / 10,
            "valley_median_depth": np.median(depths),
            "valley_total_depth": in_sds.sum() / 10,
            "valley_largest_depth": in_sds.max(),
            "valley_entropy": stats.entropy(depths, base=2),
            **{f"valley_depth_q{q}": np.percentile(in_sds, q) for q in (25, 50, 75, 90)},
            **{f"valley_rate_{d}sd".replace(".", "_"): np.sum(in_sds > d) / 10 for d in (0.25, 0.5, 1, 2, 3)},
        }
        assert {name: values[window, channel] for name, values in found.items()} == pytest.approx(expected)


def test_wpli_is_mne_connectivitys(eeg, monkeypatch):
    from mne_connectivity import spectral_connectivity_epochs

    segments = np.lib.stride_tricks.sliding_window_view(eeg[0], 256, axis=1)[:, ::128].swapaxes(0, 1)
    ours = family("connectivity", eeg).graphs["wpli"][0]
    # Its Hann taper is the symmetric one, and Welch's the periodic one.
    monkeypatch.setattr(np, "hanning", lambda n: signal.get_window("hann", n))
    low, high = zip(*BANDS.values(), strict=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = spectral_connectivity_epochs(
            segments,
            method="wpli2_debiased",
            mode="fourier",
            sfreq=SFREQ,
            fmin=low,
            fmax=tuple(edge - 0.1 for edge in high),
            faverage=True,
            verbose="error",
        )
    np.testing.assert_allclose(np.tril(ours), np.moveaxis(theirs.get_data("dense"), 2, 0), atol=1e-9)


def test_envelope_correlation_is_mne_connectivitys(eeg):
    from mne_connectivity import envelope_correlation

    def theirs(analytic):
        return envelope_correlation(analytic[None], absolute=False, verbose="error").get_data("dense")[0, :, :, 0]

    pairs = np.tril_indices(7, -1)
    ours = family("connectivity", eeg).graphs["envelope"][0, 2]
    spectrum = np.fft.rfft(eeg[0])[:, 80:120]
    np.testing.assert_allclose(ours[pairs], theirs(band_signal(spectrum))[pairs], atol=1e-9)
    at_full_rate = np.fft.ifft(np.pad(spectrum, ((0, 0), (80, 1280 - 120))))[:, 64:-64]
    np.testing.assert_allclose(ours[pairs], theirs(at_full_rate)[pairs], atol=0.05)


def test_plain_correlation_is_pearsons(eeg):
    spectrum = np.fft.rfft(eeg[1])
    spectrum[:, :80] = spectrum[:, 120:] = 0
    expected = np.corrcoef(np.fft.irfft(spectrum)) - np.eye(7)
    np.testing.assert_allclose(family("connectivity", eeg).graphs["correlation"][1, 2], expected, atol=1e-12)


def test_volume_conduction_fools_plain_correlation_alone():
    rng = np.random.default_rng(5)
    sources = np.array([power_law(1.8, 1000, seed, alpha=0.8) for seed in range(5)])
    mixed = ((np.eye(5) + rng.uniform(0.2, 0.6, (5, 5))) @ sources).reshape(5, 100, -1).swapaxes(0, 1)
    means = {name: values.mean(axis=0) for name, values in family("connectivity", mixed).networks.items()}
    assert (means["correlation_mean"] > 0.5).all()
    assert np.abs(means["wpli_mean"]).max() < 0.04
    assert np.abs(means["envelope_mean"]).max() < 0.04


def test_lagged_coupling_shows_in_its_own_band(eeg):
    by_band = dict(zip(BANDS, family("connectivity", eeg).networks["wpli_mean"].mean(axis=0), strict=True))
    assert by_band.pop("alpha") > 0.4
    assert max(by_band.values()) < 0.1


@pytest.mark.parametrize("name", ["wpli", "envelope"])
def test_graph_measures_are_networkxs(eeg, name):
    found = family("connectivity", eeg)
    weights = found.graphs[name][1, 3]
    graph = nx.from_numpy_array(np.maximum(weights, 0))
    paths = nx.floyd_warshall_numpy(nx.from_numpy_array(np.divide(1, weights, np.zeros((7, 7)), where=weights > 0)))
    others = ~np.eye(7, dtype=bool)
    expected = {
        f"{name}_mean": weights[others].mean(),
        f"{name}_clustering": nx.average_clustering(graph, weight="weight") * weights.max(),
        f"{name}_efficiency": (1 / paths[others]).mean(),
    }
    assert {key: found.networks[key][1, 3] for key in expected} == pytest.approx(expected)
    np.testing.assert_allclose(found.values[f"{name}_strength_beta"][1], weights.sum(axis=1) / 6)


def test_network_shape_is_gudhis_and_pots():
    import gudhi
    import ot

    n = 14
    found = family("network-shape", np.random.default_rng(2).standard_normal((1, n, 1280)))
    distances = (1 - found.graphs["wpli"][0, 2]) * (1 - np.eye(n))
    tree = gudhi.RipsComplex(distance_matrix=distances).create_simplex_tree(2)
    tree.compute_persistence()
    components = np.sort(tree.persistence_intervals_in_dimension(0)[:, 1])[:-1]
    loops = np.diff(tree.persistence_intervals_in_dimension(1)).ravel()

    graph = nx.Graph()
    for node, row in enumerate(distances):
        graph.add_weighted_edges_from((node, other, row[other]) for other in np.argsort(row)[1:5])
    paths = nx.floyd_warshall_numpy(graph, range(n))
    lengths = nx.to_numpy_array(graph, range(n), nonedge=np.inf)
    mass = 0.5 * np.eye(n) + 0.5 / lengths / (1 / lengths).sum(axis=1, keepdims=True)
    curvature = {(u, v): 1 - ot.emd2(mass[u], mass[v], paths) / paths[u, v] for u, v in graph.edges}

    expected = {
        "wpli_h0_mean": components.mean(),
        "wpli_h0_spread": components.std(),
        "wpli_h1_total": loops.sum() / n,
        "wpli_h1_longest": loops.max(),
        "wpli_h1_count": len(loops) / n,
        "wpli_ricci_mean": np.mean(list(curvature.values())),
        "wpli_ricci_spread": np.std(list(curvature.values())),
    }
    assert {key: found.networks[key][0, 2] for key in expected} == pytest.approx(expected)
    by_node = [np.mean([value for edge, value in curvature.items() if node in edge]) for node in range(n)]
    np.testing.assert_allclose(found.values["wpli_ricci_alpha"][0], by_node, atol=1e-9)
