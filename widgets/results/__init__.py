"""A result on screen: its finding, warnings, figures, tables, summary and methods paragraph."""

from widgets.results.figure_view import FigureView
from widgets.results.result_view import ResultView

__all__ = ["FigureView", "ResultView"]
