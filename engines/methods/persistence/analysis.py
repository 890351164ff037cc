"""Runs persistent homology: every series as a table row, and one of them in full."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from engines.core.errors import GyraError
from engines.core.figures import Array, Axis, Coloring, Image, Plot
from engines.core.progress import Progress
from engines.core.result import Result, TableInfo
from engines.core.tables import count
from engines.geometry.persistence import bars_of, diagram_distances, measures
from engines.methods.compare import add_comparison
from engines.methods.persistence.clouds import Cloud, build
from engines.methods.persistence.figures import curve_panels, diagram_panels
from engines.methods.persistence.filtration import filtration
from engines.methods.persistence.params import PersistenceParams
from engines.methods.series import SeriesTable, baseline, drawable, signal_unit, split
from engines.recording.data import Data, Piece
from engines.recording.positions import scalp_positions

# The most series, and the most bars of each, that a distance is asked to compare.
COMPARED = {"landscape": (100, 500), "bottleneck": (20, 200), "wasserstein": (20, 200)}
SAMPLES_DRAWN = 100_000


def _principal(points: Array, keep: int) -> Array:
    centred = points - points.mean(axis=0)
    scores = centred @ np.linalg.svd(centred, full_matrices=False)[2][:keep].T
    return np.pad(scores, ((0, 0), (0, keep - scores.shape[1])))


def _keep_cloud(result: Result, piece: Piece, cloud: Cloud, params: PersistenceParams, unit: str, axis: str) -> None:
    """Store what the slider needs. It starts within the longest loop, or else half-way through the merging."""
    loops = bars_of(cloud.diagram, 1)
    scale = float(np.median(cloud.diagram[:, 2])) if len(cloud.diagram) else 0.0
    state: dict[str, Any] = {"source": params.source, "top": params.top, "unit": unit, "axis": axis}
    state |= {
        "input": piece.input,
        "sfreq": piece.sfreq,
        "scale": float(loops[0] @ [0.8, 0.2]) if len(loops) else scale,
    }
    arrays = {"points": cloud.points, "times": piece.onset + cloud.samples / piece.sfreq}
    if params.source == "sublevel":
        drawn = cloud.points[:SAMPLES_DRAWN]
        arrays = {"points": drawn, "times": piece.onset + np.arange(len(drawn)) / piece.sfreq}
        state |= {"range": [float(cloud.points.min()), float(cloud.points.max())], "scale": float(np.median(drawn))}
        if len(drawn) < cloud.size:
            result.warnings.append(f"The slider draws the first {len(drawn) / piece.sfreq:.4g} s; the bars are of all.")
    elif params.source == "correlation":
        positions = scalp_positions(piece.channels)
        state |= {"axes": piece.ch_names, "head": bool(np.isfinite(positions).all())}
        arrays["layout"] = positions if state["head"] else _principal(cloud.points, 2)
    else:
        width = cloud.points.shape[1]
        names = [f"x(t − {k * cloud.lag})" if k else "x(t)" for k in range(width)] if cloud.lag else piece.ch_names
        arrays["layout"] = np.pad(cloud.points, ((0, 0), (0, 3 - width))) if width <= 3 else _principal(cloud.points, 3)
        names = names if width <= 3 else ["PC 1", "PC 2", "PC 3"]
        state["axes"] = [*(f"{name} ({unit})" for name in names), ""][:3]
    result.arrays |= arrays
    result.state["cloud"] = state


def _finding(piece: Piece, cloud: Cloud, params: PersistenceParams, unit: str) -> str:
    name, channels = piece.ch_names[0], count(len(piece.picks), "channel")
    subject = {
        "embedding": f"The delay embedding of {name} (lag {count(cloud.lag, 'sample')})",
        "sublevel": name,
        "correlation": f"The correlation network of {channels}",
        "curve": f"The curve of {channels}",
    }[params.source]
    dimension = min(params.top, 1)
    noun = "loop" if dimension else "side valley" if params.source == "sublevel" else "merging component"
    lengths = np.diff(bars_of(cloud.diagram, dimension)).ravel()
    text = f"{subject} has {count(len(lengths), noun) if len(lengths) else f'no {noun}s'}"
    if params.top == 2:
        voids = len(bars_of(cloud.diagram, 2))
        text += f" and {count(voids, 'void') if voids else 'no voids'}"
    if len(lengths):
        text += f". The longest-lived {noun} lasts {lengths[0]:.3g} {unit}".rstrip()
    if len(lengths) > 1:
        text += f", {lengths[0] / lengths[1]:.1f} times the next"
    return f"{text}."


def _methods_text(params: PersistenceParams, thinned_to: int) -> str:
    rules = {"acf": "at the first negative autocorrelation", "ami": "at the first minimum of the mutual information"}
    rips = "the Vietoris-Rips filtration (by diameter) of"
    what = {
        "embedding": f"{rips} each series' {params.dimension}-dimensional delay embedding, with the lag "
        + rules.get(str(params.lag), f"of {params.lag} samples"),
        "sublevel": "the sublevel sets of each series",
        "correlation": f"{rips} the channels under the distance 1 − {'|r|' if params.unsigned else 'r'} (Pearson)",
        "curve": f"{rips} the samples, as points with one coordinate for each channel",
    }[params.source]
    text = f"Persistent homology up to dimension {params.top} was computed for {what}. The infinite bar was left out."
    return text + f" Larger clouds were reduced to {thinned_to:,} points by farthest-point sampling." * bool(thinned_to)


def _add_distances(
    result: Result, table: pd.DataFrame, diagrams: list[Array], params: PersistenceParams, unit: str, progress: Progress
) -> None:
    most, longest = COMPARED[params.distance]
    rows, diagrams = table[:most], diagrams[:most]
    parts = [rows[key] for key in ("input", "channel", "label") if rows[key].nunique() > 1]
    if rows.duplicated(["input", "channel"]).any():
        parts.append(rows["start"].map("{:g} s".format))
    names = np.array([" ".join(each) for each in zip(*parts, strict=True)])
    matrices = [
        diagram_distances(
            [bars_of(diagram, k)[:longest] for diagram in diagrams],
            params.distance,
            progress.part(k / (params.top + 1), (k + 1) / (params.top + 1)),
        )
        for k in range(params.top + 1)
    ]
    a, b = np.triu_indices(len(names), 1)
    columns = {f"distance_h{k}": matrix[a, b] for k, matrix in enumerate(matrices)}
    result.tables["distances"] = pd.DataFrame({"first": names[a], "second": names[b], **columns})
    caption = f"{params.distance.capitalize()} distances between the diagrams"
    caption += f" of the first {most} series" * (len(table) > most) + f", on up to {longest} of their longest bars."
    unit = f"{unit}^1.5" if unit and params.distance == "landscape" else unit
    result.table_info["distances"] = TableInfo("Diagram distances", caption, dict.fromkeys(columns, unit))
    shown = min(params.top, 1)
    image = Image(Coloring(f"Distance in H{shown}" + f" ({unit})" * bool(unit), matrices[shown]))
    x, y = Axis.named("", names.tolist()), Axis.named("", names.tolist(), inverted=True)
    result.figures.append(Plot(title="Diagram distances", caption=caption, layers=[image], x=x, y=y))


def _measure(
    data: Data, series: list[Piece], params: PersistenceParams, most: int, progress: Progress
) -> tuple[SeriesTable, list[Array], Piece, Cloud]:
    """The table, its diagrams, and the series to draw with its cloud."""
    wanted = drawable(series, params.show if params.is_per_channel else None)
    diagrams: dict[int, Array] = {}
    clouds: dict[int, Cloud] = {}

    def row(i: int) -> dict[str, Any] | str:
        try:
            x = series[i].read()
            cloud = build(x, series[i], params, most, progress if len(series) == 1 else progress.quiet())
        except GyraError as error:
            return str(error)
        diagrams[i] = cloud.diagram
        if i == wanted[0]:
            clouds[i] = cloud
        sizes = {"n_points": len(cloud.points), "cloud_size": cloud.size, "cover_radius": cloud.radius}
        conventional = {key: float(value.mean()) for key, value in baseline(x, series[i].sfreq).items()}
        return measures(cloud.diagram, params.top) | ({"lag": cloud.lag} if cloud.lag else {}) | sizes | conventional

    found = progress.map(row, range(len(series)), "Measuring series") if len(series) > 1 else [row(0)]
    if not diagrams and not params.is_per_channel:
        raise GyraError(f"{series[0].recording.name}: {found[0]}")
    table = SeriesTable.of(data, series, found)
    shown = next((i for i in wanted if i in diagrams), min(diagrams))
    cloud = clouds.get(shown) or build(series[shown].read(), series[shown], params, most, progress.quiet())
    return table, [diagrams[i] for i in sorted(diagrams)], series[shown], cloud


def run(data: Data, params: PersistenceParams, progress: Progress) -> Result:
    series = split(data) if params.is_per_channel else list(data.pieces)
    most = params.points_for(len(series))
    measured, diagrams, piece, cloud = _measure(data, series, params, most, progress.part(0, 0.7))
    table, unit = measured.table, "" if params.source == "correlation" else signal_unit([piece])
    in_unit = f" ({unit})" * bool(unit)
    axis = {"sublevel": "Level", "correlation": "Correlation distance"}.get(params.source, "Scale") + in_unit
    thinned = table[table["n_points"] < table["cloud_size"]]
    progress(0.7, "Drawing")

    dimension, birth, death = cloud.diagram.T
    bars = pd.DataFrame({"dimension": dimension.astype(int), "birth": birth, "death": death, "lifetime": death - birth})
    result = Result(
        _finding(piece, cloud, params, unit),
        measures(cloud.diagram, params.top) | {"n_points": len(cloud.points), "cloud_size": cloud.size},
        [
            diagram_panels(cloud.diagram, params.top, in_unit, axis),
            curve_panels(cloud.diagram, params.top, in_unit, axis),
        ],
        {"diagram": bars},
        {"diagram": TableInfo("Diagram", "The bars of the series drawn.", dict.fromkeys(bars.columns[1:], unit))},
        methods_text=_methods_text(params, most * bool(len(thinned))),
        # Three channels can never make a loop.
        state={"descriptor": f"betti_area_h{int(params.top > 0 and table['n_points'].max() > 3)}"},
    )
    if cloud.lag:
        result.summary["lag"] = cloud.lag
    if len(thinned):
        result.summary["cover_radius"] = cloud.radius
        which = "The cloud" if len(table) == 1 else count(len(thinned), "cloud")
        result.warnings.append(
            f"{which} of {'up to ' * (len(table) > 1)}{thinned['cloud_size'].max():,} points "
            f"{'was' if len(thinned) == 1 else 'were'} subsampled to {thinned['n_points'].max():,}. Births and deaths "
            f"may be off by up to {2 * thinned['cover_radius'].max():.3g} {unit}, and short bars are lost. "
            "A shorter selection avoids this."
        )
    _keep_cloud(result, piece, cloud, params, unit, axis)
    result.figures.insert(1, filtration(result, {}))
    units = {key: unit for key in table if key.startswith(("betti_area", "longest", "cover")) and unit}
    units |= {key: "bits" for key in table if key.startswith("entropy")} | {"lag": "samples"}
    measured.add_to(result, "descriptors", "Descriptors", units)
    if len(diagrams) > 1:
        result.finding += (
            f" That is {piece.recording.name} from {piece.onset:g} s; the table has all {len(table):,} series."
        )
        if table["n_points"].max() > 1.1 * table["n_points"].min():
            result.warnings.append(
                "The series differ in their numbers of points, and Betti areas grow with that number."
            )
        _add_distances(result, table, diagrams, params, unit, progress.part(0.75, 0.9))
    add_comparison(result, "descriptors", params.seed, progress.part(0.9, 1), lead=False)
    return result
