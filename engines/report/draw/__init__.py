"""Figures drawn by matplotlib, for reports and for export. It needs no display, and may be called from any thread."""

from __future__ import annotations

import io
import math
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Sheet

from engines.core.errors import GyraError
from engines.core.figures import Bars, Figure, Graph, Image, Panels, Plot, ScalpMap, Scene
from engines.core.files import atomic_path
from engines.report.draw.maps import draw_graph, draw_scalp_map
from engines.report.draw.plots import draw_plot
from engines.report.draw.scene import draw_scene
from engines.report.draw.style import Cell, house_style, wrapped

__all__ = ["DPI", "FORMATS", "render", "save"]

FORMATS = ("png", "svg", "pdf")
DPI = 200
EXPORT_DPI = 300
WIDTH = 7.0  # inches: two columns of a journal
MAX_HEIGHT = 60.0
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def render(figure: Figure, format: str = "png", dark: bool = False, *, titled: bool = False, dpi: int = DPI) -> bytes:
    """A figure as the bytes of a PNG, SVG or PDF file, with its title above it if ``titled``, and without caption."""
    if format not in FORMATS:
        raise GyraError(f"A figure can be saved as PNG, SVG or PDF, not as '{format}'.")
    file = io.BytesIO()
    with house_style(dark):
        width = 5.0 if isinstance(figure, ScalpMap) else WIDTH
        height = min(_height(figure, width) + 0.25 * titled, MAX_HEIGHT)
        sheet = Sheet(figsize=(width, height), dpi=dpi, layout="constrained")
        FigureCanvasAgg(sheet)
        _draw(sheet, sheet.add_gridspec()[0], figure, width, figure.title * titled, dark)
        # Laying out here spares the trial drawing that savefig would do first.
        sheet.get_layout_engine().execute(sheet)
        sheet.set_layout_engine(None)
        box = sheet.get_tightbbox().padded(0.05)
        sheet.savefig(file, format=format, bbox_inches=box, metadata=_UNDATED[format])
    return file.getvalue()


def save(figure: Figure, path: Path) -> None:
    """Write a figure under its title as PNG (300 dpi), SVG or PDF, by the suffix of ``path``, atomically."""
    path = Path(path)
    content = render(figure, path.suffix.lower().lstrip("."), titled=True, dpi=EXPORT_DPI)
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def _columns(panels: Panels) -> int:
    return max(min(panels.columns, len(panels.figures)), 1)


def _row_heights(panels: Panels, width: float) -> list[float]:
    columns = _columns(panels)
    heights = [_height(panel, width / columns) + 0.2 + _legend_room(panel, width / columns) for panel in panels.figures]
    if columns == 1 and len(heights) > 1:
        heights = [min(h, 2.0) if _is_trace(panel) else h for h, panel in zip(heights, panels.figures, strict=True)]
    return [max(heights[i : i + columns]) for i in range(0, len(heights), columns)] or [1.0]


def _legend_room(figure: Figure, width: float) -> float:
    """Inches that a narrow plot's legend takes, at one entry a line."""
    names = {getattr(layer, "name", "") for layer in figure.layers} - {""} if isinstance(figure, Plot) else set()
    return 0.16 * min(len(names), 8) if width < 2.8 and len(names) > 2 else 0.0


def _is_trace(figure: Figure) -> bool:
    return isinstance(figure, Plot) and not (figure.equal or figure.y.ticks)


def _height(figure: Figure, width: float) -> float:
    """Inches that suit a figure ``width`` inches wide."""
    if isinstance(figure, Panels):
        return sum(_row_heights(figure, width))
    if not isinstance(figure, Plot):
        return min(width * (0.72 if isinstance(figure, ScalpMap) else 0.9), 4.8)
    if figure.equal:
        return min(width * 0.8, 1.8 + 0.4 * len(figure.y.ticks) if figure.y.ticks else 4.4, 5.0)
    if figure.track and not any(isinstance(layer, Image) for layer in figure.layers):
        usual = 1.9
    else:
        usual = min(1.2 * math.sqrt(width), 2.8)
    upright_names = len(figure.x.ticks or ()) > 2 * width and any(isinstance(x, Bars | Image) for x in figure.layers)
    return max(usual, min(0.8 + 0.13 * len(figure.y.ticks or ()), 8.5)) + 0.4 * upright_names


def _draw(sheet: Any, place: Any, figure: Figure, width: float, title: str, dark: bool) -> None:
    if isinstance(figure, Panels):
        part = sheet.add_subfigure(place)
        if title:
            part.suptitle(wrapped(title, width))
        columns, heights = _columns(figure), _row_heights(figure, width)
        grid = part.add_gridspec(len(heights), columns, height_ratios=heights, wspace=0.04)
        # Axes and subfigures cannot share a grid, so beside nested panels every panel gets a subfigure.
        nested = any(isinstance(panel, Panels) for panel in figure.figures)
        for i, panel in enumerate(figure.figures):
            holder = part.add_subfigure(grid[i]) if nested else part
            _draw(holder, holder.add_gridspec()[0] if nested else grid[i], panel, width / columns, panel.title, dark)
        return
    cell = Cell(sheet.add_subplot(place), width, _height(figure, width), dark)
    match figure:
        case Plot():
            draw_plot(cell, figure)
        case Scene():
            draw_scene(cell, figure)
        case Graph():
            draw_graph(cell, figure)
        case ScalpMap():
            draw_scalp_map(cell, figure)
        case _:
            raise TypeError(f"Cannot draw a {type(figure).__name__}.")
    cell.finish(title)
