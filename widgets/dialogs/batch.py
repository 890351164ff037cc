"""Setting up a batch, and watching each file's status."""

from collections import Counter
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QProgressBar,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from engines.core.errors import GyraError
from engines.core.params import Model, param
from engines.project.batch import BatchSettings
from engines.project.batch.tasks import Outcome, Task
from engines.project.recipe import PATTERN
from widgets import theme
from widgets.form import ParamForm
from widgets.text import label, rich

STATES = {
    "waiting": ("Waiting", "timer-sand"),
    "done": ("Done", "check"),
    "kept": ("Done earlier", "check-all"),
    "failed": ("Failed", "alert-outline"),
}


class _Places(Model):
    recipe: str | None = param(
        None, "Recipe", "A saved recipe.", editor="file", pattern=PATTERN, none="the analyses of this project"
    )
    folder: str = param("", "Recordings", "A folder or a BIDS tree, searched with its subfolders.", editor="folder")
    out: str = param("", "Results", "A folder for the table, the statistics and the report.", editor="folder")


class BatchForm(BatchSettings, _Places):
    """The places first, and then how to run."""


class BatchDialog(QDialog):
    start_requested = Signal()
    stop_requested = Signal()
    report_requested = Signal()
    reported = Signal(object, object)  # a task and its outcome; it may be emitted from any thread

    def __init__(self, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Batch")
        self._running, self._has_results = False, False
        self._rows: dict[Path, QTreeWidgetItem] = {}
        self._states: dict[Path, str] = {}
        self.form = ParamForm(BatchForm)
        self.files = QTreeWidget()
        self.files.setRootIsDecorated(False)
        self.files.setUniformRowHeights(True)
        self.files.setHeaderLabels(["File", "Group", "Analysis", "Status", "Finding or cause"])
        self.files.setColumnWidth(0, 170)
        self.files.setColumnWidth(3, 120)
        self.bar, self.status, self.problem = QProgressBar(textVisible=False), label(), label(role="warning")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.report = buttons.addButton("Open the report", QDialogButtonBox.ButtonRole.ActionRole)
        self.start = buttons.addButton("Start", QDialogButtonBox.ButtonRole.ActionRole)
        self.start.setDefault(True)
        self.report.setEnabled(False)
        buttons.rejected.connect(self.reject)
        self.start.clicked.connect(self._start_clicked)
        self.report.clicked.connect(self.report_requested)
        self.form.changed.connect(self._check)
        self.reported.connect(self._show_task, Qt.ConnectionType.QueuedConnection)
        about = "Applies a recipe to every recording in a folder. Started again, it goes on from the finished files."
        layout = QVBoxLayout(self)
        for widget in (label(about, "muted"), self.form, self.files, self.bar, self.status, self.problem, buttons):
            layout.addWidget(widget, int(widget is self.files))
        self.resize(820, 490)

    def present(self, has_results: bool) -> None:
        self._has_results = has_results
        if not self._running:
            self._check()
        self.show()
        self.raise_()

    def set_running(self, running: bool, problem: str = "") -> None:
        self._running = running
        self.form.setEnabled(not running)
        self.start.setText("Stop" if running else "Start")
        self.problem.setText(problem)
        if running:
            self.files.clear()
            self._rows, self._states = {}, {}
            self.report.setEnabled(False)

    def _check(self) -> None:
        try:
            form = self.form.model()
            needs = [
                (form.recipe or self._has_results, "Choose a recipe, or run a method in this project first."),
                (form.folder, "Choose the folder of recordings."),
                (form.out, "Choose a folder for the results."),
            ]
            self.problem.setText(next((text for given, text in needs if not given), ""))
        except GyraError as error:
            self.problem.setText(str(error))
        self.start.setEnabled(not self.problem.text())

    def _start_clicked(self) -> None:
        (self.stop_requested if self._running else self.start_requested).emit()

    def _show_task(self, task: Task, outcome: Outcome | None) -> None:
        if task.folder not in self._rows:
            groups = ", ".join(dict.fromkeys(member.group for member in task.members))
            self._rows[task.folder] = QTreeWidgetItem(self.files, [task.name, groups, task.label])
        row, message = self._rows[task.folder], outcome.message if outcome else ""
        self._states[task.folder] = outcome.state if outcome else "waiting"
        text, icon = STATES[self._states[task.folder]]
        row.setText(3, text)
        row.setIcon(3, theme.icon(icon))
        row.setText(4, message)
        row.setToolTip(4, rich(message))
        if outcome and outcome.state == "failed":
            for column in (3, 4):
                row.setForeground(column, theme.color(theme.current().error))
        counts = Counter(self._states.values())
        self.bar.setRange(0, len(self._rows))
        self.bar.setValue(len(self._rows) - counts["waiting"])
        self.status.setText(", ".join(f"{n} {STATES[state][0].lower()}" for state, n in sorted(counts.items())))
