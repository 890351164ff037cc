"""The numbers that a figure shows, as one table from which it can be drawn elsewhere."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from engines.core import figures as f
from engines.core.figure_geometry import as_chosen, parts_of

Columns = dict[str, Any]


def plotted_numbers(figure: f.Figure) -> pd.DataFrame:
    """A row for each point, bar, cell, node or face. Columns are named after the axes and colour bars."""
    blocks = []
    for part in parts_of(figure):
        for name, columns in _layers(as_chosen(part)):
            blocks.append(pd.DataFrame({"panel": part.title, "layer": name, **columns}))
    return pd.concat(blocks, ignore_index=True) if blocks else pd.DataFrame(columns=["panel", "layer"])


def _layers(figure: f.Figure) -> Iterator[tuple[str, Columns]]:
    match figure:
        case f.Plot():
            for number, layer in enumerate(figure.layers, 1):
                name = getattr(layer, "name", "") or f"{type(layer).__name__.lower()} {number}"
                yield name, _plot_layer(figure, layer)
        case f.Scene():
            yield from _scene_layers(figure)
        case f.ScalpMap():
            x, y = np.asarray(figure.positions).T
            yield "channels", {"name": figure.names, "x": x, "y": y, **_colors([figure.coloring])}
        case f.Graph():
            yield from _graph_layers(figure)


def _colors(colorings: Sequence[f.Coloring | None]) -> Columns:
    columns: Columns = {}
    for coloring in filter(None, colorings):
        values = np.asarray(coloring.values).ravel()
        if coloring.categories is not None:
            values = pd.Series(values).map(dict(enumerate(coloring.categories))).to_numpy()
        columns[f"colour: {coloring.label}"] = values
    return columns


def _along(axis: f.Axis, letter: str, values: Any, part: str = "") -> Columns:
    """Coordinates on an axis, and their names where its ticks have some."""
    heading = f"{letter}: {axis.label}" if axis.label else letter
    if part:
        return {f"{heading}, {part}": values}
    if not axis.ticks or not len(values):
        return {heading: values}
    places, names = zip(*axis.ticks, strict=True)
    distances = np.abs(np.asarray(values, dtype=float)[:, None] - places)
    named = np.where(distances.min(axis=1) < 0.5, np.array(names)[distances.argmin(axis=1)], "")
    return {heading: values, f"{letter} name": named}


def _plot_layer(plot: f.Plot, layer: f.Layer) -> Columns:
    def point(x: Any, y: Any) -> Columns:
        return _along(plot.x, "x", x) | _along(plot.y, "y", y)

    match layer:
        case f.Line():
            return point(layer.x, layer.y)
        case f.Scatter():
            return point(layer.x, layer.y) | _colors([layer.coloring]) | ({"name": layer.names} if layer.names else {})
        case f.Text():
            return point(layer.x, layer.y) | {"name": layer.texts}
        case f.Rule():
            return point([np.nan if layer.x is None else layer.x], [np.nan if layer.y is None else layer.y])
        case f.Band():
            edges = _along(plot.y, "y", layer.low, "low") | _along(plot.y, "y", layer.high, "high")
            return _along(plot.x, "x", layer.x) | edges
        case f.Bars():
            bottom = 0.0 if layer.bottom is None else layer.bottom
            x, top, bottom, width = np.broadcast_arrays(layer.x, layer.top, bottom, layer.width)
            return point(x, top) | _along(plot.y, "y", bottom, "low") | {"width": width}
        case f.Image():
            rows, columns = np.shape(layer.coloring.values)
            left, right, low, high = layer.extent or (-0.5, columns - 0.5, -0.5, rows - 0.5)
            x, y = np.meshgrid(_centres(left, right, columns), _centres(low, high, rows))
            return point(x.ravel(), y.ravel()) | _colors([layer.coloring])


def _centres(start: float, stop: float, n: int) -> f.Array:
    return start + (np.arange(n) + 0.5) * (stop - start) / max(n, 1)


def _scene_layers(scene: f.Scene) -> Iterator[tuple[str, Columns]]:
    headings = [f"{letter}: {label}" for letter, label in zip("xyz", scene.labels, strict=True)]
    for number, layer in enumerate(scene.layers, 1):
        if isinstance(layer, f.Mesh3D):
            corners = np.asarray(layer.vertices).reshape(-1, 3)[np.asarray(layer.faces, dtype=int).ravel()]
            faces = {"face": np.arange(len(corners)) // 3}
            yield f"surface {number}", dict(zip(headings, corners.T, strict=True)) | faces
        else:
            columns = dict(zip(headings, np.asarray(layer.points).reshape(-1, 3).T, strict=True))
            kind = "curve" if isinstance(layer, f.Curve3D) else "points"
            yield f"{kind} {number}", columns | _colors(layer.colorings[:1])


def _graph_layers(graph: f.Graph) -> Iterator[tuple[str, Columns]]:
    x, y = np.asarray(graph.positions).reshape(-1, 2).T
    nodes: Columns = {"node": np.arange(len(x)), "x": x, "y": y}
    if graph.names:
        nodes["name"] = graph.names
    if graph.sizes is not None:
        nodes["size"] = graph.sizes
    if graph.shares is not None:
        nodes |= {f"share: {name}": share for name, share in zip(graph.categories, graph.shares.T, strict=False)}
    yield "nodes", nodes | _colors(graph.colorings[:1])
    first, second = np.asarray(graph.edges, dtype=int).reshape(-1, 2).T
    yield "edges", {"node": first, "to node": second} | _colors([graph.edge_coloring])
