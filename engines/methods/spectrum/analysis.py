"""Welch spectra of every recording, label and channel, and what they say."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from engines.core.errors import GyraError
from engines.core.figures import Array, Link
from engines.core.progress import Progress
from engines.core.result import Result, TableInfo
from engines.core.tables import count
from engines.methods.series import input_names
from engines.methods.spectrum.figures import UNLABELLED, band_maps, channel_map, spectrum_plot
from engines.methods.spectrum.params import KEYS, MIN_SAMPLES, SpectrumParams
from engines.recording.data import SEPARATE_RECORDINGS, Data, Piece
from engines.recording.model import Channel, channel_key
from engines.signal.spectra import welch

_CHUNK = 2**20  # values read at a time
_PEAK_DB, _HUM_DB = 3.0, 10.0  # how far a rhythm, and mains hum, must stand out

Bands = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class _Series:
    """The pieces of one recording that share a label, and their spectra, (channels, frequencies)."""

    pieces: list[Piece]
    frequencies: Array
    density: Array
    segments: int


def run(data: Data, params: SpectrumParams, progress: Progress) -> Result:
    pieces = [*data.pieces, *(data.test.pieces if data.test else ())]
    usable = [piece for piece in pieces if piece.n_samples >= MIN_SAMPLES]
    seconds = min(params.segment, float(np.median([piece.duration for piece in usable])))
    usable = [piece for piece in usable if piece.n_samples >= round(seconds * piece.sfreq)]
    series = _spectra(usable, seconds, progress)
    slowest = min(series, key=lambda each: each.frequencies[-1])
    nyquist = slowest.pieces[0].sfreq / 2
    bands = {name: (low, min(high, nyquist)) for name, (low, high) in params.edges().items() if low < nyquist}
    span = min(low for low, _ in bands.values()), max(high for _, high in bands.values())

    inputs = input_names(data)
    table = pd.DataFrame(
        [(inputs[p.input], name, p.label, p.subject) for s in series for p in s.pieces[:1] for name in p.ch_names],
        columns=KEYS,
    )
    power = np.vstack([_integrate(each, [*bands.values(), span]) for each in series])
    if not (live := power[:, -1] > 0).any():
        raise GyraError("The selected signal is flat, so it has no spectrum. Select another channel or stretch.")
    power[~live] = np.nan
    shares = 100 * power[:, :-1] / power[:, -1:]
    table[list(bands)] = shares if params.relative else power[:, :-1]

    channels: dict[str, Channel] = {}
    rows = [channels.setdefault(channel_key(c.name), c) for each in series for c in each.pieces[0].channels]
    grid = slowest.frequencies[(slowest.frequencies > 0) & (slowest.frequencies <= params.max_frequency)]
    grid = grid if len(grid) > 1 else slowest.frequencies[1:3]
    density = np.array([np.interp(grid, each.frequencies, row) for each in series for row in each.density])
    # The median over recordings, for each label and channel.
    keys = [table["label"][live].to_numpy(), np.array([channel.name for channel in rows])[live]]
    typical = pd.DataFrame(np.hstack([density, table[list(bands)]])[live]).groupby(keys, sort=False).median()
    labels, names = (typical.index.get_level_values(level).to_numpy(dtype=str) for level in (0, 1))
    spectra, band_values = np.hsplit(typical.to_numpy(), [len(grid)])

    units = {c.unit for each in series for c in each.pieces[0].channels}
    unit = (next(iter(units)) if len(units) == 1 else "") or "file units"
    power_unit = "%" if params.relative else f"{unit}²"
    result = Result(
        finding="",
        tables={
            "band_power": table,
            "spectra": pd.DataFrame(
                {
                    "label": labels.repeat(len(grid)),
                    "channel": names.repeat(len(grid)),
                    "frequency": np.tile(grid, len(names)),
                    "density": spectra.ravel(),
                }
            ),
        },
        table_info={
            "band_power": TableInfo(
                "Relative band power" if params.relative else "Band power",
                f"One row for each recording, label and channel. Bands: {_in_words(bands)}.",
                dict.fromkeys(bands, power_unit),
                _link(series),
            ),
            "spectra": TableInfo(
                "Spectra", "Of several recordings, the median.", {"frequency": "Hz", "density": f"{unit}²/Hz"}
            ),
        },
        arrays={"frequencies": grid, "labels": labels, "channels": names, "density": spectra, "bands": band_values},
        state={
            "unit": unit,
            "power_unit": power_unit,
            "bands": {name: list(edges) for name, edges in bands.items()},
            "positions": {channel.name: channel.position for channel in channels.values()},
            "recordings": len({piece.input for piece in usable}),
        },
        methods_text=f"Power spectral density was estimated by Welch's method (Welch, 1967), from Hann segments of "
        f"{seconds:.3g} s that overlapped by half and had their mean removed, and was integrated over these bands: "
        f"{_in_words(bands)}."
        + f" Band power was expressed as a percentage of the power from {span[0]:g} to {span[1]:g} Hz."
        * params.relative,
    )
    # The level of a spectrum averaged over n segments scatters by about 4.3 dB / √n; a peak must exceed that range.
    scatter = 4.3 / np.sqrt(np.median([each.segments for each in series]))
    band = _conclude(result, shares[live], span, max(_PEAK_DB, 7 * scatter))
    result.figures = [spectrum_plot(result, {})]
    if len(set(names)) > 1:
        result.figures += filter(None, [band_maps(result, {"band": band}), channel_map(result, {})])

    warn = result.warnings.append
    if seconds < params.segment:
        warn(f"The selected stretches are short, so segments last {seconds:.3g} s instead of {params.segment:g} s.")
    if len(usable) < len(pieces):
        warn(f"Left out {count(len(pieces) - len(usable), 'stretch', 'stretches')} shorter than a segment.")
    if bands != params.edges():
        warn(f"Bands end at {nyquist:g} Hz, the highest frequency that the recording holds.")
    if coarse := [name for name, (low, high) in bands.items() if high - low < 1 / seconds]:
        warn(f"Segments of {seconds:.3g} s are too short to resolve {', '.join(coarse)}.")
    if not live.all():
        warn(f"Flat, and so without band power: {', '.join(table['channel'][~live].unique()[:12])}.")
    if len(units) > 1:
        warn("The channels have different units, so their powers cannot be compared.")
    if data.labels_are_recordings:
        warn(SEPARATE_RECORDINGS)
    result.warnings += _hum(grid, np.median(spectra, axis=0))
    return result


def _spectra(pieces: list[Piece], seconds: float, progress: Progress) -> list[_Series]:
    """Every segment counts alike. Long pieces are read in parts that hold exactly the segments of the whole."""
    parts = []
    for piece in pieces:
        size = round(seconds * piece.sfreq)
        hop = size - size // 2
        total, at_once = (piece.n_samples - size) // hop + 1, max(_CHUNK // (len(piece.picks) * hop), 1)
        for first in range(0, total, at_once):
            n, start = min(at_once, total - first), piece.start + first * hop
            parts.append((replace(piece, start=start, stop=start + (n - 1) * hop + size), n))

    def summed(part: tuple[Piece, int]) -> tuple[Array, Array]:
        x = part[0].read()
        frequencies, density = welch(x - x[:, :1], part[0].sfreq, seconds)  # a flat channel gives exactly zero
        return frequencies, density * part[1]

    spectra = progress.map(summed, parts, "Computing spectra")
    groups, members = defaultdict(list), defaultdict(list)
    segments: Counter[tuple[int, str]] = Counter()
    for (piece, n), (frequencies, density) in zip(parts, spectra, strict=True):
        groups[piece.input, piece.label].append((frequencies, density))
        segments[piece.input, piece.label] += n
    for piece in pieces:
        members[piece.input, piece.label].append(piece)
    return [
        _Series(members[key], found[0][0], np.sum([d for _, d in found], axis=0) / segments[key], segments[key])
        for key, found in sorted(groups.items())
    ]


def _integrate(series: _Series, bands: list[tuple[float, float]]) -> Array:
    """(channels, bands). A bin that straddles an edge counts by the share inside."""
    centres, half = series.frequencies[:, None], series.frequencies[1] / 2
    low, high = np.transpose(bands)
    return series.density @ np.clip(np.minimum(centres + half, high) - np.maximum(centres - half, low), 0, None)


def _link(series: list[_Series]) -> Link:
    """Each row leads to the first stretch that it was computed from."""
    return Data(pieces=tuple(each.pieces[0] for each in series for _ in each.density)).link()


def _in_words(bands: Bands) -> str:
    return ", ".join(f"{name} {low:g}–{high:g} Hz" for name, (low, high) in bands.items())


def _decibels(density: Array) -> Array:
    return 10 * np.log10(np.maximum(density, np.finfo(float).tiny))


def _conclude(result: Result, shares: Array, span: tuple[float, float], prominence: float) -> str:
    """Fill in the finding and the summary, and return the band that is most worth a map."""
    a, bands = result.arrays, result.state["bands"]
    typical, names = np.median(shares, axis=0), list(bands)
    band = names[int(typical.argmax())]
    sentences = [
        f"The strongest band is {band}, with {typical.max():.0f}% of the power from {span[0]:g} to {span[1]:g} Hz"
        + " in the median channel" * (len(set(a["channels"])) > 1)
        + "."
    ]
    result.summary = {"strongest_band": band, "relative_power": dict(zip(names, typical, strict=True))}

    # The upper quartile shows a rhythm that only some channels have, and ignores a single noisy one.
    peaks, found = find_peaks(_decibels(np.percentile(a["density"], 75, axis=0)), prominence=prominence)
    inside = (a["frequencies"][peaks] >= span[0]) & (a["frequencies"][peaks] <= span[1])
    result.summary["peak_frequency"] = None
    if inside.any():
        peak = peaks[inside][found["prominences"][inside].argmax()]
        result.summary["peak_frequency"] = frequency = float(a["frequencies"][peak])
        where = f", largest at {a['channels'][a['density'][:, peak].argmax()]}" * (len(set(a["channels"])) > 1)
        sentences.append(f"The clearest spectral peak is at {frequency:.3g} Hz{where}.")
        band = next((name for name, (low, high) in bands.items() if low <= frequency < high), band)

    by_label = pd.DataFrame(a["bands"], columns=names).groupby(a["labels"]).median()
    by_label = by_label.loc[:, (by_label > 0).all()]
    if len(by_label) > 1 and by_label.size:
        ratios = by_label.max() / by_label.min()
        band = str(ratios.idxmax())
        most, least = (str(label) or UNLABELLED for label in (by_label[band].idxmax(), by_label[band].idxmin()))
        sentences.append(
            f"The labels differ most in {band}, where '{most}' has {ratios.max():.2f} times the "
            f"{'relative ' * (result.state['power_unit'] == '%')}power of '{least}' (a description, not a test)."
        )
    result.finding = " ".join(sentences)
    return band


def _hum(frequencies: Array, density: Array) -> list[str]:
    level, notes = _decibels(density), []
    for mains in (50, 60):
        away = np.abs(frequencies - mains)
        on, beside = level[away <= 1], level[(away > 2) & (away < 6)]
        if len(on) and len(beside) and on.max() - np.median(beside) > _HUM_DB:
            notes.append(f"A sharp peak at {mains} Hz looks like mains hum. A notch filter removes it.")
    return notes
