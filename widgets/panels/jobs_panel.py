"""Running jobs, and the messages so far."""

import html
from collections.abc import Sequence
from typing import Protocol

from PySide6.QtCore import Qt, QTime, QTimer, Signal
from PySide6.QtWidgets import QGridLayout, QProgressBar, QSizePolicy, QTextBrowser, QToolButton, QVBoxLayout, QWidget

from engines.core.figures import Figure
from widgets import theme
from widgets.text import label, rich

KEPT_MESSAGES = 200


class JobState(Protocol):
    title: str
    message: str
    fraction: float
    cancellable: bool
    figure: Figure | None

    def seconds_left(self) -> float | None: ...


def time_left(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 90:
        return f"{max(round(seconds), 1) if seconds < 15 else 5 * round(seconds / 5)} s left"
    return f"{round(seconds / 60)} min left" if seconds < 5400 else f"{seconds / 3600:.1f} h left"


class JobRow(QWidget):
    def __init__(self, job: JobState) -> None:
        super().__init__()
        self.job = job
        self.previewed: Figure | None = None
        self.text, self.left = label(wrap=False), label(role="muted", wrap=False)
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.bar = QProgressBar(textVisible=False)
        self.cancel = QToolButton(autoRaise=True)
        self.cancel.setToolTip("Cancel")
        self.cancel.setEnabled(job.cancellable)
        self.cancel.setIcon(theme.icon("close-circle-outline"))
        layout = QGridLayout(self)
        layout.setContentsMargins(2, 0, 0, 2)
        layout.setVerticalSpacing(1)
        layout.addWidget(self.text, 0, 0)
        layout.addWidget(self.left, 0, 1)
        layout.addWidget(self.bar, 1, 0, 1, 2)
        layout.addWidget(self.cancel, 0, 2, 2, 1)
        layout.setColumnStretch(0, 1)

    def refresh(self) -> None:
        text = ": ".join(filter(None, [self.job.title, self.job.message]))
        self.text.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, self.text.width()))
        self.text.setToolTip(rich(text))
        self.left.setText(time_left(self.job.seconds_left()))
        self.bar.setRange(0, 1000 if self.job.fraction > 0 else 0)
        self.bar.setValue(round(1000 * self.job.fraction))


class JobsPanel(QWidget):
    cancel_requested = Signal(object)
    previewed = Signal(object, str, object)  # the job, its title, its figure

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[JobRow] = []
        self.messages: list[tuple[str, str, str]] = []  # time, text, level
        self._log = QTextBrowser()
        self._log.setPlaceholderText("Jobs and messages appear here.")
        self._log.setMinimumHeight(36)
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(2, 2, 2, 2)
        self._layout.setSpacing(2)
        self._layout.addWidget(self._log, 1)
        self._timer = QTimer(self, interval=150)
        self._timer.timeout.connect(self._refresh)
        theme.notifier.changed.connect(self._show_messages)

    def set_jobs(self, jobs: Sequence[JobState]) -> None:
        for row in [row for row in self.rows if row.job not in jobs]:
            self.rows.remove(row)
            row.hide()
            row.deleteLater()
        for job in jobs:
            if not any(row.job is job for row in self.rows):
                row = JobRow(job)
                row.cancel.clicked.connect(lambda _=False, job=job: self.cancel_requested.emit(job))
                row.hide()  # until the next tick, so that short jobs do not flicker
                self._layout.insertWidget(len(self.rows), row)
                self.rows.append(row)
        if not self.rows:
            self._timer.stop()
        elif not self._timer.isActive():
            self._timer.start()

    def _refresh(self) -> None:
        for row in self.rows:
            row.refresh()
            row.show()
            if (figure := row.job.figure) is not row.previewed:
                row.previewed = figure
                self.previewed.emit(row.job, row.job.title, figure)

    def add_message(self, text: str, level: str = "") -> None:
        self.messages = [*self.messages[-KEPT_MESSAGES:], (QTime.currentTime().toString("HH:mm"), text, level)]
        self._show_messages()

    def _show_messages(self) -> None:
        colours = theme.current()
        self._log.setHtml(
            "".join(
                f'<div style="color:{getattr(colours, level or "ink")}; margin-bottom:3px">'
                f'<span style="color:{colours.muted}">{time}</span> {html.escape(text)}</div>'
                for time, text, level in reversed(self.messages)
            )
        )
