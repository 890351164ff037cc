"""Labels and tooltips in which users' text stays text."""

import html
from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

Role = Literal["", "title", "heading", "muted", "warning", "error", "finding"]


def label(text: str = "", role: Role = "", wrap: bool = True) -> QLabel:
    """A label that never interprets markup, styled by its role."""
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    made.setProperty("role", role)
    if role in ("finding", "warning", "error"):
        made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return made


def rich(text: str) -> str:
    """Plain text for a place that interprets markup, such as a tooltip."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def literal(text: str) -> str:
    """Plain text for a menu, tab or button, where an ampersand would mark a shortcut."""
    return text.replace("&", "&&")
