"""Choosing the figures, of one result or several, that make one figure for a paper."""

from collections.abc import Sequence
from string import ascii_uppercase

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from engines.core.figures import Figure
from engines.core.result import Result
from widgets.text import rich


class FigurePicker(QTreeWidget):
    """``picked`` holds the ticked figures, in the order in which they were ticked."""

    changed = Signal()

    def __init__(self, first: Figure, results: Sequence[Result]) -> None:
        super().__init__()
        self.setHeaderHidden(True)
        self.setIndentation(12)
        self.setAccessibleName("Panels")
        self.picked = [first]
        self._items: dict[Figure, QTreeWidgetItem] = {}
        if not any(first in result.figures for result in results):  # a detail, opened by a click
            self._add(self.invisibleRootItem(), first)
        for result in results:
            parent = QTreeWidgetItem(self, [result.title or "Result"])
            parent.setToolTip(0, rich(result.title))
            for figure in result.figures:
                self._add(parent, figure)
            parent.setExpanded(first in result.figures)
        self._letter()
        self.itemChanged.connect(self._ticked)

    def _add(self, parent: QTreeWidgetItem, figure: Figure) -> None:
        self._items[figure] = item = QTreeWidgetItem(parent)
        item.setToolTip(0, rich(figure.title))
        item.setCheckState(0, Qt.CheckState.Checked if figure in self.picked else Qt.CheckState.Unchecked)

    def _ticked(self) -> None:
        ticked = [figure for figure, item in self._items.items() if item.checkState(0) == Qt.CheckState.Checked]
        self.picked = [figure for figure in dict.fromkeys([*self.picked, *ticked]) if figure in ticked]
        self._letter()
        self.changed.emit()

    def _letter(self) -> None:
        letters = dict(zip(self.picked, ascii_uppercase, strict=False)) if len(self.picked) > 1 else {}
        with QSignalBlocker(self):
            for figure, item in self._items.items():
                item.setText(0, f"{letters[figure]}  {figure.title}" if figure in letters else figure.title)
