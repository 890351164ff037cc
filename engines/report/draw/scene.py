"""3D figures, projected onto 2D axes.

matplotlib's own 3D axes put whole layers in front of one another. Here the depth is cut into slabs, painted from
back to front, so that a curve passes behind a surface and comes out again.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from engines.core.figure_geometry import scene_bounds
from engines.core.figures import Array, Curve3D, Layer3D, Mesh3D, Points3D, Scene
from engines.report.draw.style import DENSE, POINTS_PER_PIXEL, Cell

MAX_POINTS = 30_000
MAX_STROKES = 30_000
SLABS = 16
_AZIMUTH, _ELEVATION = math.radians(-58), math.radians(27)
_TOWARD = np.array([math.cos(_AZIMUTH), math.sin(_AZIMUTH), math.tan(_ELEVATION)]) * math.cos(_ELEVATION)
_RIGHT = np.array([-math.sin(_AZIMUTH), math.cos(_AZIMUTH), 0.0])
_PAGE = np.column_stack([_RIGHT, np.cross(_TOWARD, _RIGHT)])  # (3, 2): from space onto the page
_LIGHT = 0.75 * _TOWARD + _PAGE @ (-0.35, 0.56)


@dataclass(frozen=True)
class _Marks:
    """The triangles, strokes or dots of a layer: how near each is, and what draws some of them, in order."""

    nearness: Array
    draw: Callable[[Array], object]
    total: int  # before thinning


def draw_scene(cell: Cell, scene: Scene) -> None:
    ax = cell.ax
    _frame(cell, _box(scene), scene.labels)
    # Surfaces go first within a slab, so that what lies on them stays in sight.
    layers = [_marks(cell, layer) for layer in sorted(scene.layers, key=lambda x: not isinstance(x, Mesh3D))]
    nearness = np.concatenate([[], *(layer.nearness for layer in layers)])
    if len(nearness):
        edges = np.linspace(nearness.min(), nearness.max(), (SLABS if len(layers) > 1 else 1) + 1)[1:-1]
        orders = [np.argsort(layer.nearness) for layer in layers]
        slabs = [np.split(o, np.searchsorted(x.nearness[o], edges)) for o, x in zip(orders, layers, strict=True)]
        for slab in zip(*slabs, strict=True):
            for layer, members in zip(layers, slab, strict=True):
                if len(members):
                    layer.draw(members)
    if len(nearness) > DENSE:
        ax.set_rasterization_zorder(2.5)
    if thinned := [len(layer.nearness) / layer.total for layer in layers if len(layer.nearness) < 0.95 * layer.total]:
        note = f"{100 * min(thinned):.2g}% of the points are drawn"
        ax.text(1, 0, note, transform=ax.transAxes, ha="right", va="top", size=6, color=cell.color("muted"))
    cell.gap = 0.4  # the ticks of y reach out to the right
    ax.set_aspect("equal")
    ax.set_axis_off()


def _box(scene: Scene) -> Array:
    """(2, 3) corners, with no side much shorter than the longest, so that every axis can be read."""
    low, high = scene_bounds(scene)
    sides = np.maximum(high - low, 0.25 * (high - low).max())
    return (low + high) / 2 + np.outer([-0.52, 0.52], sides)


def _frame(cell: Cell, box: Array, labels: tuple[str, str, str]) -> None:
    """The three far walls with their grid, and ticks and a label along one near edge for each axis."""
    ax, (low, high) = cell.ax, box
    far, near = np.where(_TOWARD > 0, low, high), np.where(_TOWARD > 0, high, low)
    corners = np.array(list(itertools.product(*box.T))) @ _PAGE
    reach = float(np.ptp(corners, axis=0).max())
    point = reach / (72 * 0.8 * min(cell.width, cell.height * 1.2))  # one typographic point, in the data's units

    def at(base: Array, axis: int, value: float) -> Array:
        return np.where(np.arange(3) == axis, value, base)

    grid, outline = [], []
    for axis, (out, edge) in enumerate([(1, at(near, 2, low[2])), (0, at(near, 2, low[2])), (1, at(far, 1, near[1]))]):
        count = int(np.clip((high - low)[axis] / point / 32, 2, 6))
        ticks = [t for t in MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(*box[:, axis]) if low[axis] <= t <= high[axis]]  # fmt: skip  # noqa: E501
        for value, other in itertools.product([*ticks, *box[:, axis]], {0, 1, 2} - {axis}):
            start = at(far, axis, value)
            grid.append([start, at(start, other, near[other])])
        ends = np.array([at(edge, axis, limit) for limit in box[:, axis]])
        outline.append(ends @ _PAGE)
        away = np.array([-1.0, 0.0]) if axis == 2 else np.sign(_TOWARD[out]) * _PAGE[out] / np.hypot(*_PAGE[out])
        names = [f"{round(tick, 12) + 0.0:g}".replace("-", "−") for tick in ticks]
        side = "right" if away[0] < 0 else "left"
        for tick, name in zip(ticks, names, strict=True):
            spot = at(edge, axis, tick) @ _PAGE
            outline.append(np.array([spot, spot + 3 * point * away]))
            look = {"ha": side, "va": "center" if axis == 2 else "top", "size": 6.5}
            ax.annotate(name, spot, 4.5 * away, textcoords="offset points", annotation_clip=False, **look)
        angle = math.atan2(_PAGE[axis, 1], _PAGE[axis, 0])
        normal = np.array([-math.sin(angle), math.cos(angle)])
        normal *= np.sign(normal @ away)
        distance = 12 + 4.2 * max(map(len, names), default=0) * abs(normal[0]) + 7 * abs(normal[1])
        look = {"ha": "center", "va": "center", "rotation": math.degrees(angle), "annotation_clip": False}
        ax.annotate(labels[axis], ends.mean(axis=0) @ _PAGE, distance * normal, textcoords="offset points", **look)
    ax.add_collection(LineCollection(np.array(grid) @ _PAGE, colors=[cell.color("faint")], linewidths=0.6, zorder=1))
    ax.add_collection(LineCollection(outline, colors=[cell.color("muted")], linewidths=0.6, zorder=1, clip_on=False))
    ax.set_xlim(corners[:, 0].min(), corners[:, 0].max())
    ax.set_ylim(corners[:, 1].min(), corners[:, 1].max())


def _marks(cell: Cell, layer: Layer3D) -> _Marks:
    if isinstance(layer, Mesh3D):
        return _mesh(cell, layer)
    points = np.asarray(layer.points, dtype=float).reshape(-1, 3)
    if layer.colorings:
        colors = cell.colors(layer.colorings[0], layer.opacity)
    else:
        colors = np.broadcast_to(cell.color(layer.color, layer.opacity), (len(points), 4))
    return _curve(cell, layer, points, colors) if isinstance(layer, Curve3D) else _dots(cell, layer, points, colors)


def _dots(cell: Cell, layer: Points3D, points: Array, colors: Array) -> _Marks:
    kept = np.flatnonzero(np.isfinite(points).all(axis=1))
    total = len(kept)
    if total > MAX_POINTS:  # at random, because a stride can lock onto a rhythm
        kept = np.random.default_rng(0).choice(kept, MAX_POINTS, replace=False)
    flat, colors, area = points[kept] @ _PAGE, colors[kept], (0.8 * layer.size * POINTS_PER_PIXEL) ** 2

    def draw(members: Array) -> None:
        cell.ax.scatter(*flat[members].T, s=area, c=colors[members], linewidths=0, zorder=2)

    return _Marks(points[kept] @ _TOWARD, draw, total)


def _curve(cell: Cell, layer: Curve3D, points: Array, colors: Array) -> _Marks:
    first = np.arange(0, len(points) - 1, 2 if layer.pairs else 1)
    first = first[np.isfinite(points[first] + points[first + 1]).all(axis=1)]
    total = len(first)
    if total > MAX_STROKES:  # whole runs are left out, because skipping samples would cut corners
        first = first[np.arange(total) // 200 % math.ceil(total / MAX_STROKES) == 0]
    strokes = np.stack([points[first], points[first + 1]], axis=1)
    flat, colors = strokes @ _PAGE, colors[first]
    width = layer.width * POINTS_PER_PIXEL * (0.8 if len(first) < DENSE else 0.45)
    look = {"linewidths": width, "capstyle": "round" if layer.opacity == 1 else "butt", "zorder": 2}

    def draw(members: Array) -> None:
        cell.ax.add_collection(LineCollection(flat[members], colors=colors[members], **look), autolim=False)

    return _Marks(strokes.mean(axis=1) @ _TOWARD, draw, total)


def _mesh(cell: Cell, mesh: Mesh3D) -> _Marks:
    faces = np.asarray(mesh.faces, dtype=int).reshape(-1, 3)
    triangles = np.asarray(mesh.vertices, dtype=float).reshape(-1, 3)[faces]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    # Both sides are lit alike: a Moebius strip has no outside.
    normals *= np.where(normals @ _TOWARD < 0, -1.0, 1.0)[:, None]
    if mesh.smooth and len(faces):
        at_vertices = np.zeros((faces.max() + 1, 3))
        np.add.at(at_vertices, faces, normals[:, None])
        normals = at_vertices[faces].sum(axis=1)
    facing = np.clip(normals @ _LIGHT / np.maximum(np.linalg.norm(normals, axis=1), 1e-300), 0, 1)[:, None]
    rgb = np.array(cell.color(mesh.color)[:3]) * (0.45 + 0.6 * facing) + 0.22 * facing**4
    colors = np.column_stack([np.clip(np.nan_to_num(rgb), 0, 1), np.full(len(faces), mesh.opacity)])
    flat = triangles @ _PAGE

    def draw(members: Array) -> None:
        # Smoothed edges leave seams between triangles, which an opaque mesh closes with outlines.
        solid = mesh.opacity >= 0.95
        look = {"edgecolors": "face" if solid else "none", "linewidths": 0.25 * solid, "zorder": 2, "snap": False}
        cell.ax.add_collection(PolyCollection(flat[members], facecolors=colors[members], **look), autolim=False)

    return _Marks(triangles.mean(axis=1) @ _TOWARD, draw, len(faces))
