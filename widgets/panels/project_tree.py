"""The project as a tree: recordings, their steps and their results."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from engines.core.tables import count
from engines.project.state import State
from engines.recording.entry import Entry
from engines.recording.model import Recording
from widgets import theme
from widgets.text import rich


@dataclass(frozen=True)
class Node:
    kind: Literal["recording", "step", "result"]
    id: str  # of the result, or of the recording's entry
    index: int = 0  # of the step


@dataclass(frozen=True)
class _Row:
    node: Node
    parent: Node | None
    text: str
    icon: str
    tip: str


def _recording_row(entry: Entry, outcome: Recording | str) -> _Row:
    notes = [entry.label, {"test": "test set", "unused": "not used"}.get(entry.role, "")]
    lines, icon = [str(entry.path)], "pulse"
    if isinstance(outcome, Recording):
        seconds = outcome.n_samples / outcome.sfreq if outcome.n_samples else 0
        lines += [f"{count(len(outcome.channels), 'channel')}, {outcome.sfreq:g} Hz, {seconds:g} s", *outcome.warnings]
        icon = "information-outline" if outcome.warnings else icon
    else:
        lines.append(outcome or "Loading…")
        icon = "alert-outline" if outcome else "timer-sand"
    text = entry.name + (f" ({', '.join(filter(None, notes))})" if any(notes) else "")
    return _Row(Node("recording", entry.id), None, text, icon, "\n".join(lines))


def _rows(state: State, outcomes: Mapping[str, Recording | str]) -> list[_Row]:
    """Results of several recordings come first, so that a long list of files does not bury them."""
    studies: list[_Row] = []
    recordings: list[_Row] = []
    results: list[_Row] = []
    for entry in state.entries:
        recordings.append(row := _recording_row(entry, outcomes[entry.id]))
        recordings += [
            _Row(Node("step", entry.id, i), row.node, step.short(), "filter-outline", step.sentence())
            for i, step in enumerate(entry.steps)
        ]
    for result in state.results:
        ids = {each["id"] for each in result.inputs if each["role"] in ("data", "test")}
        owner = state.entry(ids.pop()) if len(ids) == 1 else None
        text = (
            result.title.replace(f": {owner.name}, ", ": ").removesuffix(f": {owner.name}") if owner else result.title
        )
        parent = Node("recording", owner.id) if owner else None
        row = _Row(Node("result", result.id), parent, text, "chart-scatter-plot", f"{result.title}\n{result.finding}")
        (results if owner else studies).append(row)
    return studies + recordings + results


class ProjectTree(QTreeWidget):
    chosen = Signal(object)
    opened = Signal(object)
    delete_requested = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setHeaderHidden(True)
        self.setIndentation(12)
        self.setUniformRowHeights(True)
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.setExpandsOnDoubleClick(False)
        self.items_by_node: dict[Node, QTreeWidgetItem] = {}
        self._shown: list[_Row] = []
        self._current: Node | None = None
        # Not on `currentItemChanged`: Qt also makes the first item current when the tree merely gets the focus.
        self.itemClicked.connect(self._choose)
        self.itemDoubleClicked.connect(self._open)

    def show_state(self, state: State, outcomes: Mapping[str, Recording | str], current: str) -> None:
        """``outcomes`` holds each entry's recording, or else its problem; ``current`` is the one in the browser."""
        rows = _rows(state, outcomes)
        with QSignalBlocker(self):
            if rows != self._shown:
                self._rebuild(rows)
            self._embolden(Node("recording", current))

    def _rebuild(self, rows: list[_Row]) -> None:
        selected, scrolled = self.selected_nodes(), self.verticalScrollBar().value()
        folded = {node for node, item in self.items_by_node.items() if item.childCount() and not item.isExpanded()}
        self.clear()
        self._shown, self.items_by_node, self._current = rows, {}, None
        icon = cache(theme.icon)
        for row in rows:
            item = QTreeWidgetItem(
                self.items_by_node[row.parent] if row.parent else self.invisibleRootItem(), [row.text]
            )
            item.setData(0, Qt.ItemDataRole.UserRole, len(self.items_by_node))
            item.setIcon(0, icon(row.icon))
            item.setToolTip(0, rich(row.tip))
            item.setExpanded(row.node not in folded)
            item.setSelected(row.node in selected)
            self.items_by_node[row.node] = item
        self.verticalScrollBar().setValue(scrolled)

    def _embolden(self, node: Node) -> None:
        for each, bold in ((self._current, False), (node, True)):
            if each and (item := self.items_by_node.get(each)):
                font = item.font(0)
                font.setBold(bold)
                item.setFont(0, font)
        self._current = node

    def _node(self, item: QTreeWidgetItem) -> Node:
        return self._shown[item.data(0, Qt.ItemDataRole.UserRole)].node

    def selected_nodes(self) -> list[Node]:
        return [self._node(item) for item in self.selectedItems()]

    def _choose(self, item: QTreeWidgetItem | None) -> None:
        if item:
            self.chosen.emit(self._node(item))

    def _open(self, item: QTreeWidgetItem) -> None:
        self.opened.emit(self._node(item))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.delete_requested.emit()
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and (item := self.currentItem()):
            self._open(item)
        else:
            before = self.currentItem()
            super().keyPressEvent(event)
            if self.currentItem() is not before:
                self._choose(self.currentItem())
