"""The open project: its state, undo history, and the recordings loaded for it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from app.jobs import Job, Jobs
from engines.core.errors import CancelledError, GyraError, explain
from engines.core.progress import Progress
from engines.core.result import Result
from engines.project.state import State
from engines.recording.entry import Entry
from engines.recording.loader import Loader
from engines.recording.model import Annotation, Recording

log = logging.getLogger(__name__)
LOADING = "loading"


class _Change(QUndoCommand):
    """Swaps two states, except for the results that arrived meanwhile: no undo takes those away."""

    def __init__(self, document: Document, text: str, state: State) -> None:
        super().__init__(text)
        self._document, self._before, self._after = document, document.state, state

    def _swap(self, old: State, new: State) -> None:
        known = {result.id for result in (*old.results, *new.results)}
        later = [result for result in self._document.state.results if result.id not in known]
        self._document.show(replace(new, results=(*new.results, *later)))

    def redo(self) -> None:
        self._swap(self._before, self._after)

    def undo(self) -> None:
        self._swap(self._after, self._before)


class Document(QObject):
    """Undoable edits go through `apply`. Recordings load in the background, and `changed` says when they have."""

    changed = Signal()
    noticed = Signal(str)  # something that the user should know

    def __init__(self, jobs: Jobs, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.state = State()
        self.params: dict[str, dict[str, Any]] = {}  # what the forms hold; saved, but not part of undo
        self.path: Path | None = None
        self.loader = Loader()
        self.history = QUndoStack(self, undoLimit=200)
        self._jobs = jobs
        self._current = ""
        self._loaded: dict[str, tuple[Entry, Recording | str]] = {}
        jobs.cancelled.connect(self._cancelled)

    @property
    def title(self) -> str:
        return self.path.stem if self.path else "Untitled"

    @property
    def modified(self) -> bool:
        return not self.history.isClean()

    @property
    def entry(self) -> Entry | None:
        """The recording shown in the browser."""
        return self.state.entry(self._current) or next(iter(self.state.entries), None)

    def snapshot(self) -> State:
        return replace(self.state, params=dict(self.params))

    def reset(self, state: State, path: Path | None) -> None:
        self.path, self.loader, self._loaded = path, Loader(), {}
        self.params = {name: dict(values) for name, values in state.params.items()}
        self.history.clear()
        self.show(state)

    def apply(self, text: str, state: State) -> None:
        self.history.push(_Change(self, text, state))

    def update(self, text: str, *entries: Entry) -> None:
        self.apply(text, self.state.with_entries(*entries))

    def add_results(self, *results: Result) -> None:
        self.history.resetClean()
        self.show(replace(self.state, results=(*self.state.results, *results)))

    def set_params(self, method: str, values: dict[str, Any]) -> None:
        if self.params.get(method) != values:
            self.params[method] = values
            if self.state.entries:
                self.history.resetClean()

    def reload_changed(self) -> bool:
        """Read again the recordings whose files have changed on disk. Whether there were any."""
        if stale := [entry for entry in self.state.entries if self.loader.is_stale(entry)]:
            fresh = {entry.id for entry in self.state.entries} - {entry.id for entry in stale}
            self.loader.keep_only(fresh)
            self._loaded = {id: known for id, known in self._loaded.items() if id in fresh}
            self.show(self.state)
            names = ", ".join(entry.path.name for entry in stale[:10])
            self.noticed.emit(f"Changed on disk, and being read again: {names}.")
        return bool(stale)

    def annotated(self, entry: Entry, removed: Sequence[Annotation], added: Sequence[Annotation]) -> Entry:
        return entry.edited(self.loader.original(entry).annotations, removed, added)

    def set_current(self, id: str) -> None:
        if id != self._current:
            self._current = id
            self.changed.emit()

    def recording(self, entry: Entry | None) -> Recording | None:
        """The processed recording; None while it loads, or where it has a `problem`."""
        outcome = entry and self._outcome(entry)
        return outcome if isinstance(outcome, Recording) else None

    def problem(self, entry: Entry) -> str:
        outcome = self._outcome(entry)
        return outcome if isinstance(outcome, str) else ""

    def require(self, entries: list[Entry]) -> list[Recording]:
        """The recordings of entries; a `GyraError` says which is not there, and why."""
        found = []
        for entry in entries:
            if (recording := self.recording(entry)) is None:
                raise GyraError(self.problem(entry) or f"{entry.name} is still loading.")
            found.append(recording)
        return found

    def entry_of(self, result: Result, input: int) -> Entry | None:
        """The entry that one of a result's inputs came from, if it is still in the project."""
        if not 0 <= input < len(result.inputs):
            return None
        described = result.inputs[input]
        same_file = (e for e in self.state.entries if described["sha256"] and e.sha256 == described["sha256"])
        same_path = (e for e in self.state.entries if str(e.path) == described["path"])
        return self.state.entry(described["id"]) or next(same_path, None) or next(same_file, None)

    def retry(self) -> None:
        """Load again what could not be loaded."""
        self._loaded = {id: known for id, known in self._loaded.items() if isinstance(known[1], Recording)}
        self.show(self.state)

    def _outcome(self, entry: Entry) -> Recording | str | None:
        known = self._loaded.get(entry.id)
        if known and known[0] is entry:
            return known[1]
        if recording := self.loader.ready(entry):
            self._loaded[entry.id] = entry, recording
        return recording

    def show(self, state: State) -> None:
        """Make a state the current one, without a step in the history."""
        self.state = state
        ids = {entry.id for entry in state.entries}
        self.loader.keep_only(ids)
        self._loaded = {id: known for id, known in self._loaded.items() if id in ids}
        self._load_missing()
        self.changed.emit()

    def _pending(self) -> list[Entry]:
        return [entry for entry in self.state.entries if self._outcome(entry) is None]

    def _load_missing(self) -> None:
        if self._jobs.find(LOADING) or not (pending := self._pending()):
            return
        # The recording on screen goes first and alone, so that it need not wait for a whole study.
        batch = [entry for entry in pending if entry is self.entry] or pending
        loader = self.loader

        def work(progress: Progress) -> dict[str, tuple[Entry, Recording | str]]:
            outcomes: dict[str, tuple[Entry, Recording | str]] = {}
            for i, entry in enumerate(batch):
                progress(i / len(batch), entry.name)
                try:
                    outcomes[entry.id] = entry, loader.load(entry, progress.part(i / len(batch), (i + 1) / len(batch)))
                except CancelledError:
                    raise
                except Exception as error:
                    if not isinstance(error, GyraError):
                        log.exception("Loading %s failed", entry.name)
                    outcomes[entry.id] = entry, explain(error)
            return outcomes

        self._jobs.start("Preparing recordings", work, self._arrived, key=LOADING)

    def _arrived(self, outcomes: dict[str, tuple[Entry, Recording | str]]) -> None:
        self._loaded |= outcomes
        self.show(self.state)

    def _cancelled(self, job: Job) -> None:
        if job.key == LOADING:
            message = "Loading was cancelled. Right-click the recording and choose Load again."
            self._loaded |= {entry.id: (entry, message) for entry in self._pending()}
            self.changed.emit()
