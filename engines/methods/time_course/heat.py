"""The channel-by-time heat map of a time course."""

from typing import Any

import numpy as np

from engines.core.figures import Axis, Coloring, Control, Figure, Image, Plot
from engines.core.result import Result
from engines.evaluation.groups.columns import heading
from engines.evaluation.groups.effects import is_skewed
from engines.methods.time_course.tracks import recording_chooser

MAX_COLUMNS = 4000


def heat_map(result: Result, values: dict[str, Any]) -> Figure:
    table = result.tables["windows"]
    measures = {heading(name): name for name in result.state["measures"]}
    shown = Control("measure", "Show", values.get("measure", next(iter(measures))), choices=list(measures))
    name = measures[str(shown.value)]
    chooser, place = recording_chooser(result, "recording", "Recording", values)
    input = int(list(result.state["recordings"])[place])

    everything = table[name].to_numpy(float)
    log = is_skewed(everything)
    everything = np.log10(everything) if log else everything
    inside = (result.arrays["input"] == input) & np.isfinite(everything)
    middles = ((table["start"] + table["stop"]) / 2).to_numpy()
    own = middles[result.arrays["input"] == input]
    step = result.state["steps"][input]
    width = step * np.ceil((np.ptp(own) / step + 1) / MAX_COLUMNS)
    left = own.min() - step / 2
    channels = np.unique(result.arrays["channel"][result.arrays["input"] == input])
    cells = np.searchsorted(channels, result.arrays["channel"][inside]), ((middles[inside] - left) // width).astype(int)
    sums, counts = np.zeros((2, len(channels), int((own.max() - left) // width) + 1))
    np.add.at(sums, cells, everything[inside])
    np.add.at(counts, cells, 1)
    means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0).astype(np.float32)

    low, high = np.nanquantile(everything, [0.005, 0.995]).tolist()
    label = heading(name, ("log10 " * log + result.info("windows").units.get(name, "")).strip())
    coloring = Coloring(label, means, "viridis", (low, high) if high > low else None)
    return Plot(
        title="Heat map",
        caption=f"{chooser.value}. Blank cells are gaps, or windows that were left out. Click to go there."
        + f" Each cell is the mean over {width:.3g} s." * bool(width > step),
        layers=[Image(coloring, (left, left + width * means.shape[1], -0.5, len(channels) - 0.5))],
        x=Axis("Time (s)", time_of=input),
        y=Axis.named("Channel", [result.state["channels"][k] for k in channels], inverted=True),
        controls=[shown, *[chooser] * (len(result.state["recordings"]) > 1)],
        redraw="map",
    )
