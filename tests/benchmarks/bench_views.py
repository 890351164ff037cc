"""Milliseconds per frame of the result views on large data. It needs a display."""

import itertools
from dataclasses import replace

import numpy as np
from PySide6.QtWidgets import QApplication
from scipy.spatial import ConvexHull, KDTree

from engines.core.figures import Coloring, Curve3D, Graph, Line, Link, Mesh3D, Plot, Points3D, Scene
from tests.benchmarks.harness import timed
from widgets import theme
from widgets.results import FigureView

FRAMES = 20
N = 400_000


def measure(title, figure, **steps):
    view = FigureView(figure)
    view.resize(760, 400)
    view.show()
    for name, step in steps.items():

        def frames(step=step):
            for _ in range(FRAMES):
                step(view)
                QApplication.processEvents()

        print(f"{title}, {name}: {timed(frames, 2)[0] / FRAMES * 1000:.0f} ms", flush=True)
    if isinstance(figure, Scene):
        print(f"{title}, whole picture: {timed(view.snapshot, 1)[0] * 1000:.0f} ms", flush=True)
    view.shutdown()
    view.close()


def main():
    rng, tick = np.random.default_rng(0), itertools.count()
    times, signal = np.arange(N) / 200, np.convolve(rng.normal(size=N + 60), np.hanning(41), "valid")
    points = np.column_stack([signal[lag : lag + N] for lag in (0, 10, 20)])
    marks = {"colorings": [Coloring("Time (s)", times)], "link": Link.of_times(0, times, 1 / 200)}
    cloud, mesh = Points3D(points, size=2, **marks), Mesh3D(points, ConvexHull(points).simplices, 1, 0.4)

    def turn(view):
        view.camera.orbit(2, 0)

    def zoom(view):
        view.pane.canvas.box.scaleBy((0.99, 0.99))

    def play(view):
        view.set_cursor(0, next(tick))

    def remesh(view):
        view.set_figure(replace(view.figure, layers=[cloud, replace(mesh, faces=rng.permutation(mesh.faces))]))

    measure("400,000 points and a mesh", Scene(title="", layers=[cloud, mesh]), turn=turn, play=play, new_mesh=remesh)
    measure("Curve of 400,000 points", Scene(title="", layers=[Curve3D(points, **marks)]), turn=turn, play=play)
    measure("Line of 400,000 samples", Plot(title="", layers=[Line(times, points[:, 0])]), zoom=zoom)
    nodes = rng.normal(size=(5_000, 2))
    edges = np.column_stack([np.arange(len(nodes)).repeat(3), KDTree(nodes).query(nodes, 4)[1][:, 1:].ravel()])
    graph = Graph(title="", positions=nodes, edges=edges, shares=rng.random((len(nodes), 2)))
    measure("Graph of 5,000 pies", graph, zoom=zoom, new_graph=lambda view: view.set_figure(graph))


if __name__ == "__main__":
    application = QApplication([])
    theme.apply("light")
    main()
