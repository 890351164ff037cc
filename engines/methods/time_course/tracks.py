"""Tracks of a time course, and the stretches in which they pass a threshold."""

from typing import Any

import numpy as np
import pandas as pd

from engines.core.figures import Array, Axis, Bars, Control, Figure, Layer, Line, Panels, Plot, Rule
from engines.core.result import Result
from engines.core.tables import count, format_value
from engines.evaluation.groups.columns import heading, spoken
from engines.evaluation.groups.effects import is_skewed
from engines.recording.model import Annotation

MEDIAN = "median of channels"
SHOWN = 4  # recordings at a time


def track(result: Result, channel: str, measure: str = "") -> pd.DataFrame:
    """One row per window, in the order of inputs and time: input, start, stop, run and value.

    A value stands for the step around its window's middle, which is ``start`` to ``stop``. The windows of one
    ``run`` follow each other with no gap.
    """
    table = result.tables["windows"]
    frame = pd.DataFrame(
        {
            "input": result.arrays["input"],
            "middle": ((table["start"] + table["stop"]) / 2).to_numpy(),
            "value": table[measure or result.state["descriptor"]].to_numpy(),
        }
    )
    if channel != MEDIAN:
        frame = frame[result.arrays["channel"] == result.state["channels"].index(channel)]
    frame = frame.groupby(["input", "middle"], as_index=False)["value"].median()
    step = np.array(result.state["steps"])[frame["input"]]
    joined = (frame["input"].diff() == 0) & (frame["middle"].diff() < 1.5 * step)
    return frame.assign(start=frame["middle"] - step / 2, stop=frame["middle"] + step / 2, run=(~joined).cumsum())


def split_point(values: Array) -> float:
    """Otsu's threshold, which parts values into the two tightest classes; on a log scale where they are skewed."""
    log = is_skewed(values)
    x = np.sort(np.log(values) if log else values)
    if len(x) < 2:
        return float(values[0])
    below = np.arange(1, len(x))
    k = int(np.argmax(np.cumsum(x - x.mean())[:-1] ** 2 / (below * (len(x) - below))))
    middle = (x[k] + x[k + 1]) / 2
    return float(np.exp(middle) if log else middle)


def stretches(line: pd.DataFrame, threshold: float, direction: str) -> pd.DataFrame:
    """Input, start and stop of each unbroken stretch of a `track` past the threshold."""
    past = line["value"] > threshold if direction == "above" else line["value"] < threshold
    number = ((past != past.shift()) | (line["run"] != line["run"].shift())).cumsum()
    found = line[past].groupby(number[past]).agg(input=("input", "first"), start=("start", "min"), stop=("stop", "max"))
    return found.reset_index(drop=True)


def _settings(result: Result, values: dict[str, Any]) -> tuple[str, float, str]:
    chosen = result.state["start"] | values
    return chosen["channel"], float(chosen["threshold"]), chosen["direction"]


def annotations(result: Result, values: dict[str, Any]) -> dict[int, list[Annotation]]:
    channel, threshold, direction = _settings(result, values)
    label = values.get("annotation", "").strip()
    label = label or f"{'high' if direction == 'above' else 'low'} {spoken(result.state['descriptor'])}"
    notes: dict[int, list[Annotation]] = {}
    for input, start, stop in stretches(track(result, channel), threshold, direction).itertuples(index=False):
        if stop - start >= values.get("min_duration", 0.0) - 1e-9:
            notes.setdefault(int(input), []).append(Annotation(float(start), float(stop - start), label))
    return notes


def recording_chooser(result: Result, key: str, label: str, values: dict[str, Any]) -> tuple[Control, int]:
    """A chooser of the recordings that have windows, and the place among them of the one chosen."""
    names = list(result.state["recordings"].values())
    chosen = values.get(key, names[0])
    return Control(key, label, chosen, choices=names), names.index(chosen)


def _line(own: pd.DataFrame, name: str = "") -> list[Layer]:
    """Broken between runs. A window alone in its run is drawn as a dash over its step."""
    alone = ~own["run"].duplicated(keep=False)
    breaks = np.flatnonzero(np.diff(own["run"])) + 1
    x, y = (np.insert(own[column].to_numpy(float), breaks, np.nan) for column in ("middle", "value"))
    dashes = Line(
        own[alone][["start", "stop"]].to_numpy().ravel(), own["value"][alone].to_numpy().repeat(2), pairs=True
    )
    return [Line(x, y, name), *([dashes] if alone.any() else [])]


def _value_axis(result: Result, measure: str, values: Array) -> Axis:
    """With limits, so that all recordings share one scale."""
    low, high, log = float(values.min()), float(values.max()), is_skewed(values)
    margin = 0.06 * (high - low or abs(high) or 1)
    limits = (low / 1.3, high * 1.3) if log else (low - margin, high + margin)
    return Axis(heading(measure, result.info("windows").units.get(measure, "")), log=log, limits=limits)


def track_plots(result: Result, values: dict[str, Any]) -> Figure:
    """The descriptor's track for a few recordings, with SD's beside it."""
    name, recordings = result.state["descriptor"], result.state["recordings"]
    channel, threshold, direction = _settings(result, values)
    lines = {measure: track(result, channel, measure) for measure in dict.fromkeys([name, "sd"])}
    axes = {measure: _value_axis(result, measure, line["value"].to_numpy()) for measure, line in lines.items()}
    found = stretches(lines[name], threshold, direction)
    chooser, first = recording_chooser(result, "from_recording", "From", values)
    plots: list[Figure] = []
    for key in list(recordings)[first : first + SHOWN]:
        for measure, line in lines.items():
            layers = _line(line[line["input"] == int(key)])
            if measure == name:
                marked, (low, high) = found[found["input"] == int(key)], axes[name].limits or (0, 1)
                start, stop = marked["start"].to_numpy(), marked["stop"].to_numpy()
                top, bottom = np.full(len(start), high), np.full(len(start), low)
                shading = [Bars((start + stop) / 2, top, stop - start, bottom, color=1, opacity=0.25)] * bool(
                    len(start)
                )
                layers = [*shading, *layers, Rule(y=threshold, color=4)]
            title = recordings[key].rpartition("/")[2] if len(recordings) > 1 else "Time course"
            title = title if measure == name else "Baseline"
            x = Axis("Time (s)", time_of=int(key))
            plots.append(Plot(title=title, layers=layers, x=x, y=axes[measure], track=measure == name))
    everything = result.tables["windows"][name].to_numpy()
    low, high = min(float(everything.min()), threshold), max(float(everything.max()), threshold)
    unit = result.info("windows").units.get(name, "")
    channels = result.state["channels"]
    return Panels(
        title="Track",
        caption=f"{channel[:1].upper() + channel[1:]}: {count(len(found), 'stretch', 'stretches')} {direction} "
        f"{format_value(threshold)}, lasting {(found['stop'] - found['start']).sum():.4g} s in all. "
        "Actions turns the shaded stretches into annotations. The threshold is a description, not a test.",
        figures=plots,
        columns=1 if len(recordings) == 1 else len(lines),
        controls=[
            Control("threshold", "Threshold", threshold, low, high, log=low > 0 and high > 10 * low, unit=unit),
            Control("direction", "Mark", direction, choices=["above", "below"]),
            *[Control("channel", "Channel", channel, choices=[MEDIAN, *channels])] * (len(channels) > 1),
            *[chooser] * (len(recordings) > SHOWN),
        ],
        redraw="tracks",
    )
