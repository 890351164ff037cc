"""Choosing trials and labels across recordings, with a live count per class."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QHeaderView,
    QListWidget,
    QListWidgetItem,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from engines.core.errors import GyraError
from engines.recording.data import SEPARATE_RECORDINGS, subject_named
from engines.recording.entry import Entry, Role
from engines.recording.model import Recording
from engines.recording.selection import Selection, distinct_names, select
from widgets.form import ParamForm
from widgets.text import label, rich

Buttons = QDialogButtonBox.StandardButton
Checked, Unchecked = Qt.CheckState.Checked, Qt.CheckState.Unchecked
NAME, TEST, GROUP, SUBJECT = range(4)


def _table(*headers: str) -> QTableWidget:
    table = QTableWidget(0, len(headers))
    table.setHorizontalHeaderLabels(list(headers))
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 8)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    table.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
    table.setWordWrap(False)
    return table


def _fixed(text: str, checked: bool | None = None) -> QTableWidgetItem:
    item = QTableWidgetItem(text)
    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
    item.setToolTip(rich(text))
    if checked is not None:
        item.setCheckState(Checked if checked else Unchecked)
    return item


class TrialsDialog(QDialog):
    """``recordings`` are the loaded ones by entry id. With ``only``, the counts are of that entry alone."""

    def __init__(
        self,
        parent: QWidget | None,
        entries: Sequence[Entry],
        recordings: Mapping[str, Recording],
        selection: Selection,
        only: str = "",
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Trials and labels")
        self._entries = [entry for entry in entries if only in ("", entry.id)]
        self._recordings, self._only = recordings, only
        self._rename = dict(selection.rename)
        self._unused: set[str] = set()  # renamed labels that the selection no longer has
        used = [recordings[entry.id] for entry in self._entries if entry.id in recordings]
        self._names = distinct_names([entry.name for entry in self._entries], [entry.path for entry in self._entries])
        self.files = _table("Recording", "Test set", "Group", "Subject")
        self.files.horizontalHeader().setSectionResizeMode(TEST, QHeaderView.ResizeMode.ResizeToContents)
        for column in (GROUP, SUBJECT):
            self.files.horizontalHeader().setSectionResizeMode(column, QHeaderView.ResizeMode.Interactive)
            self.files.setColumnWidth(column, 76)
        self.files.setColumnHidden(TEST, bool(only))
        self._fill_files()
        self.events = QListWidget()
        found = Counter(note.label for recording in used for note in recording.annotations if not note.bad)
        listed = dict.fromkeys(selection.events, 0) | dict(found.most_common(1000))  # some are other recordings'
        for name, n in sorted(listed.items()):
            item = QListWidgetItem(f"{name}  ({n})", self.events)
            item.setData(Qt.ItemDataRole.UserRole, name)
            item.setCheckState(Checked if name in selection.events else Unchecked)
        channels = list(dict.fromkeys(name for recording in used for name in recording.ch_names))
        self.form = ParamForm(Selection, selection, channels, exclude=["events"])
        self.form.editors["channels"].input.setPlaceholderText("all good EEG channels")
        self.classes = _table("Label", "Count", "Rename to")
        self.summary, self.problem = label(), label(role="warning")
        self.buttons = QDialogButtonBox(Buttons.Ok | Buttons.Cancel)
        self._arrange("epoch’s start" if any(recording.epoched for recording in used) else "event")
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        for signal in (self.files.itemChanged, self.events.itemChanged, self.form.changed):
            signal.connect(self._update)
        self.classes.itemChanged.connect(self._renamed)
        self._update()

    def _arrange(self, anchor: str) -> None:
        grid = QGridLayout(self)
        for column, (heading, hint, content, stretch) in enumerate(
            [
                ("1. Recordings", "Tick those to use. A group labels a whole recording.", self.files, 7),
                ("2. Events", "With none, whole files are used.", self.events, 4),
                ("3. Cut", f"Trial times count from each {anchor}.", self.form, 5),
            ]
        ):
            grid.addWidget(label(heading, "heading"), 0, column)
            grid.addWidget(label(hint, "muted"), 1, column, Qt.AlignmentFlag.AlignTop)
            grid.addWidget(content, 2, column, 3 if content is self.form else 1, 1)
            grid.setColumnStretch(column, stretch)
        grid.addWidget(label("Classes (give two the same name to merge them)", "heading"), 3, 0, 1, 2)
        grid.addWidget(self.classes, 4, 0, 1, 2)
        for row, widget in enumerate((self.summary, self.problem, self.buttons), start=5):
            grid.addWidget(widget, row, 0, 1, 3)
        grid.setRowStretch(2, 3)
        grid.setRowStretch(4, 2)
        self.resize(880, 480)

    def _fill_files(self) -> None:
        self.files.setRowCount(len(self._entries))
        for row, entry in enumerate(self._entries):
            self.files.setItem(row, NAME, _fixed(self._names[row], None if self._only else entry.role != "unused"))
            self.files.setItem(row, TEST, _fixed("", entry.role == "test"))
            self.files.setItem(row, GROUP, QTableWidgetItem(entry.label))
            self.files.setItem(row, SUBJECT, QTableWidgetItem(entry.subject or subject_named(self._names[row])))

    def _cell(self, row: int, column: int) -> QTableWidgetItem:
        item = self.files.item(row, column)
        assert item
        return item

    def _edited(self, row: int) -> Entry:
        entry = self._entries[row]
        used, test = (self._cell(row, column).checkState() == Checked for column in (NAME, TEST))
        role: Role = entry.role if self._only else "unused" if not used else "test" if test else "data"
        typed = self._cell(row, SUBJECT).text().strip()
        subject = "" if typed == subject_named(self._names[row]) and not entry.subject else typed
        return replace(entry, role=role, label=self._cell(row, GROUP).text().strip(), subject=subject)

    def changed_entries(self) -> list[Entry]:
        return [edited for row, entry in enumerate(self._entries) if (edited := self._edited(row)) != entry]

    def selection(self) -> Selection:
        items = (self.events.item(row) for row in range(self.events.count()))
        events = tuple(item.data(Qt.ItemDataRole.UserRole) for item in items if item.checkState() == Checked)
        return self.form.model().changed(
            events=events, rename={k: v for k, v in self._rename.items() if k not in self._unused}
        )

    def _renamed(self, item: QTableWidgetItem) -> None:
        old = self.classes.item(item.row(), 0)
        assert old
        self._rename = {k: v for k, v in (self._rename | {old.text(): item.text().strip()}).items() if v and v != k}
        self._update()

    def _update(self) -> None:
        counts: dict[str, int] = {}
        try:
            selection = self.selection()
            roles: dict[str, list[Recording]] = {"data": [], "test": []}
            for entry in map(self._edited, range(len(self._entries))):
                if entry.role == "unused" and not self._only:
                    continue
                if entry.id not in self._recordings:
                    raise GyraError(f"{entry.name} is missing, or still loading. Untick it to go on without it.")
                recording = replace(self._recordings[entry.id], label=entry.label, subject=entry.subject)
                roles["data" if self._only else entry.role].append(recording)
            if not roles["data"]:
                raise GyraError("Tick at least one recording that is not in the test set.")
            data = select(roles["data"], selection.changed(rename={}), roles["test"])
            counts = data.counts()
            if rename := {old: new for old, new in self._rename.items() if old in counts}:
                data = select(roles["data"], selection.changed(rename=rename), roles["test"])
            self._unused = set(self._rename) - set(rename)
            self.summary.setText(data.describe())
            self.problem.setText(" ".join([*data.warnings, SEPARATE_RECORDINGS * data.labels_are_recordings]).strip())
        except GyraError as error:
            self.summary.clear()
            self.problem.setText(str(error))
        self.buttons.button(Buttons.Ok).setEnabled(bool(self.summary.text()))
        self._show_classes(counts)

    def _show_classes(self, counts: dict[str, int]) -> None:
        with QSignalBlocker(self.classes):
            self.classes.setRowCount(len(counts))
            for row, (name, n) in enumerate(counts.items()):
                for column, text in enumerate((name, str(n), self._rename.get(name, ""))):
                    # Cells are reused, since one of them may be the very cell whose edit brought us here.
                    if item := self.classes.item(row, column):
                        item.setText(text)
                    else:
                        self.classes.setItem(row, column, QTableWidgetItem(text) if column == 2 else _fixed(text))
