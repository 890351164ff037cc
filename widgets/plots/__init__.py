"""2D views, drawn by pyqtgraph."""
