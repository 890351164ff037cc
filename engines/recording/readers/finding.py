"""Finding the recordings in folders."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from engines.core.errors import GyraError
from engines.recording.readers.formats import SUFFIXES

_OTHER_FOLDERS = {"derivatives", "sourcedata", "code", "stimuli", "phenotype", "__macosx", "__pycache__"}
_RESULT_FOLDERS = {"tables", "runs", "statistics"}
_OTHER_FILES = re.compile(
    r"""^(\.|~\$)
    | ^(read_?me|licen[cs]e|changes|changelog|copying|citation|records|(sha\d*|md5)sums?)([ _-].*)?\.txt$
    | (^|[_ .-])(participants|channels|events|scans|sessions|electrodes|annotations|summary)\.(tsv|csv|txt|xlsx)$
    | hypnogram\.edf$
    | [_-](ica|ave|cov|fwd|inv|trans|eve|annot|src|bem|proj)\.fif(\.gz)?$""",
    re.IGNORECASE | re.VERBOSE,
)


def find_inputs(paths: Sequence[Path | str]) -> list[Path]:
    """The files named, and the recordings in the folders named and below them, in a stable order."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        try:
            if not path.exists():
                raise GyraError(f"{path} does not exist.")
            files = list(_search(path, set())) if path.is_dir() else [path]
        except OSError as error:
            raise GyraError(f"Could not search {error.filename or path}: {error.strerror or error}.") from error
        if not files:
            raise GyraError(f"The folder {path} holds no recording. Gyra reads {', '.join(SUFFIXES)}.")
        for file in files:
            found.setdefault(file.absolute(), file)
    return list(found.values())


def _search(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in seen:  # a link back up the tree
        return
    seen.add(real)
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: (entry.name.casefold(), entry.name))
    names = {entry.name.lower() for entry in entries}
    has_results = _holds_results(folder, names)
    for entry in entries:
        name = entry.name.lower()
        if entry.is_dir():
            if not (name.startswith(".") or name in _OTHER_FOLDERS or (has_results and name in _RESULT_FOLDERS)):
                yield from _search(folder / entry.name, seen)
        elif name.endswith(SUFFIXES) and not _OTHER_FILES.search(name):
            is_result = has_results and name.endswith((".csv", ".npy", ".npz", ".xlsx"))
            split = re.fullmatch(r"(.*)-\d+\.fif", name)  # MNE reads the later parts with the first
            if not is_result and not (split and f"{split[1]}.fif" in names):
                yield folder / entry.name


def _holds_results(folder: Path, names: set[str]) -> bool:
    """Whether ``gyra run`` or ``gyra batch`` wrote into this folder."""
    if {"runs", "results.csv"} <= names or ("runs" in names and any((folder / "runs").glob("*/*/done.json"))):
        return True
    if "result.json" not in names:
        return False
    with (folder / "result.json").open("rb") as file:
        return b'"method"' in file.read(1000)
