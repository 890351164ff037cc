"""Superseded by `engines.study.names.folder_groups`."""

from pathlib import Path


def folder_group(file: Path) -> str:
    return "" if file.parent.name in ("eeg", "ieeg") else file.parent.name
