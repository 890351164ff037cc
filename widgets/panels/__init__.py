"""The contents of the main window's docks."""
