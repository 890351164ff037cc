"""Saving figures and tables as files."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QPoint, QRect, Qt, Signal
from PySide6.QtGui import QColor, QImage, QPainter, QRegion
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from engines.core.errors import GyraError
from engines.core.figures import Figure, Scene
from engines.core.files import atomic_path
from engines.core.tables import write_csv
from widgets import theme
from widgets.background import Latest
from widgets.plots.pane import KeyedPane
from widgets.results.figure_view import FigureView, parts_of
from widgets.scene import opengl_problem

if TYPE_CHECKING:
    import pandas as pd

_KINDS = {
    ".png": "PNG image (*.png)",
    ".svg": "SVG drawing (*.svg)",
    ".pdf": "PDF (*.pdf)",
    ".csv": "CSV table (*.csv)",
}
_WIDTH = 2100  # pixels: seven inches at 300 dpi


def screen_picture(view: FigureView) -> QImage:
    """A figure with 3D scenes as it stands on screen, at print resolution and without its tools."""
    from widgets.scene.canvas import SceneCanvas

    parts: list[QWidget] = [each.pane.body for each in view.views() if isinstance(each.pane, KeyedPane)]
    parts += [each.title.label for each in view.views() if each.title.text()]
    places = [QRect(part.mapTo(view, QPoint()), part.size()) for part in parts]
    whole = places[0]
    for place in places:
        whole = whole.united(place)
    ratio = min(max(round(_WIDTH / whole.width()), 2), 6)
    image = QImage(whole.size() * ratio, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(ratio)
    image.fill(QColor(theme.current().base))
    canvases = view.findChildren(SceneCanvas)
    with QPainter(image) as painter:
        for canvas in canvases:
            canvas.finish(ratio)
        for part, place in zip(parts, places, strict=True):
            part.render(painter, place.topLeft() - whole.topLeft(), QRegion(), QWidget.RenderFlag.DrawChildren)
    for canvas in canvases:
        canvas.release()
    image.setDotsPerMeterX(11811)
    image.setDotsPerMeterY(11811)
    return image


def _save_image(image: QImage, path: Path) -> None:
    with atomic_path(path) as scratch:
        if not image.save(str(scratch), "PNG"):  # type: ignore[call-overload]
            raise GyraError(f"{path} could not be written. Choose another folder.")


def _save_figure(figure: Figure, path: Path) -> None:
    from engines.report.draw import save

    save(figure, path)


class Exporter(QObject):
    """Asks where to, and writes off the GUI thread, one file after another."""

    message = Signal(str)
    failed = Signal(str)
    _folder = Path()  # last used, by any result

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._parent = parent
        self._queue: deque[tuple[Path, Callable[[], None]]] = deque()
        self._work = Latest(self)
        self._work.done.connect(self._saved)
        self._work.failed.connect(self._refused)

    def figure(self, view: FigureView) -> None:
        figure = view.shown_figure()
        spatial = any(isinstance(part, Scene) for part in parts_of(figure))
        if path := self._ask(figure.title, [".png"] if spatial else [".png", ".svg", ".pdf"]):
            if spatial and not opengl_problem():
                image = screen_picture(view)
                self._write(path, lambda: _save_image(image, path))
            else:
                self._write(path, lambda: _save_figure(figure, path))

    def table(self, name: str, table: pd.DataFrame) -> None:
        if path := self._ask(name, [".csv"]):
            self._write(path, lambda: write_csv(table, path))

    def _ask(self, title: str, suffixes: list[str]) -> Path | None:
        name = re.sub(r"\W+", "-", title).strip("-").lower()[:80] or "figure"
        offered = str(Exporter._folder / f"{name}{suffixes[0] * (len(suffixes) == 1)}")
        chosen, kind = QFileDialog.getSaveFileName(
            self._parent, "Export", offered, ";;".join(map(_KINDS.__getitem__, suffixes))
        )
        if not chosen:
            return None
        path = Path(chosen)
        Exporter._folder = path.parent
        if path.suffix.lower() in suffixes:
            return path
        path = path.with_name(path.name + next((each for each in suffixes if _KINDS[each] == kind), suffixes[0]))
        return path if not path.exists() or self._may_replace(path) else None

    def _may_replace(self, path: Path) -> bool:
        buttons = QMessageBox.StandardButton
        text = f"{path.name} already exists. Replace it?"
        box = QMessageBox(QMessageBox.Icon.Question, "Export", text, buttons.Yes | buttons.No, self._parent)
        box.setTextFormat(Qt.TextFormat.PlainText)
        return box.exec() == buttons.Yes

    def _write(self, path: Path, write: Callable[[], None]) -> None:
        self._queue.append((path, write))
        if len(self._queue) == 1:
            self._start()

    def _start(self) -> None:
        if self._queue:
            write = self._queue[0][1]
            self._work.request(lambda _: write())

    def _saved(self) -> None:
        self.message.emit(f"Saved {self._queue.popleft()[0]}.")
        self._start()

    def _refused(self, reason: str) -> None:
        self.failed.emit(f"{self._queue.popleft()[0].name} was not saved. {reason}")
        self._start()
