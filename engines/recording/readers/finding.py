"""Finding the recordings in folders."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from engines.core.errors import GyraError
from engines.recording.readers.bystanders import is_bystander, written_by_gyra
from engines.recording.readers.formats import SUFFIXES
from engines.recording.readers.matching import is_matched

_OTHER_FOLDERS = {"derivatives", "sourcedata", "code", "stimuli", "phenotype", "__macosx", "__pycache__"}


def find_inputs(paths: Sequence[Path | str]) -> list[Path]:
    """The files named, and the recordings in the folders named and below them, in a stable order."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        try:
            if not path.exists():
                raise GyraError(f"{path} does not exist.")
            files = list(_search(path, set(), set())) if path.is_dir() else [path]
        except OSError as error:
            raise GyraError(f"Could not search {error.filename or path}: {error.strerror or error}.") from error
        if not files:
            raise GyraError(f"The folder {path} holds no recording. Gyra reads {', '.join(SUFFIXES)}.")
        for file in files:
            found.setdefault(file.absolute(), file)
    return list(found.values())


def _search(folder: Path, seen: set[Path], results: set[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in seen:  # a link back up the tree
        return
    seen.add(real)
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: (entry.name.casefold(), entry.name))
    names = {entry.name.lower() for entry in entries}
    results |= written_by_gyra(folder, names)
    for entry in entries:
        name, path = entry.name.lower(), folder / entry.name
        if path in results:
            continue
        if entry.is_dir():
            if not (name.startswith(".") or name in _OTHER_FOLDERS):
                yield from _search(path, seen, results)
        elif name.endswith(SUFFIXES) and not is_bystander(path) and not is_matched(path):
            split = re.fullmatch(r"(.*)-\d+\.fif", name)  # MNE reads the later parts with the first
            if not (split and f"{split[1]}.fif" in names):
                yield path
