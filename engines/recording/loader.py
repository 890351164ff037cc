"""From a project's entries to recordings: file, then the user's marks, then the steps."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

from engines.core.errors import GyraError
from engines.core.files import protect
from engines.core.progress import Progress
from engines.recording.entry import Entry
from engines.recording.model import Recording
from engines.recording.readers import open_recording
from engines.recording.steps import apply_steps

_KEPT_PER_ENTRY = 3  # processed versions, so that undo and redo are instant


class Loader:
    """Opens and preprocesses entries, and remembers them. Threads may share it: at worst, work is done twice."""

    def __init__(self) -> None:
        self._files: dict[str, tuple[Hashable, Recording, object]] = {}
        self._processed: dict[str, list[tuple[object, Recording]]] = {}

    def original(self, entry: Entry) -> Recording:
        """The file as it is read."""
        key = (entry.path, entry.options)
        if (known := self._files.get(entry.id)) and known[0] == key and not self.is_stale(entry):
            return known[1]
        if not entry.path.exists():
            raise GyraError(f"{entry.path} does not exist. It may have been moved or renamed.")
        recording = replace(open_recording(entry.path, entry.options), id=entry.id)
        protect(entry.path, *recording.sidecars)
        self._files[entry.id] = key, recording, _stamps(recording)
        self._processed.pop(entry.id, None)
        return recording

    def is_stale(self, entry: Entry) -> bool:
        """Whether the file was changed on disk after it was read."""
        known = self._files.get(entry.id)
        try:
            return known is not None and known[2] != _stamps(known[1])
        except OSError:
            return False

    def load(self, entry: Entry, progress: Progress | None = None) -> Recording:
        """The recording after the entry's steps, with the user's annotations, marks and labels."""
        original = self.original(entry)
        if ready := self.ready(entry):
            return ready
        # Steps see only the annotations that can affect them, so that editing the others repeats no step.
        processed, progress, n = _step_input(entry, original), progress or Progress(), len(entry.steps)
        for i, step in enumerate(entry.steps):
            before = set(processed.ch_names)
            processed = apply_steps(processed, [step], progress.part(i / n, (i + 1) / n))
            # A mark on a channel that a step named or made counts from that step on.
            processed = _marked(
                processed, {name: bad for name, bad in entry.bad_channels.items() if name not in before}
            )
        kept = self._processed.get(entry.id, [])[-_KEPT_PER_ENTRY + 1 :]
        self._processed[entry.id] = [*kept, (_key(entry, original), processed)]
        return _finish(entry, original, processed)

    def ready(self, entry: Entry) -> Recording | None:
        """What `load` would return, if that takes no work."""
        known = self._files.get(entry.id)
        if not known or known[0] != (entry.path, entry.options):
            return None
        original = known[1]
        if not entry.steps:
            return _finish(entry, original, _step_input(entry, original))
        key = _key(entry, original)
        found = next((recording for k, recording in self._processed.get(entry.id, []) if k == key), None)
        return found and _finish(entry, original, found)

    def keep_only(self, ids: set[str]) -> None:
        for id in set(self._files) - ids:
            self._files.pop(id, None)
            self._processed.pop(id, None)


def _stamps(recording: Recording) -> object:
    stats = [path.stat() for path in (recording.path, *recording.sidecars) if path]
    return [(stat.st_size, stat.st_mtime_ns) for stat in stats]


def _marked(recording: Recording, marks: Mapping[str, bool]) -> Recording:
    if not marks:
        return recording
    return replace(recording, channels=tuple(replace(c, bad=marks.get(c.name, c.bad)) for c in recording.channels))


def _step_input(entry: Entry, original: Recording) -> Recording:
    notes = entry.notes(original.annotations)
    return replace(_marked(original, entry.bad_channels), annotations=tuple(note for note in notes if note.bad))


def _key(entry: Entry, original: Recording) -> object:
    return entry.steps, _step_input(entry, original).annotations, dict(entry.bad_channels)


def _finish(entry: Entry, original: Recording, processed: Recording) -> Recording:
    notes = entry.notes(original.annotations)
    start, stop = processed.start_time, processed.end_time
    if stop - start < original.end_time - original.start_time - 1 / processed.sfreq:  # cropped
        notes = tuple(n for n in notes if n.onset < stop and (n.onset >= start or n.onset + n.duration > start))
    annotations = [*(note for note in notes if not note.bad), *processed.annotations]
    return replace(
        processed,
        annotations=tuple(sorted(annotations, key=lambda note: note.onset)),
        label=entry.label,
        subject=entry.subject,
        factors=entry.factors,
        setup=entry.setup(),
    )
