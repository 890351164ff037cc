"""Shapes as a result stores them, and the scenes and mesh files made from them at any alpha."""

from pathlib import Path
from typing import Any

import numpy as np

from engines.core.errors import GyraError
from engines.core.figures import (
    Array,
    Coloring,
    Control,
    Curve3D,
    Figure,
    Layer3D,
    Link,
    Mesh3D,
    Panels,
    Points3D,
    Scene,
)
from engines.core.result import Result
from engines.core.tables import format_value
from engines.geometry.alpha import AlphaComplex, Shell, mesh_measures
from engines.geometry.mesh_files import write_mesh

LABELS = ("x(t)", "x(t − lag)", "x(t − 2 lag)")
MAX_TRAJECTORY = 50_000


def keep_shape(shapes: AlphaComplex, alpha: float, cells: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """What the slider needs: its range, and the shell down to where ``cells`` tetrahedra have been carved away."""
    low = min(max(shapes.floor(cells), shapes.alpha_at(0.002)), alpha)
    shell = shapes.shell(low)
    state = {"low": low, "high": max(shapes.alpha_at(0.999), alpha), "hull_volume": shapes.hull_volume}
    return state, {"vertices": shell.vertices, "faces": shell.faces, "spans": shell.spans}


def store(result: Result, key: str, arrays: dict[str, Array]) -> None:
    result.arrays |= {f"{key}_{name}": array for name, array in arrays.items()}


def _mesh(result: Result, key: str, alpha: float) -> tuple[Array, Array]:
    return Shell(*(result.arrays[f"{key}_{name}"] for name in ("vertices", "faces", "spans"))).mesh(alpha)


def _slider(result: Result, key: str, values: dict[str, Any], shapes: list[dict[str, Any]]) -> Control:
    low, high = max(shape["low"] for shape in shapes), max(shape["high"] for shape in shapes)
    alpha = max(float(values.get(key, result.summary["alpha"])), low)
    return Control(key, "Alpha", alpha, low, max(high, alpha), log=True, unit=result.state["unit"])


def _surface(vertices: Array, faces: Array, color: int, opacity: float = 1.0) -> list[Layer3D]:
    return [Mesh3D(vertices.astype(np.float32), faces, color, opacity)] if len(faces) else []


def _labels(result: Result) -> tuple[str, str, str]:
    x, y, z = (f"{label}, {result.state['unit']}" for label in LABELS)
    return x, y, z


def shape_scene(result: Result, values: dict[str, Any]) -> Figure:
    """The attractor of the series drawn, in its alpha shape."""
    shape, unit, points = result.state["shape"], result.state["unit"], result.arrays["shape_points"]
    slider = _slider(result, "alpha", values, [shape])
    view = Control("view", "Show", values.get("view", "both"), choices=["both", "shape", "attractor"])
    vertices, faces = _mesh(result, "shape", float(slider.value))
    found = mesh_measures(vertices, faces)
    layers = _surface(vertices, faces, 5, 0.35 if view.value == "both" else 1.0) if view.value != "attractor" else []
    if view.value != "shape" or not layers:
        times = shape["onset"] + np.arange(len(points)) / shape["sfreq"]
        link = Link.of_times(shape["input"], times, 1 / shape["sfreq"])
        layers.append(Curve3D(points, colorings=[Coloring("Time (s)", times)], width=1.0, link=link))
    return Scene(
        title="Shape",
        caption=f"Volume {format_value(found['volume'])} {unit}³ ({found['volume'] / shape['hull_volume']:.1%} of "
        f"the convex hull), area {format_value(found['area'])} {unit}². {shape['name']}, at a lag of {shape['lag']}. "
        "A smaller alpha carves deeper; the tables keep the run's alpha."
        + f" The curve shows the first {MAX_TRAJECTORY:,} points."
        * (len(points) == MAX_TRAJECTORY),
        layers=layers,
        labels=_labels(result),
        bounds=np.array(shape["bounds"]),
        controls=[slider, view],
        redraw="shape",
    )


def pooled_scenes(result: Result, values: dict[str, Any]) -> Figure:
    """The pooled shape of each group, in one box."""
    groups, unit = result.state["pooled"], result.state["unit"]
    slider = _slider(result, "pooled_alpha", values, groups)
    corners = np.array([group["bounds"] for group in groups])
    bounds = np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])
    scenes: list[Figure] = []
    for k, group in enumerate(groups):
        vertices, faces = _mesh(result, f"pooled{k}", float(slider.value))
        layers = _surface(vertices, faces, group["color"]) or [Points3D(np.array(group["bounds"]), opacity=0.0)]
        title = f"{group['label']}: {format_value(mesh_measures(vertices, faces)['volume'])} {unit}³"
        scenes.append(Scene(title=title, layers=layers, labels=_labels(result), bounds=bounds))
    return Panels(
        title="Pooled shapes",
        caption="All series of a group in one cloud, with its volume. The views share one scale and turn together. "
        "A pool grows with its widest series and with their number, so the tests use the single series.",
        figures=scenes,
        columns=len(scenes) if len(scenes) <= 3 else 2 if len(scenes) == 4 else 3,
        controls=[slider],
        redraw="pooled",
    )


def _write(vertices: Array, faces: Array, path: Path) -> None:
    if not len(faces):
        raise GyraError("At this alpha the shape is empty. Move the slider up.")
    write_mesh(vertices, faces, path)


def export_shape(result: Result, values: dict[str, Any], path: Path) -> None:
    _write(*_mesh(result, "shape", float(_slider(result, "alpha", values, [result.state["shape"]]).value)), path)


def export_pooled(result: Result, values: dict[str, Any], path: Path) -> None:
    """The groups in their order along x, each clear of the one before."""
    groups = result.state["pooled"]
    alpha = float(_slider(result, "pooled_alpha", values, groups).value)
    all_vertices: list[Array] = []
    all_faces, edge = [], 0.0
    for k, group in enumerate(groups):
        vertices, faces = _mesh(result, f"pooled{k}", alpha)
        (left, *_), (right, *_) = group["bounds"]
        all_faces.append(faces + sum(map(len, all_vertices)))
        all_vertices.append(vertices + np.array([edge - left, 0, 0]))
        edge += 1.1 * (right - left)
    _write(np.vstack(all_vertices), np.vstack(all_faces), path)
