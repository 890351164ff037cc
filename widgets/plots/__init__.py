"""2D views, drawn by pyqtgraph."""

from widgets.plots.axes import FigureAxis
from widgets.plots.layers import add_layers, data_range

__all__ = ["FigureAxis", "add_layers", "data_range"]
