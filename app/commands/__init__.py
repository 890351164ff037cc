"""The commands of ``gyra``, one per module."""
