"""The main window: its docks, and the parts that work on them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QDockWidget, QMainWindow, QStackedWidget, QWidget

from app.analysis import Analysis
from app.autosave import Autosave
from app.cohorts import Cohorts
from app.document import Document
from app.editing import Editing
from app.importing import Importer
from app.jobs import Jobs
from app.links import Links
from app.menus import Menus
from app.project_files import ProjectFiles
from app.prompts import Prompts
from app.settings import Settings
from app.tree_actions import TreeActions
from engines.core.figures import Figure
from engines.core.progress import Progress
from engines.recording.entry import Entry
from engines.recording.model import Recording
from widgets.browser import EventList, SignalBrowser
from widgets.panels.jobs_panel import JobsPanel
from widgets.panels.method_panel import MethodPanel
from widgets.panels.project_tree import ProjectTree
from widgets.panels.results_panel import ResultsPanel
from widgets.panels.welcome import Welcome
from widgets.text import label

Area = Qt.DockWidgetArea
_UNBOUNDED = 2**24 - 1  # Qt's QWIDGETSIZE_MAX


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.settings = Settings()
        self.prompts = Prompts(self, self.settings)
        self.jobs = Jobs(self)
        self.document = Document(self.jobs, self)
        self._may_close = False
        self._build()
        self.links = Links(self)
        self.analysis = Analysis(self)
        self.files = ProjectFiles(self)
        self.importer = Importer(self)
        self.editing = Editing(self)
        self.cohorts = Cohorts(self)
        self.autosave = Autosave(self)
        self.tree_actions = TreeActions(self)
        self.menus = Menus(self)
        self._connect()
        self.setAcceptDrops(True)
        self._lay_out()
        self.analysis.restore()
        self.document.changed.emit()

    def _build(self) -> None:
        self.welcome, self.browser, self._notice = Welcome(), SignalBrowser(), label(role="muted")
        self._notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._notice.setMargin(24)
        self.centre = QStackedWidget()
        for page in (self.welcome, self.browser, self._notice):
            self.centre.addWidget(page)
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

    def _dock(self, title: str, content: QWidget, area: Qt.DockWidgetArea) -> QDockWidget:
        self.docks[title] = dock = QDockWidget(title, self)
        dock.setObjectName(title)
        dock.setWidget(content)
        self.addDockWidget(area, dock)
        return dock

    def _connect(self) -> None:
        self.jobs.failed.connect(self.fail)
        self.jobs.changed.connect(self._jobs_changed)
        self.jobs.cancelled.connect(lambda job: self.tell(f"Cancelled {job.title}"))
        self.jobs_panel.cancel_requested.connect(self.jobs.cancel)
        self.jobs_panel.previewed.connect(self._preview)
        self.document.changed.connect(self._show_title)
        self.document.history.cleanChanged.connect(self._show_title)
        self.welcome.open_requested.connect(self.importer.choose_files)
        self.welcome.folder_requested.connect(self.importer.choose_folder)
        self.welcome.demo_requested.connect(self.importer.open_demo)
        self.welcome.path_requested.connect(lambda path: self.importer.open([path]))
        self.welcome.set_recent(self.settings.recent())
        self.browser.bad_channel_toggled.connect(self.editing.mark_channel)
        self.results.action_requested.connect(self.analysis.act)
        self.results.emptied.connect(self._hide_results)
        self.browser.annotations_edited.connect(self.editing.edit_annotations)
        self.events.annotations_edited.connect(self.editing.edit_annotations)
        self.browser.message.connect(self.tell)
        self.results.message.connect(self.tell)

    def _lay_out(self) -> None:
        self.resize(self.screen().availableSize().boundedTo(QSize(1600, 960)))
        self._default_layout = self.saveState()
        geometry, state = self.settings.value("geometry"), self.settings.value("layout")
        if isinstance(geometry, QByteArray) and isinstance(state, QByteArray) and self.restoreGeometry(geometry):
            self.restoreState(state)
            self.docks["Results"].hide()
        else:
            self._size_docks()

    def _size_docks(self) -> None:
        project, events, method, jobs, _ = self.docks.values()
        width, height = self.width(), self.height()
        self.resizeDocks(
            [project, method],
            [min(max(int(0.175 * width), 190), 260), max(int(0.21 * width), 250)],
            Qt.Orientation.Horizontal,
        )
        heights = [int(share * height) for share in (0.55, 0.35, 0.76, 0.14)]
        self.resizeDocks([project, events, method, jobs], heights, Qt.Orientation.Vertical)

    def reset_layout(self) -> None:
        self.menus.actions["enlarge"].setChecked(False)
        self.restoreState(self._default_layout)
        self._size_docks()
        if self.results.count():
            self.reveal_results()

    def reveal_results(self) -> None:
        dock = self.docks["Results"]
        if dock.isHidden():
            dock.show()
            self.resizeDocks([dock], [int(0.57 * self.height())], Qt.Orientation.Vertical)
            # The browser is about to shrink, and the selected channel should stay in view.
            for name in self.browser.selected_channels()[:1]:
                QTimer.singleShot(50, self.browser, partial(self.browser.show_channel, name))
        dock.raise_()

    def _hide_results(self) -> None:
        self.menus.actions["enlarge"].setChecked(False)
        self.docks["Results"].hide()

    def enlarge_results(self, enlarged: bool) -> None:
        """Give the results the browser's room too."""
        # Hiding the centre would hand its width to the docks beside it.
        self.centre.setMaximumHeight(0 if enlarged else _UNBOUNDED)
        if enlarged:
            self.docks["Results"].show()
        self.resizeDocks(
            [self.docks["Results"]], [int((1 if enlarged else 0.57) * self.height())], Qt.Orientation.Vertical
        )

    def show_centre(self, entry: Entry | None, recording: Recording | None) -> None:
        if entry and not recording:
            self._notice.setText(self.document.problem(entry) or f"Loading {entry.name}…")
        page = self.browser if recording else self._notice if entry else self.welcome
        if page is not self.centre.currentWidget():
            self.centre.setCurrentWidget(page)
            page.setFocus()

    def _show_title(self) -> None:
        self.setWindowTitle(f"{self.document.title.replace('[*]', '[*][*]')}[*] – Gyra")
        self.setWindowModified(self.document.modified)

    def _jobs_changed(self) -> None:
        self.jobs_panel.set_jobs(self.jobs.active)
        self.results.keep_previews(self.jobs.active)

    def _preview(self, job: object, title: str, figure: Figure) -> None:
        if self.results.preview(job, title, figure):
            self.reveal_results()

    def remember(self, path: Path) -> None:
        self.settings.remember(path)
        self.welcome.set_recent(self.settings.recent())

    def tell(self, message: str, level: Literal["", "warning", "error"] = "") -> None:
        self.jobs_panel.add_message(message, level)
        self.statusBar().showMessage(message.splitlines()[0] if message else "", 8000)

    def fail(self, message: str) -> None:
        self.tell(message, "error")
        self.prompts.alert(message)

    def write(self, path: Path, work: Callable[[Progress], object]) -> None:
        """Write a file in a job, and say so when it is there."""
        self.jobs.start(f"Writing {path.name}", work, lambda _: self.tell(f"Wrote {path}"), key="writing")

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        self.importer.open([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def close_now(self) -> None:
        """Close without asking."""
        self._may_close = True
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close:
            settled: list[bool] = []
            # The answer may come at once, or only when a save has finished.
            self.files.when_safe(lambda: self.close_now() if settled else setattr(self, "_may_close", True))
            settled.append(True)
        event.setAccepted(self._may_close)
        if self._may_close:
            self._shut_down()

    def _shut_down(self) -> None:
        self.settings.setValue("geometry", self.saveGeometry())
        self.settings.setValue("layout", self.saveState())
        self.settings.sync()
        self.jobs.cancel_all()
        self.autosave.shutdown()
        self.results.shutdown()
        self.browser.shutdown()
        for dock in self.docks.values():
            if dock.isFloating():
                dock.hide()
