import numpy as np
import pandas as pd
import pytest

from engines.core import figures as f
from engines.core.result import Result, TableInfo

ODD = r"<b>$\frac{a$ & µV</b>"


def make_gallery():
    """One figure of every kind, by title."""
    rng = np.random.default_rng(0)
    t = np.linspace(0.1, 10, 200)
    helix = np.column_stack([np.cos(3 * t), np.sin(3 * t), t / 5])
    ring = np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)]) * 0.7
    edges = np.column_stack([np.arange(8), (np.arange(8) + 1) % 8])
    names = [f"E{i}" for i in range(8)]
    lines = f.Plot(
        title="lines",
        caption=f"About {ODD}",
        layers=[
            f.Band(t, 0.5 / t**2, 2 / t**2, "Range"),
            f.Line(t, 1 / t**2, ODD),
            f.Line(t[::20], 3 / t[::20], "_pairs", 1, pairs=True, dashed=True),
            f.Rule(x=2.0, name="Rule"),
            f.Text(np.array([5.0]), np.array([10.0]), ["脳波"]),
        ],
        x=f.Axis("Frequency (Hz)", log=True),
        y=f.Axis("Power (µV²/Hz)", log=True),
    )
    groups = f.Coloring("Group", np.arange(40) % 2, categories=["open", "closed"])
    bars = f.Plot(
        title="bars",
        layers=[
            f.Bars(np.arange(8), np.arange(8) + 1.0),
            f.Scatter(np.arange(40) % 8, rng.random(40) * 8, coloring=groups),
        ],
        x=f.Axis.named("Channel", names),
    )
    matrix = f.Plot(
        title="matrix",
        layers=[f.Image(f.Coloring("Trials", np.array([[9, 1], [np.nan, 7]]), "Blues"), numbers=".0f")],
        x=f.Axis.named("Predicted", ["left", "right"]),
        y=f.Axis.named("True", ["left", "right"], inverted=True),
        equal=True,
    )
    solid = f.Mesh3D(
        np.vstack([np.eye(3), [[0, 0, 0]]]) * 1.5, np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]), 1
    )
    curve = f.Curve3D(helix, colorings=[f.Coloring("Time (s)", t)])
    scene = f.Scene(title="scene", layers=[solid, curve, f.Points3D(helix[::9] * 0.5, 2)], labels=("x (µV)", "y", "z"))
    shares = rng.dirichlet([1, 1], 8)
    pies = f.Graph(
        title="pies", positions=ring, edges=edges, sizes=np.arange(8) + 1, shares=shares, categories=["a", "b"]
    )
    head = f.Graph(
        title="head",
        positions=ring,
        edges=edges,
        names=names,
        colorings=[f.Coloring("Degree", np.arange(8))],
        edge_coloring=f.Coloring("Curvature", np.arange(8) - 4.0, "RdBu_r"),
        head=True,
    )
    scalp = f.ScalpMap(title="scalp", names=names, positions=ring, coloring=f.Coloring("Weight", ring[:, 1], "RdBu_r"))
    inner = f.Panels(title="inner", figures=[matrix, scalp])
    panels = f.Panels(title="panels", figures=[lines, scene, bars, head])
    nested = f.Panels(title="nested", figures=[inner, bars], columns=1)
    return {figure.title: figure for figure in (lines, bars, matrix, scene, pies, head, scalp, panels, nested)}


@pytest.fixture
def gallery():
    return make_gallery()


@pytest.fixture
def result(gallery):
    wide = pd.DataFrame(
        {"channel": [f"Ch{i}" for i in range(90)]} | {f"measure_{k}": np.arange(90) / 7 for k in range(24)}
    )
    return Result(
        finding=f"Found {ODD}.",
        title="Trial <i>run</i>",
        summary={"volume": 1234.5678, "missing": float("nan"), "counts": {"left": 3}},
        figures=[gallery["lines"]],
        tables={
            "small": pd.DataFrame({"label": ["=1+1", "<script>x</script>", None], "volume": [1.5, np.nan, 1 / 3]}),
            "wide": wide,
            "long": pd.DataFrame({"time": 3600 + np.arange(5000) / 100}),
            "empty": pd.DataFrame({"a": []}),
        },
        table_info={
            "small": TableInfo("Volumes", "One row a label.", {"volume": "µV³"}),
            "long": TableInfo("Long", units={"time": "s"}),
        },
        warnings=["Channel Ω is flat."],
        methods_text="We embedded the signal.",
        citations=["Takens F (1981). Detecting strange attractors in turbulence."],
        method="unknown",
        params={"lag": 3, "alpha": 0.123456789},
        selection={"channels": ["O1"], "start": 2.0, "stop": None, "rename": {"T1": "left"}},
        inputs=[
            {"name": "S1", "path": "/data/S1.edf", "sha256": "ab" * 32, "role": "data", "preprocessing": ["Filtered."]}
        ],
        versions={"numpy": "9.8.7"},
        created="2024-03-05T12:00:00+00:00",
    )
