"""Finding a project's recordings again after they have moved."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from engines.core.files import file_hash
from engines.core.progress import Progress
from engines.project.state import State
from engines.recording.entry import Entry


def matches(entry: Entry, path: Path) -> bool:
    """Whether a file has the content that the entry was saved with."""
    return not entry.sha256 or file_hash(path) == entry.sha256


def changed_files(state: State, progress: Progress | None = None) -> list[str]:
    """The names of files that are there, but not as they were when the project was saved or a result computed."""
    expected = [(entry.path, entry.sha256) for entry in state.entries]
    for described in (each for result in state.results for each in result.inputs):
        if entry := state.entry(described["id"]):
            expected.append((entry.path, described["sha256"]))
            expected += [(entry.path.with_name(Path(s["path"]).name), s["sha256"]) for s in described["sidecars"]]
    checked = (progress or Progress()).each(list(dict.fromkeys(expected)))
    return list(dict.fromkeys(path.name for path, sha in checked if sha and path.exists() and file_hash(path) != sha))


def search(entries: Sequence[Entry], folder: Path, progress: Progress | None = None) -> dict[str, Path]:
    """Files under a folder with the content of these entries, by entry id. Renamed files are found too."""
    progress = progress or Progress()
    suffixes = {entry.path.suffix.lower() for entry in entries}
    by_name: dict[str, list[Path]] = defaultdict(list)
    for path in folder.rglob("*"):
        progress.check()
        if path.suffix.lower() in suffixes and path.exists():
            by_name[path.name].append(path)
    everything = [path for paths in by_name.values() for path in paths]
    found = {}
    for entry in progress.each(entries, "Comparing files"):
        for path in [*by_name.get(entry.path.name, []), *(everything if entry.sha256 else [])]:
            progress.check()
            if path.suffix.lower() == entry.path.suffix.lower() and matches(entry, path):
                found[entry.id] = path
                break
    return found
