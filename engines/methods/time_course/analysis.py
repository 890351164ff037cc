"""Runs the time course: a descriptor and the baselines in every window of every channel."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from engines.core.errors import GyraError
from engines.core.figures import Link
from engines.core.progress import Progress
from engines.core.result import Result, TableInfo
from engines.core.tables import count, format_value
from engines.evaluation.groups import descriptor_columns
from engines.evaluation.groups.columns import heading, is_baseline, spoken
from engines.evaluation.groups.design import as_text
from engines.methods.compare import add_comparison
from engines.methods.descriptors import units_of
from engines.methods.series import SeriesTable, baseline, input_names, signal_unit, split
from engines.methods.time_course import tracks
from engines.methods.time_course.heat import heat_map
from engines.methods.time_course.params import TimeCourseParams
from engines.recording.data import Data, Piece
from engines.signal.spectra import BANDS

BLOCK_SAMPLES = 100_000  # over all windows and channels that one task reads and measures


def _blocks(windows: tuple[Piece, ...]) -> list[list[Piece]]:
    """Runs of touching windows, each read at once so that filters do not work on the overlaps twice."""
    blocks: list[list[Piece]] = []
    for window in windows:
        last = blocks[-1][-1] if blocks else None
        touches = last and last.input == window.input and last.start < window.start <= last.stop
        if touches and len(blocks[-1]) * len(window.picks) * window.n_samples < BLOCK_SAMPLES:
            blocks[-1].append(window)
        else:
            blocks.append([window])
    return blocks


def _measure_block(block: list[Piece], params: TimeCourseParams, progress: Progress) -> list[dict[str, Any] | str]:
    first = block[0]
    samples = first.recording.read(first.picks, first.start, block[-1].stop)
    series = np.concatenate([samples[:, w.start - first.start : w.stop - first.start] for w in block])
    conventional = baseline(np.where(np.isfinite(series), series, 0.0), first.sfreq)
    rows: list[dict[str, Any] | str] = []
    for i, x in enumerate(series):
        progress.check()
        known = {name: float(column[i]) for name, column in conventional.items()}
        try:
            rows.append(params.measure(x, first.sfreq, progress, known) | known)
        except GyraError as error:
            rows.append(str(error))
    return rows


def _step(sfreq: float, params: TimeCourseParams) -> float:
    """Seconds between windows, as `Data.windows` rounds them."""
    return max(round(max(round(params.window * sfreq), 1) * (1 - params.overlap)), 1) / sfreq


def run(data: Data, params: TimeCourseParams, progress: Progress) -> Result:
    windows = replace(data, test=None).windows(params.window, params.overlap)
    measured = progress.part(0, 0.9).map(
        lambda block: _measure_block(block, params, progress.quiet()), _blocks(windows.pieces), "Measuring windows"
    )
    found = SeriesTable.of(windows, split(windows), [row for block in measured for row in block])
    table, name, unit = found.table, params.descriptor, signal_unit(found.series)
    codes, channels = pd.factorize(as_text(table, "channel"))
    inputs, names = np.array([piece.input for piece in found.series], np.int32), input_names(data)
    result = Result(
        finding="",
        arrays={"input": inputs, "channel": codes.astype(np.int32)},
        state={
            "descriptor": name,
            "measures": list(dict.fromkeys([name, *descriptor_columns(table)])),
            "channels": channels.tolist(),
            "recordings": {str(input): names[input] for input in np.unique(inputs)},
            "steps": [_step(recording.sfreq, params) for recording in data.recordings],
        },
        warnings=_warnings(data, params),
        methods_text=f"{params.described(unit)} was computed in windows of {params.window:g} s that overlapped by "
        f"{params.overlap:.0%}, none of which crossed a gap or a stretch marked bad.",
        citations=params.citations(),
    )
    found.add_to(result, "windows", "Windows", units_of(unit))
    _add_tracks(result, params)
    add_comparison(result, "windows", params.seed, progress.part(0.9, 1), lead=False)
    return result


def _add_tracks(result: Result, params: TimeCourseParams) -> None:
    name, channels, recordings = params.descriptor, result.state["channels"], result.state["recordings"]
    channel = tracks.MEDIAN if len(channels) > 1 else channels[0]
    line = tracks.track(result, channel)
    values = line["value"]
    threshold = float(f"{tracks.split_point(values.to_numpy()):.4g}") if params.threshold is None else params.threshold
    result.state["start"] = {"channel": channel, "threshold": threshold, "direction": params.direction}
    result.figures = [tracks.track_plots(result, {}), heat_map(result, {})]

    found = tracks.stretches(line, threshold, params.direction)
    result.tables["stretches"] = found.assign(input=[recordings[str(input)] for input in found["input"]])
    result.table_info["stretches"] = TableInfo(
        "Stretches",
        f"Where the track is {params.direction} {format_value(threshold)}, the threshold of the run.",
        {"start": "s", "stop": "s"},
        Link(*(found[column].to_numpy() for column in ("input", "start", "stop"))),
    )
    peak = line.iloc[values.argmax()]
    unit = result.info("windows").units.get(name, "")
    where = f" of {recordings[str(int(peak['input']))]}" * (len(recordings) > 1)
    result.summary |= {"descriptor": name, "n_windows": len(line), "median": values.median(), "maximum": peak["value"]}
    result.summary |= {"threshold": threshold, "n_stretches": len(found)}
    result.finding = (
        f"{heading(name)} ({channel}) peaks at {f'{format_value(peak.value)} {unit}'.strip()}, at "
        f"{peak['middle']:.1f} s{where}; its median over {count(len(line), 'window')} is "
        f"{format_value(values.median())}."
    )
    sd = tracks.track(result, channel, "sd")["value"]
    if not is_baseline(name) and len(line) >= 5 and values.nunique() > 1 and sd.nunique() > 1:
        agreement = result.summary["sd_correlation"] = values.rank().corr(sd.rank())
        verdict = ", so it shows little that amplitude does not" * bool(abs(agreement) > 0.9)
        if result.tables["windows"]["label"].nunique() < 2:  # else the comparison of groups gives the verdict
            result.finding += f" Its rank correlation with the track of SD is {agreement:.2f}{verdict}."


def _warnings(data: Data, params: TimeCourseParams) -> list[str]:
    warnings = []
    if short := sum(round(params.window * piece.sfreq) > piece.n_samples for piece in data.pieces):
        warnings.append(f"Left out {count(short, 'stretch', 'stretches')} shorter than a window.")
    band = BANDS.get(params.descriptor.removeprefix("power_"))
    if band and params.window * (band[1] - band[0]) < 1:
        warnings.append(f"A window of {params.window:g} s is too short to resolve {spoken(params.descriptor)}.")
    return warnings
