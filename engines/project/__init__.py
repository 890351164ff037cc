"""Project file, recipes and batch."""
