"""The main window's views, and how they are laid out. It knows nothing of projects or jobs."""

from functools import partial

from PySide6.QtCore import QByteArray, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QDockWidget, QMainWindow, QWidget

from widgets import theme
from widgets.browser import EventList, SignalBrowser
from widgets.panels.centre import Centre
from widgets.panels.jobs_panel import JobsPanel
from widgets.panels.method_panel import MethodPanel
from widgets.panels.people import PeoplePage
from widgets.panels.project_tree import ProjectTree
from widgets.panels.results_panel import ResultsPanel
from widgets.panels.welcome import Welcome

Area = Qt.DockWidgetArea
_UNBOUNDED = 2**24 - 1  # Qt's QWIDGETSIZE_MAX
_RESULTS_SHARE = 0.57  # of the window's height


class Workspace(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.welcome, self.browser, self.people_page = Welcome(), SignalBrowser(), PeoplePage()
        self.centre = Centre(self.welcome, self.browser, self.people_page)
        self.setCentralWidget(self.centre)
        self.tree, self.events, self.results = ProjectTree(), EventList(), ResultsPanel()
        self.method_panel, self.jobs_panel = MethodPanel(), JobsPanel()
        self.setCorner(Qt.Corner.BottomLeftCorner, Area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, Area.RightDockWidgetArea)
        self.docks: dict[str, QDockWidget] = {}
        self._dock("Project", self.tree, Area.LeftDockWidgetArea)
        self._dock("Events", self.events, Area.LeftDockWidgetArea)
        self._dock("Method", self.method_panel, Area.RightDockWidgetArea)
        self._dock("Jobs and messages", self.jobs_panel, Area.RightDockWidgetArea)
        self._dock("Results", self.results, Area.BottomDockWidgetArea).hide()
        self.enlarge = QAction(theme.icon("arrow-expand-vertical"), "&Enlarge results", self, checkable=True)
        self.enlarge.setShortcut("F11")
        self.enlarge.toggled.connect(self._enlarge_results)
        self.results.emptied.connect(self._hide_results)
        self.results.brought_forward.connect(self.reveal_results)

    def _dock(self, title: str, content: QWidget, area: Qt.DockWidgetArea) -> QDockWidget:
        self.docks[title] = dock = QDockWidget(title, self)
        dock.setObjectName(title)
        dock.setWidget(content)
        self.addDockWidget(area, dock)
        return dock

    def restore_layout(self, settings: QSettings) -> None:
        self.resize(self.screen().availableSize().boundedTo(QSize(1600, 960)))
        self._default_layout = self.saveState()
        geometry, state = settings.value("geometry"), settings.value("layout")
        if isinstance(geometry, QByteArray) and isinstance(state, QByteArray) and self.restoreGeometry(geometry):
            self.restoreState(state)
            self.docks["Results"].hide()
        else:
            self._size_docks()

    def store_layout(self, settings: QSettings) -> None:
        settings.setValue("geometry", self.saveGeometry())
        settings.setValue("layout", self.saveState())
        settings.sync()

    def _size_docks(self) -> None:
        project, events, method, jobs, _ = self.docks.values()
        width, height = self.width(), self.height()
        widths = [min(max(int(0.175 * width), 190), 260), max(int(0.21 * width), 250)]
        self.resizeDocks([project, method], widths, Qt.Orientation.Horizontal)
        heights = [int(share * height) for share in (0.55, 0.35, 0.76, 0.14)]
        self.resizeDocks([project, events, method, jobs], heights, Qt.Orientation.Vertical)

    def reset_layout(self) -> None:
        self.enlarge.setChecked(False)
        self.restoreState(self._default_layout)
        self._size_docks()
        if self.results.count():
            self.reveal_results()

    def reveal_results(self) -> None:
        dock = self.docks["Results"]
        if dock.isHidden():
            dock.show()
            self.resizeDocks([dock], [int(_RESULTS_SHARE * self.height())], Qt.Orientation.Vertical)
            # The browser is about to shrink, and the selected channel should stay in view.
            for name in self.browser.selected_channels()[:1]:
                QTimer.singleShot(50, self.browser, partial(self.browser.show_channel, name))
        dock.raise_()

    def _hide_results(self) -> None:
        self.enlarge.setChecked(False)
        self.docks["Results"].hide()

    def _enlarge_results(self, enlarged: bool) -> None:
        """Give the results the browser's room too."""
        # Hiding the centre would hand its width to the docks beside it.
        self.centre.setMaximumHeight(0 if enlarged else _UNBOUNDED)
        if enlarged:
            self.docks["Results"].show()
        share = 1 if enlarged else _RESULTS_SHARE
        self.resizeDocks([self.docks["Results"]], [int(share * self.height())], Qt.Orientation.Vertical)

    def show_tab(self, tab: str = "signal") -> None:
        """Bring a tab of the centre into view."""
        self.enlarge.setChecked(False)
        self.centre.show_tab(tab)

    def show_message(self, message: str, level: str = "") -> None:
        self.jobs_panel.add_message(message, level)
        self.statusBar().showMessage(message.splitlines()[0] if message else "", 8000)

    def shut_down_views(self) -> None:
        self.results.shutdown()
        self.browser.shutdown()
        for dock in self.docks.values():
            if dock.isFloating():
                dock.hide()
