"""The one path by which files are opened, for the window, the command line and scripts."""

from contextlib import suppress
from pathlib import Path

from engines.core.errors import GyraError
from engines.recording.model import Recording
from engines.recording.options import ImportOptions
from engines.recording.readers.draft import Draft, finish, reading
from engines.recording.readers.finding import find_inputs
from engines.recording.readers.formats import FILE_FILTER, SUFFIXES, format_of, main_file, parts_of

__all__ = ["FILE_FILTER", "SUFFIXES", "companions", "find_inputs", "open_recording"]


def open_recording(path: Path | str, options: ImportOptions | None = None) -> Recording:
    """Open a file. Whatever was repaired or inferred is told in the recording's ``warnings``.

    Raises
    ------
    MissingInfoError
        Where the file needs an option; ``missing`` names it.
    GyraError
        Where the file is unreadable.
    """
    from engines.recording.annotations import annotate
    from engines.recording.readers.arranging import arrange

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
        return annotate(finish(arrange(draft, path, options), path, options), options)


def companions(path: Path | str, options: ImportOptions | None = None) -> list[Path]:
    """Every other file that opening ``path`` would read, without reading any samples. It never raises."""
    from engines.recording.annotations import bids_events
    from engines.recording.readers.arranging import names_file
    from engines.recording.readers.matching import annotation_files

    path, found = Path(path), []
    with suppress(GyraError, OSError):
        found += parts_of(main_file(path))
    with suppress(GyraError, OSError):
        options = options or ImportOptions()
        found += filter(None, [bids_events(path), names_file(path, options.ch_names) if options.ch_names else None])
        found += annotation_files(path, options)
    return [file for file in dict.fromkeys(found) if file != path and file.is_file()]
