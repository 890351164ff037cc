"""Readers, the Recording model, preprocessing and selection."""
