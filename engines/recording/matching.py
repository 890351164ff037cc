"""The annotation files that belong to a recording."""

from dataclasses import replace
from pathlib import Path

from engines.core.errors import GyraError
from engines.recording.annotations import add_annotations, bids_events
from engines.recording.model import Recording
from engines.recording.options import ImportOptions


def annotation_files(path: Path, options: ImportOptions) -> list[Path]:
    """Every file that `with_annotation_files` would read."""
    return [file for file in (bids_events(path), _named(path, options)) if file]


def with_annotation_files(recording: Recording, path: Path, options: ImportOptions) -> Recording:
    """The recording that was read from ``path``, with the annotations of those files."""
    if events := bids_events(path):
        try:
            recording = add_annotations(recording, events)
        except GyraError as error:
            recording = replace(recording, warnings=(*recording.warnings, f"No events were added: {error}"))
    if named := _named(path, options):
        recording = add_annotations(recording, named)
    return recording


def _named(path: Path, options: ImportOptions) -> Path | None:
    if not options.annotation_file:
        return None
    beside = path.parent / options.annotation_file
    return beside if beside.exists() else Path(options.annotation_file)
