"""The numbers that describe a window, one module per family."""
