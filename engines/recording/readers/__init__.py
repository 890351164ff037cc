"""The one path by which files are opened, for the window, the command line and scripts."""

from dataclasses import replace
from pathlib import Path

from engines.core.errors import GyraError
from engines.recording.model import Recording
from engines.recording.options import ImportOptions
from engines.recording.readers.draft import Draft, finish, reading
from engines.recording.readers.finding import find_inputs
from engines.recording.readers.formats import FILE_FILTER, SUFFIXES, format_of, main_file

__all__ = ["FILE_FILTER", "SUFFIXES", "find_inputs", "open_recording"]


def open_recording(path: Path | str, options: ImportOptions | None = None) -> Recording:
    """Open a file. Whatever was repaired or inferred is told in the recording's ``warnings``.

    Raises
    ------
    MissingInfoError
        Where the file needs an option; ``missing`` names it.
    GyraError
        Where the file is unreadable.
    """
    path, options = Path(path), options or ImportOptions()
    with reading(path):
        if path.is_dir():
            raise GyraError(f"{path} is a folder. Name one of the files in it.")
        if not path.is_file():
            raise GyraError(f"{path} does not exist.")
        if path.stat().st_size == 0:
            raise GyraError(f"{path.name} is empty.")
        main = main_file(path)
        draft: Draft = format_of(main).reader()(main, options)
        if main != path:
            draft.sidecars.append(main)
        return _with_annotation_files(finish(draft, path, options), path, options)


def _with_annotation_files(recording: Recording, path: Path, options: ImportOptions) -> Recording:
    from engines.recording.annotations import add_annotations, bids_events

    if events := bids_events(path):
        try:
            recording = add_annotations(recording, events)
        except GyraError as error:
            recording = replace(recording, warnings=(*recording.warnings, f"No events were added: {error}"))
    if options.annotation_file:
        beside = path.parent / options.annotation_file
        recording = add_annotations(recording, beside if beside.exists() else Path(options.annotation_file))
    return recording
