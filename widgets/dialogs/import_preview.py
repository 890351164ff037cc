"""The first seconds of a file, as the import dialog draws them."""

import math

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from widgets import theme

_CENTRE = Qt.AlignmentFlag.AlignCenter


def _round_below(value: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that does not exceed ``value``."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(step for step in (1, 2, 5) if step * power <= value * (1 + 1e-9))


class TracePreview(QWidget):
    """A few channels on one scale, with a time axis and a scale bar; or a line that says why there are none."""

    def __init__(self) -> None:
        super().__init__()
        self.traces: NDArray[np.float64] | None = None
        self._names: list[str] = []
        self._sfreq, self._unit, self._message = 1.0, "", ""
        self.setMinimumSize(420, 190)
        self.setAccessibleName("The first seconds of the recording")

    def show_traces(self, traces: NDArray[np.float64], names: list[str], sfreq: float, unit: str) -> None:
        """``traces`` is (channels, samples). Offsets are removed, and missing values drawn as zero."""
        masked = np.ma.masked_invalid(traces)
        self.traces = np.ma.filled(masked - masked.mean(axis=1, keepdims=True), 0.0)
        self._names, self._sfreq, self._unit = names, sfreq, unit
        self.update()

    def show_message(self, message: str) -> None:
        self.traces, self._message = None, message
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme.current()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colours.base))
            painter.setPen(QColor(colours.border))
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
            painter.setPen(QColor(colours.muted))
            if self.traces is None:
                painter.drawText(self.rect(), _CENTRE, self._message)
            else:
                self._draw(painter, self.traces)

    def _draw(self, painter: QPainter, traces: NDArray[np.float64]) -> None:
        colours, metrics = theme.current(), self.fontMetrics()
        line = metrics.height()
        left = min(max(map(metrics.horizontalAdvance, self._names)), 130) + 16
        area = QRectF(self.rect()).adjusted(left, 8, -20, -2 * line - 10)
        lane, duration = area.height() / len(traces), traces.shape[1] / self._sfreq
        spread = float(np.quantile(np.ptp(traces, axis=1), 0.85)) or float(np.ptp(traces)) or 1.0
        scale = 0.9 * lane / spread

        step = _round_below(duration / 4)
        for tick in np.arange(0, duration * (1 + 1e-9), step):
            x = area.left() + tick / duration * area.width()
            painter.setPen(QColor(colours.border))
            painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
            painter.setPen(QColor(colours.muted))
            painter.drawText(QRectF(x - 40, area.bottom() + 2, 80, line), _CENTRE, f"{tick:.4g}")
        caption = QRectF(area.left(), area.bottom() + line + 4, area.width(), line)
        painter.drawText(caption, _CENTRE, "Time (s)")
        bar = _round_below(min(spread, 2 * line / scale))
        painter.drawText(caption, Qt.AlignmentFlag.AlignRight, f"{bar:g} {self._unit or '(no unit)'}")
        painter.fillRect(QRectF(area.right() + 8, caption.bottom(), 2, -bar * scale), QColor(colours.ink))

        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for i, (name, trace) in enumerate(zip(self._names, traces, strict=True)):
            middle = area.top() + (i + 0.5) * lane
            painter.setPen(QColor(colours.ink))
            painter.drawText(
                QRectF(0, middle - line / 2, left - 8, line),
                Qt.AlignmentFlag.AlignRight,
                metrics.elidedText(name, Qt.TextElideMode.ElideRight, left - 12),
            )
            if len(trace) > 2000:  # each column's extremes, so that spikes survive
                edges = np.linspace(0, len(trace), 1000, endpoint=False).astype(int)
                trace = np.column_stack([np.minimum.reduceat(trace, edges), np.maximum.reduceat(trace, edges)]).ravel()
            xs = area.left() + np.arange(len(trace)) / len(trace) * area.width()
            ys = np.clip(middle - trace * scale, 1, area.bottom())
            painter.setPen(QPen(QColor(colours.accent), 1))
            painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in zip(xs.tolist(), ys.tolist(), strict=True)]))
