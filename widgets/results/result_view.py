"""A whole result: the finding and warnings above, and below them one figure, table or text at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QAction, QResizeEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QHBoxLayout,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QSizePolicy,
    QStackedWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from engines.core.errors import GyraError
from engines.core.figures import Figure, Graph, Panels, Plot, ScalpMap, Scene
from engines.core.result import Result, TableInfo
from engines.methods.base import Method
from widgets import theme
from widgets.plots.tools import named, tool_button
from widgets.results.export import Exporter
from widgets.results.figure_page import FigurePage
from widgets.results.figure_view import FigureView, parts_of
from widgets.results.folding import FoldingText
from widgets.results.table_page import TablePage
from widgets.results.text_page import MethodsPage
from widgets.text import literal, rich

Page = FigurePage | TablePage | MethodsPage
_ICONS = {Scene: "cube-outline", Graph: "graph-outline", ScalpMap: "head-outline", Plot: "chart-line"}
_LIST_WIDTH = 168


@dataclass
class _Entry:
    kind: Literal["figure", "table", "summary", "methods"]
    title: str
    icon: str
    key: Any = None
    page: Page | None = None


def _icon(figure: Figure) -> str:
    if isinstance(figure, Panels) and figure.figures:
        return _icon(figure.figures[0])
    return _ICONS.get(type(figure), "chart-line")


def _entries(result: Result) -> Iterator[_Entry]:
    for i, figure in enumerate(result.figures):
        yield _Entry("figure", figure.title or f"Figure {i + 1}", _icon(figure), i)
    for name in result.tables:
        yield _Entry("table", result.info(name).title, "table", name)
    if result.summary:
        yield _Entry("summary", "Summary numbers", "numeric", "summary")
    yield _Entry("methods", "Methods paragraph", "text-long")


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}: ")
        else:
            yield f"{prefix}{key}", value


def _call_view(method: Method, result: Result, name: str, values: dict[str, Any]) -> Figure:
    if name not in method.views:
        raise GyraError("This version of Gyra cannot redraw this figure. Run the method again.")
    return method.views[name](result, values)


class ResultView(QWidget):
    """Shows a result. Without its ``method``, figures are not interactive and there are no actions.

    Signals
    -------
    spans_picked
        The (input, start, stop) of what was clicked.
    cursor_moved
        Input and time, from a scrubber or playback.
    action_requested
        An `Action`, and the current `values`.
    track_changed
        The new `Plot`, when a track has been redrawn.
    """

    spans_picked = Signal(object)
    cursor_moved = Signal(int, float)
    action_requested = Signal(object, object)
    track_changed = Signal(object)
    message = Signal(str)

    def __init__(self, result: Result, method: Method | None, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.result, self.method = result, method
        self._entries = list(_entries(result))
        self._moment: tuple[int, float] | None = None
        self._adjusted: dict[str, Any] = {}  # values of the figures that the user has worked on, latest on top
        self._exporter = Exporter(self)
        self.finding = FoldingText(result.finding, "finding", 3)
        number = f"{len(result.warnings)} warnings: " * (len(result.warnings) > 1)
        self.warnings = FoldingText(
            "\n".join(f"⚠ {number * (i == 0)}{w}" for i, w in enumerate(result.warnings)), "warning", 1
        )
        self.warnings.setContentsMargins(8, 0, 0, 0)
        self.error = FoldingText("", "error", 2)
        self.pages = QStackedWidget()
        self.pages.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._navigation = self._make_navigation()
        self._body = QBoxLayout(QBoxLayout.Direction.LeftToRight)
        self._body.addWidget(self._navigation)
        self._body.addWidget(self.pages, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 3)
        column.setSpacing(4)
        for part in (self.finding, self.warnings, self.error):
            column.addWidget(part)
        column.addLayout(self._body, 1)
        self.setMinimumSize(320, 180)
        self._exporter.message.connect(self.message)
        self._exporter.failed.connect(self.error.set_text)
        self.show_page(0)

    def _make_navigation(self) -> QWidget:
        self.contents, self.chooser = QListWidget(), named(QComboBox(), "Figures and tables")
        self.contents.setAccessibleName("Figures and tables")
        self.contents.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.contents.setWordWrap(True)
        self.contents.setIconSize(QSize(16, 16))
        self.contents.setStyleSheet("QListView::item { padding: 2px 0; }")
        self.contents.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.chooser.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.chooser.setMaxVisibleItems(24)
        for entry in self._entries:
            QListWidgetItem(theme.icon(entry.icon), entry.title, self.contents).setToolTip(rich(entry.title))
            self.chooser.addItem(theme.icon(entry.icon), entry.title)
        self.contents.currentRowChanged.connect(self.show_page)
        self.chooser.currentIndexChanged.connect(self.show_page)
        self.export_button = tool_button("export-variant", "Save this figure or table as a file", self.export)
        self.copy_button = tool_button("content-copy", "Copy to the clipboard", self._copy)
        self.actions_button = tool_button("lightning-bolt-outline", "What can be done with this result")
        self.actions_button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.actions_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.actions_button.setText("Actions")
        self.export_button.setText("Export…")
        self.copy_button.setText("Copy")
        self.actions_menu = QMenu(self.actions_button, toolTipsVisible=True)
        for i, action in enumerate(self.method.actions if self.method else ()):
            if action.when(self.result):
                item = self.actions_menu.addAction(literal(action.label))
                item.setData(i)
                item.setToolTip(rich(action.help))
        self.actions_menu.triggered.connect(self._act)
        self.actions_button.setMenu(self.actions_menu)
        navigation, row = QWidget(), QHBoxLayout()
        row.setSpacing(0)
        row.addWidget(self.chooser, 100)
        for button in (self.actions_button, self.export_button, self.copy_button):
            row.addWidget(button)
        row.addStretch(1)
        column = QVBoxLayout(navigation)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        column.addWidget(self.contents, 1)
        column.addLayout(row)
        self.actions_button.setVisible(not self.actions_menu.isEmpty())
        return navigation

    def sizeHint(self) -> QSize:
        return QSize(760, 400)

    def show_figure(self, index: int) -> None:
        self.show_page(range(len(self.result.figures))[index])

    def show_page(self, index: int) -> None:
        """Show an entry of the contents: the figures come first, then the tables, the summary and the methods."""
        entry = self._entries[index]
        if entry.page is None:
            entry.page = self._make_page(entry)
            self.pages.addWidget(entry.page)
        if isinstance(entry.page, FigurePage) and self._moment:
            entry.page.set_cursor(*self._moment)
        with QSignalBlocker(self.contents), QSignalBlocker(self.chooser):
            self.contents.setCurrentRow(index)
            self.chooser.setCurrentIndex(index)
        self.pages.setCurrentWidget(entry.page)
        self.error.set_text("")
        self._arrange()

    def current_page(self) -> Page:
        page = self._entries[self.chooser.currentIndex()].page
        assert page is not None
        return page

    def current_view(self) -> FigureView | None:
        """The view of the figure that is chosen; None while a table or text is."""
        return page.views[0] if isinstance(page := self.current_page(), FigurePage) else None

    def set_cursor(self, input: int, time: float) -> None:
        """Mark a moment in the figures. No signal follows."""
        self._moment = input, time
        if isinstance(page := self.current_page(), FigurePage):
            page.set_cursor(input, time)

    def values(self) -> dict[str, Any]:
        """The states and controls of all figures. Where keys clash, what the user moved or now sees counts."""
        figures = [part for figure in reversed(self.result.figures) for part in parts_of(figure)]
        values = {key: value for figure in figures for key, value in figure.state.items()}
        values |= {control.key: control.value for figure in figures for control in figure.controls}
        values |= self._adjusted
        if isinstance(page := self.current_page(), FigurePage):
            for depth, top in enumerate(page.views):
                for view in top.views():
                    values |= view.values() if depth else view.controls.values()
        return values

    def export(self) -> None:
        """Ask for a file name, and save the figure or table that is shown."""
        self.error.set_text("")
        if isinstance(page := self.current_page(), FigurePage):
            self._exporter.figure(page.views[max(len(page.views) - 2, 0)])
        elif isinstance(page, TablePage):
            self._exporter.table(self._entries[self.chooser.currentIndex()].key, page.table)

    def shutdown(self) -> None:
        """Stop playback and background work, and free the graphics card's memory."""
        for entry in self._entries:
            if isinstance(entry.page, FigurePage):
                entry.page.shutdown()

    def _make_page(self, entry: _Entry) -> Page:
        if entry.kind == "figure":
            call = partial(_call_view, self.method, self.result) if self.method else None
            figures = FigurePage(self.result.figures[entry.key], call)
            figures.spans_picked.connect(self._picked)
            figures.cursor_moved.connect(self._moved)
            figures.redrawn.connect(self._redrawn)
            figures.details_changed.connect(self._arrange)
            figures.export_requested.connect(self._exporter.figure)
            return figures
        page: TablePage | MethodsPage
        if entry.kind == "methods":
            page = MethodsPage(self.result)
        elif entry.kind == "table":
            page = TablePage(self.result.tables[entry.key], self.result.info(entry.key))
            page.spans_picked.connect(self._picked)
        else:
            import pandas as pd

            table = pd.DataFrame(list(_flat(self.result.summary)), columns=["name", "value"], dtype=object)
            page = TablePage(table, TableInfo(entry.title, "Scripts find these numbers under the same names."))
        page.message.connect(self.message)
        return page

    def _picked(self, spans: list[tuple[int, float, float]]) -> None:
        self.set_cursor(*spans[0][:2])
        self.spans_picked.emit(spans)

    def _moved(self, input: int, time: float) -> None:
        self._moment = input, time
        self.cursor_moved.emit(input, time)

    def _redrawn(self, figure: Figure) -> None:
        for part in parts_of(figure):
            self._adjusted |= part.state | {control.key: control.value for control in part.controls}
            if isinstance(part, Plot) and part.track:
                self.track_changed.emit(part)

    def _act(self, item: QAction) -> None:
        if self.method:
            self.action_requested.emit(self.method.actions[item.data()], self.values())

    def _copy(self) -> None:
        if not isinstance(page := self.current_page(), FigurePage):
            page.copy()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        """The contents are a list at the side where there is width to spare, and otherwise a chooser on top."""
        page = self.current_page()
        detailed = isinstance(page, FigurePage) and bool(page.details)
        listed = self.width() >= (1100 if detailed else 640)
        self._body.setDirection(QBoxLayout.Direction.LeftToRight if listed else QBoxLayout.Direction.TopToBottom)
        self.contents.setVisible(listed)
        self.chooser.setVisible(not listed)
        side = _LIST_WIDTH + 50 * (self.width() >= 1100)
        self._navigation.setMinimumWidth(side if listed else 0)
        self._navigation.setMaximumWidth(side if listed else 16_777_215)
        self.export_button.setVisible(not isinstance(page, MethodsPage))
        self.copy_button.setVisible(not isinstance(page, FigurePage))
        crowded = isinstance(page, TablePage) and not self.actions_menu.isEmpty() and self.width() < 1100
        style = Qt.ToolButtonStyle.ToolButtonIconOnly if crowded else Qt.ToolButtonStyle.ToolButtonTextBesideIcon
        for button in (self.export_button, self.copy_button):
            button.setToolButtonStyle(style)
        self.finding.set_lines(min(max(self.height() // (200 if detailed else 100), 1), 6))
