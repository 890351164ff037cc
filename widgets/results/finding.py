"""A result's finding: its first sentence in bold, then the statistics, with terms explained on hovering."""

import math

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QResizeEvent, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QFrame, QTextEdit

from engines.core.result import Result
from engines.report.glossary import explained
from widgets.text import rich

_MARGIN = 5  # pixels


class FindingText(QTextEdit):
    """As high as its text, up to a number of lines. Beyond that it scrolls."""

    def __init__(self, result: Result) -> None:
        super().__init__(readOnly=True)
        self._lines = 4
        self.setProperty("role", "finding")
        self.setAccessibleName("Finding")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.document().setDocumentMargin(0)
        self.setViewportMargins(_MARGIN, _MARGIN, _MARGIN, _MARGIN)  # outside what scrolls, so that no line is cut
        lead, details = result.split_finding()
        cursor = QTextCursor(self.document())
        _write(cursor, lead, QFont.Weight.DemiBold)
        _write(cursor, f" {details}" if details else "", QFont.Weight.Normal)
        self.moveCursor(QTextCursor.MoveOperation.Start)
        if not result.finding:
            self.hide()

    def text(self) -> str:
        return self.toPlainText()

    def set_lines(self, lines: int) -> None:
        self._lines = lines
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        needed = self.document().size().height()
        laid_out = self.document().firstBlock().layout()
        if laid_out.lineCount() > self._lines:
            needed = laid_out.lineAt(self._lines).y()
        self.setFixedHeight(math.ceil(max(needed, self.fontMetrics().height())) + 2 * _MARGIN)


def _write(cursor: QTextCursor, text: str, weight: QFont.Weight) -> None:
    for part, meaning in explained(text):
        style = QTextCharFormat()
        style.setFontWeight(weight)
        if meaning:
            style.setUnderlineStyle(QTextCharFormat.UnderlineStyle.DotLine)
            style.setToolTip(rich(meaning))
        cursor.insertText(part, style)
