"""A slider through the moments that a figure's items stand for, with playback."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QElapsedTimer, QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent, QResizeEvent
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QSlider, QWidget

from engines.core.figures import Array, Link
from widgets import theme
from widgets.plots.tools import named, tool_button
from widgets.text import label

SPEEDS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)


class Scrubber(QWidget):
    """``moved`` gives (input, time) when the user drags it and while it plays, never for `set_cursor`."""

    moved = Signal(int, float)

    def __init__(self) -> None:
        super().__init__()
        self._links: Sequence[Link] = ()
        self._inputs: Array = np.empty(0, int)
        self._times: Array = np.empty(0)
        self._clock: Array = np.empty(0)  # seconds of playback at each moment, with gaps closed
        self._played, self._digits = 0.0, 2
        self.button = tool_button("play", "Play or pause")
        self.button.setCheckable(True)
        self.slider = named(QSlider(Qt.Orientation.Horizontal), "Time in the recording")
        self.readout = label(wrap=False)
        self.readout.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.speed = named(QComboBox(), "Speed of playback; 1× is real time")
        self.speed.addItems([f"{speed:g}×" for speed in SPEEDS])
        row = QHBoxLayout(self)
        row.setContentsMargins(2, 0, 2, 1)
        row.setSpacing(4)
        for part in (self.button, self.slider, self.readout, self.speed):
            row.addWidget(part, part is self.slider)
        self._watch, self._timer = QElapsedTimer(), QTimer(self, interval=33)
        self._timer.timeout.connect(self._advance)
        self.button.toggled.connect(self._toggled)
        self.slider.valueChanged.connect(self._dragged)

    def set_links(self, links: Sequence[Link], pace: float) -> None:
        """Offer the starts of all stretches. At first, playback passes about ``pace`` of them a second."""
        if len(links) == len(self._links) and all(
            a is b or (np.array_equal(a.start, b.start) and np.array_equal(a.input, b.input))
            for a, b in zip(links, self._links, strict=True)
        ):
            return
        first, self._links = not len(self._times), links
        inputs = np.concatenate([np.empty(0, int), *(link.input for link in links)])
        times = np.concatenate([[], *(link.start for link in links)])
        order = np.lexsort((times, inputs))
        order = order[np.isfinite(times[order])]
        inputs, times = inputs[order], times[order]
        new = (np.diff(inputs, prepend=-1) != 0) | (np.diff(times, prepend=-np.inf) != 0)
        self._inputs, self._times = inputs[new], times[new]
        self.setVisible(len(self._times) > 1)
        if len(self._times) < 2:
            self.stop()
            return
        steps, same = np.diff(self._times), np.diff(self._inputs) == 0
        usual = float(np.median(steps[same])) if same.any() else 1.0
        self._clock = np.append(0, np.cumsum(np.where(same & (steps < 4 * usual), steps, usual)))
        self._digits = int(np.clip(math.ceil(-math.log10(usual)), 1, 4))
        self.readout.setMinimumWidth(self.fontMetrics().horizontalAdvance(f"{times.max():.{self._digits}f} s") + 4)
        if first:
            self.speed.setCurrentIndex(int(np.abs(np.log(np.array(SPEEDS) / (usual * pace))).argmin()))
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, len(self._times) - 1)
            self.slider.setPageStep(max(len(self._times) // 20, 1))
        self._show(self.slider.value())

    def set_cursor(self, input: int, time: float) -> None:
        first, last = np.searchsorted(self._inputs, [input, input + 1])
        if last > first and len(self._times) > 1:
            index = int(first + max(np.searchsorted(self._times[first:last], time, "right") - 1, 0))
            if index != self.slider.value():
                self._played = self._clock[index]
                self._show(index)

    def stop(self) -> None:
        self.button.setChecked(False)

    def _show(self, index: int) -> None:
        with QSignalBlocker(self.slider):
            self.slider.setValue(index)
        self.readout.setText(f"{self._times[index]:.{self._digits}f} s")

    def _go(self, index: int) -> None:
        self._show(index)
        self.moved.emit(int(self._inputs[index]), float(self._times[index]))

    def _dragged(self, index: int) -> None:
        self._played = self._clock[index]
        self._go(index)

    def _toggled(self, playing: bool) -> None:
        self.button.setIcon(theme.icon("pause" if playing else "play"))
        if playing:
            self._watch.start()
            self._timer.start()
            self._dragged(self.slider.value() % self.slider.maximum())
        else:
            self._timer.stop()

    def _advance(self) -> None:
        seconds = self._watch.restart() / 1000
        if self.slider.isSliderDown():
            return
        self._played += seconds * SPEEDS[self.speed.currentIndex()]
        index = int(np.searchsorted(self._clock, self._played, "right")) - 1
        if index != self.slider.value():
            self._go(index)
        if index == self.slider.maximum():
            self.stop()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.speed.setVisible(self.width() > 260)

    def hideEvent(self, event: QHideEvent) -> None:
        self.stop()
