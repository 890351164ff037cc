from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QWheelEvent
from PySide6.QtWidgets import QApplication

from engines.core.figures import (
    PALETTE,
    Axis,
    Band,
    Bars,
    Coloring,
    Graph,
    Image,
    Line,
    Link,
    Panels,
    Plot,
    Rule,
    ScalpMap,
    Scatter,
    Text,
)
from widgets import theme
from widgets.plots.colors import colorize
from widgets.plots.lettering import small_font
from widgets.results import FigureView

X = np.array([1.0, 10.0, 100.0])
RED = "#ff0000"


@pytest.fixture
def show(qtbot):
    kept = []  # qtbot holds only weak references

    def show(figure):
        kept.append(view := FigureView(figure))
        qtbot.addWidget(view, before_close_func=FigureView.shutdown)
        with qtbot.waitExposed(view):
            view.show()
        qtbot.wait(10)
        return view

    return show


def at(pane, x, y):
    return QPointF(*pane.canvas.pixels(np.array([x, y]))).toPoint()


def click(qtbot, pane, x, y):
    qtbot.mouseClick(pane.canvas.viewport(), Qt.MouseButton.LeftButton, pos=at(pane, x, y))


def color_at(pane, x, y, offset=(0, 0)):
    return pane.canvas.grab().toImage().pixelColor(at(pane, x, y) + QPoint(*offset)).name()


def zoom(pane, x, y):
    position, none = QPointF(at(pane, x, y)), Qt.KeyboardModifier.NoModifier
    button, phase = Qt.MouseButton.NoButton, Qt.ScrollPhase.NoScrollPhase
    screen = pane.canvas.viewport().mapToGlobal(position)
    event = QWheelEvent(position, screen, QPoint(), QPoint(0, 360), button, none, phase, False)
    QApplication.sendEvent(pane.canvas.viewport(), event)


def reds(view):
    pixels = view.snapshot().astype(int)
    return int((pixels[..., 0] - pixels[..., 1] > 100).sum())


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "layer",
    [
        Line(X, X, color=RED),
        Line(np.tile(X, 2), np.repeat(X, 2), color=RED, pairs=True, dashed=True),
        Scatter(X, X, color=RED),
        Bars(X, X, color=RED),
        Band(X, 0 * X, X, color=RED, opacity=1),
        Rule(y=5, color=RED),
        Text(X, X, ["<b>", "two", "three"], RED),
    ],
    ids=lambda layer: type(layer).__name__,
)
def test_each_layer_is_drawn(show, layer, log):
    assert reds(show(Plot(title="", layers=[layer], x=Axis(log=log), y=Axis(log=log)))) > 20


@pytest.mark.parametrize("values", [np.empty(0), np.full(2, np.nan), np.zeros(2), np.array([np.inf, -1])])
def test_empty_and_missing_data_are_no_error(show, values):
    coloring, pairs = Coloring("c", values), np.column_stack([values, values])
    layers = [Line(values, values), Scatter(values, values, coloring=coloring), Bars(values, values)]
    layers += [Band(values, values, values), Image(Coloring("c", values[None]), numbers=".1f"), Rule(x=np.nan)]
    figures = [Plot(title="", layers=layers, y=Axis(log=log)) for log in (False, True)]
    figures.append(Graph(title="", positions=pairs, edges=np.empty((0, 2)), sizes=values, colorings=[coloring]))
    figures.append(ScalpMap(title="", names=["a"] * len(values), positions=pairs, coloring=coloring))
    view = show(Panels(title="", figures=figures))
    assert view.snapshot().std() > 0
    assert not any(each.error.text() for each in view.views())


@pytest.mark.parametrize("cmap", ["viridis", "magma", "RdBu_r", "gray_r", "Blues"])
def test_heat_maps_have_the_colours_of_reports(qapp, cmap):
    values = np.linspace(0, 1, 50)
    assert np.abs(colorize(Coloring("", values, cmap), False) - colormaps[cmap](values) * 255).max() < 4


def test_a_single_spike_in_a_long_line_stays_in_sight(show):
    y = np.zeros(400_000)
    y[123_457] = 1
    view = show(Plot(title="", layers=[Line(np.arange(len(y)), y, color=RED)], y=Axis(limits=(0.5, 1))))
    assert reds(view) > 200


def test_a_cell_is_drawn_where_it_is_picked_and_gives_both_stretches(qtbot, show):
    values = np.zeros((2, 4))
    values[0, 2] = 1
    image = Image(Coloring("", values, "gray_r"), (10, 14, 0, 2))
    pane = show(Plot(title="", layers=[image], x=Axis(time_of=0), y=Axis(time_of=1, inverted=True))).pane
    assert (color_at(pane, 12.5, 0.5), color_at(pane, 12.5, 1.5)) == ("#000000", "#ffffff")
    with qtbot.waitSignal(pane.spans_picked) as picked, qtbot.waitSignal(pane.clicked) as clicked:
        click(qtbot, pane, 12.3, 0.4)
    assert picked.args == [[(0, 12, 13), (1, 0, 1)]]
    assert clicked.args == [{"row": 0, "column": 2}]


def test_points_on_log_axes_are_picked_and_follow_the_cursor(qtbot, show):
    link = Link.of_times(2, np.array([0.0, 5, 9]), 1)
    view = show(Plot(title="", layers=[Scatter(X, X, link=link)], x=Axis(log=True), y=Axis(log=True)))
    view.set_cursor(2, 9.5)
    assert np.array(view.pane.rings.getData()).tolist() == [[2], [2]]
    with qtbot.waitSignal(view.spans_picked) as picked:
        click(qtbot, view.pane, 1, 1)
    assert picked.args == [[(2, 5, 6)]]


def test_a_time_axis_gives_moments_and_bars_and_shows_its_own_cursor(qtbot, show):
    view = show(Plot(title="", layers=[Line(X, X), Bars(X[1:2], X[2:], 8)], x=Axis(time_of=1)))
    picks = []
    view.spans_picked.connect(picks.extend)
    click(qtbot, view.pane, 60, 20)
    click(qtbot, view.pane, 9, 20)
    assert picks == [pytest.approx((1, 60, 60), abs=0.5), (1, 6, 14)]
    view.set_cursor(0, 50)
    assert reds(view) == 0
    view.set_cursor(1, 50)
    assert reds(view) > 100


def test_zoom_outlives_a_new_figure_leads_its_peers_and_resets(qtbot, show):
    plot = Plot(title="", layers=[Line(X, X)], x=Axis(time_of=0))
    view = show(Panels(title="", figures=[plot, plot]))
    first, second = (each.pane for each in view.pane.views)
    zoom(first, 50, 50)
    zoomed = first.canvas.box.viewRange()[0]
    assert 1 < zoomed[0] < zoomed[1] < 100
    view.set_figure(Panels(title="", figures=[replace(plot, layers=[Line(X, 2 * X)]), plot]))
    assert first.canvas.box.viewRange()[0] == second.canvas.box.viewRange()[0] == zoomed
    assert view.shown_figure().figures[0].x.zoom == tuple(zoomed)
    qtbot.mouseClick(first.reset_button, Qt.MouseButton.LeftButton)
    assert first.canvas.box.viewRange()[0] == second.canvas.box.viewRange()[0] == [1, 100]


def test_names_do_not_collide_and_the_legend_stays_off_the_data(show):
    names = [f"Channel {i}" for i in range(118)]
    layers = [Line(X, X, name, i) for i, name in enumerate(names)]
    pane = show(Plot(title="", layers=layers, x=Axis.named("", names), y=Axis.named("", names))).pane
    for axis in (pane.canvas.x_axis, pane.canvas.y_axis):
        assert len(axis.names) > 5
        assert np.diff([place for place, _ in axis.names]).min() >= QFontMetricsF(small_font()).ascent()
    assert not pane.legend.geometry().intersects(pane.canvas.geometry())
    assert pane.legend.height() < pane.height() / 4


@pytest.mark.parametrize("width", [150, 190, 400])
def test_a_few_groups_are_all_named_in_a_narrow_plot(qtbot, show, width):
    names = ["A_Z", "B_O", "C_N", "D_F", "E_S"]
    view = show(Plot(title="", layers=[Bars(np.arange(5), np.ones(5))], x=Axis.named("", names)))
    view.resize(width, 300)
    qtbot.wait(20)
    assert [name for _, name in view.pane.canvas.x_axis.names] == names


def test_a_graph_shows_pies_or_a_colouring_and_its_nodes_are_picked(qtbot, show):
    graph = Graph(
        title="",
        positions=np.array([[0, 0], [1, 1.0]]),
        edges=np.array([[0, 1]]),
        sizes=np.ones(2),
        shares=np.array([[1, 1], [0, 3]]),
        categories=["open", "closed"],
        colorings=[Coloring("Component", np.array([2, 0]), categories=["a", "b", "c"])],
        link=Link(np.zeros(3, int), np.array([0.0, 1, 2]), np.array([1.0, 2, 3]), np.array([0, 1, 0])),
    )
    view = show(graph)
    pane = view.pane
    assert [color_at(pane, 0, 0, (side, 0)) for side in (6, -6)] == list(PALETTE[:2])
    qtbot.keyClick(pane.chooser, Qt.Key.Key_Down)
    view.set_figure(graph)
    assert color_at(pane, 0, 0) == PALETTE[2]
    assert list(pane.legend.entries) == ["a", "b", "c"]
    assert view.shown_figure().chosen == "Component"
    qtbot.keyClick(pane.scrubber.slider, Qt.Key.Key_Right)
    assert pane.marked == [1]
    with qtbot.waitSignal(view.spans_picked) as picked:
        click(qtbot, pane, 0, 0)
    assert picked.args == [[(0, 0, 1), (0, 2, 3)]]


def test_a_scalp_map_has_the_nose_up_and_follows_the_theme(show):
    positions = np.array([[0, 0.7], [0, -0.7], [-0.7, 0], [0.7, 0]])
    coloring = Coloring("d", np.array([1, -1, 0, 0]), "RdBu_r")
    pane = show(ScalpMap(title="", names=["Fz", "Oz", "C3", "C4"], positions=positions, coloring=coloring)).pane
    front, back = QColor(color_at(pane, 0.1, 0.5)), QColor(color_at(pane, 0.1, -0.5))
    assert front.red() > front.blue() and back.blue() > back.red()
    assert at(pane, 0, 1).y() < at(pane, 0, -1).y()
    assert color_at(pane, 0.9, 0.9) == theme.LIGHT.base
    try:
        theme.apply("dark")
        assert color_at(pane, 0.9, 0.9) == theme.DARK.base
    finally:
        theme.apply("light")


def test_marked_channels_are_ringed(show):
    positions = np.array([[0, 0.7], [0, -0.7], [-0.7, 0], [0.7, 0]])
    coloring, marked = Coloring("d", np.arange(4.0)), np.array([False, False, True, False])
    pane = show(ScalpMap(title="", names=[""] * 4, positions=positions, coloring=coloring, marked=marked)).pane
    assert color_at(pane, -0.7, 0) == "#ffffff" != color_at(pane, 0.7, 0)


def test_a_point_tells_its_own_name_and_an_axis_can_go_without_ticks(show):
    points = Scatter(X, X, names=["one", "ten", "hundred"])
    pane = show(Plot(title="", layers=[points], x=Axis("Size"), y=Axis(ticks=[]))).pane
    assert pane.describe(QPointF(at(pane, 10, 10))).split("\n")[:2] == ["ten", "Size: 10"]
    assert pane.canvas.y_axis.names == []
