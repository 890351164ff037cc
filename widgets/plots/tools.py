"""Small buttons and choosers, named for those who hover and for screen readers."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtWidgets import QToolButton, QWidget

from widgets import theme

W = TypeVar("W", bound=QWidget)


def named(widget: W, name: str) -> W:
    widget.setToolTip(name)
    widget.setAccessibleName(name)
    return widget


def tool_button(icon: str, tip: str, slot: Callable[[], object] | None = None) -> QToolButton:
    button = named(QToolButton(autoRaise=True), tip)
    button.setIcon(theme.icon(icon))
    if slot:
        button.clicked.connect(slot)
    return button
