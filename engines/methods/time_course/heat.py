"""The channel-by-time heat map of a time course."""

from typing import Any

import numpy as np

from engines.core.figures import Array, Axis, Coloring, Control, Figure, Image, Plot
from engines.core.numbers import format_number
from engines.core.result import Result
from engines.evaluation.groups.columns import heading
from engines.evaluation.groups.effects import is_skewed
from engines.methods.time_course.tracks import recording_chooser

MAX_COLUMNS = 4000
FINE = 8  # columns to a step, where the windows lie on no common grid


def time_cells(starts: Array, step: float, values: Array) -> tuple[Array, float, float]:
    """(rows, windows) values, each holding for ``step`` seconds from its start, on an even grid of columns.

    Returns the (rows, columns) means, blank where there is no value; the time at which they start; and their width.
    """
    left = float(starts.min())
    places = (starts - left) / step
    finest = step if np.allclose(places, places.round(), rtol=0, atol=1e-3) else step / FINE
    width = finest * np.ceil((places.max() + 1) * step / finest / MAX_COLUMNS - 1e-9)
    first = np.floor((starts - left + finest / 2) / width).astype(int)
    spread = max(round(step / width), 1)
    columns = (first[:, None] + np.arange(spread)).ravel()
    cells = np.full((len(values), columns.max() + 1), np.nan, np.float32)
    for row, own in zip(cells, values.repeat(spread, axis=1), strict=True):
        known = np.isfinite(own)
        sums, counts = (np.bincount(columns[known], weights, len(row)) for weights in (own[known], None))
        row[counts > 0] = sums[counts > 0] / counts[counts > 0]
    return cells, left, float(width)


def heat_map(result: Result, values: dict[str, Any]) -> Figure:
    table = result.tables["windows"]
    measures = {heading(name): name for name in result.state["measures"]}
    shown = Control("measure", "Show", values.get("measure", next(iter(measures))), choices=list(measures))
    name = measures[str(shown.value)]
    chooser, place = recording_chooser(result, "recording", "Recording", values)
    input = int(list(result.state["recordings"])[place])

    everything, unit = table[name].to_numpy(float), result.info("windows").units.get(name, "")
    if is_skewed(everything):
        everything, unit = np.log10(everything), f"log10 {unit}".strip()
    inside = result.arrays["input"] == input
    middles, window = np.unique(((table["start"] + table["stop"]) / 2).to_numpy()[inside], return_inverse=True)
    channels, row = np.unique(result.arrays["channel"][inside], return_inverse=True)
    grid = np.full((len(channels), len(middles)), np.nan)
    grid[row, window] = everything[inside]
    step = result.state["steps"][input]
    means, left, width = time_cells(middles - step / 2, step, grid)

    known = everything[np.isfinite(everything)]
    low, high = np.quantile(known, [0.005, 0.995]).tolist() if len(known) else (0.0, 0.0)
    coloring = Coloring(heading(name, unit), means, "viridis", (low, high) if high > low else None)
    caption = f"{chooser.value}. Blank cells are gaps, or windows that were left out. Click to go there."
    if width > step:
        caption += f" Each cell is the mean over {format_number(width, unit='s')}."
    return Plot(
        title="Heat map",
        caption=caption,
        layers=[Image(coloring, (left, left + width * means.shape[1], -0.5, len(channels) - 0.5))],
        x=Axis("Time (s)", time_of=input),
        y=Axis.named("Channel", [result.state["channels"][k] for k in channels], inverted=True),
        controls=[shown, chooser] if len(result.state["recordings"]) > 1 else [shown],
        redraw="map",
        group="main",
    )
