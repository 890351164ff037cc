"""Changing a recording's entry: steps, annotations, marks, options; and exporting it."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal

from app.controller import Controller
from engines.core.progress import Progress
from engines.core.tables import count
from engines.recording.annotations import read_annotations, write_annotations
from engines.recording.entry import Entry
from engines.recording.loader import Loader
from engines.recording.model import Annotation
from engines.recording.options import ImportOptions
from engines.recording.steps import Step
from widgets.dialogs.import_dialog import ask_import_options
from widgets.dialogs.step_dialog import edit_step

TRYING = "trying"


class Editing(Controller):
    """A change that can fail is tried in a job first, and enters the project only when it has worked."""

    refused = Signal()  # an edit that the browser shows already was not made

    def _busy(self) -> bool:
        """One change is tried at a time, since each builds on the one before."""
        if job := self.jobs.find(TRYING):
            self.prompts.warn(f"Wait for “{job.title}” to finish, or cancel it.")
        return job is not None

    def _try(self, text: str, entries: Sequence[Entry], change: Callable[[Entry], dict[str, Any]]) -> None:
        """``change`` gives an entry's new fields. It is called in the job."""
        loader = self.document.loader
        known = {(e.name, w) for e in entries if (r := self.document.recording(e)) for w in r.warnings}
        changes: dict[str, dict[str, Any]] = {}

        def work(progress: Progress) -> list[tuple[str, str]]:
            notices = []
            for i, entry in enumerate(entries):
                changes[entry.id] = change(entry)
                part = progress.part(i / len(entries), (i + 1) / len(entries))
                notices += [(entry.name, w) for w in loader.load(replace(entry, **changes[entry.id]), part).warnings]
            return [notice for notice in notices if notice not in known]

        def done(notices: list[tuple[str, str]]) -> None:
            pairs = [(old, now) for old in entries if (now := self.document.state.entry(old.id))]
            if any(getattr(old, name) != getattr(now, name) for old, now in pairs for name in changes[old.id]):
                self.prompts.fail(f"“{text}” was not applied, because the recording was changed meanwhile. Try again.")
                return
            self.document.update(text, *(replace(now, **changes[now.id]) for _, now in pairs))
            self.prompts.give_notices(notices)

        if not self._busy():
            self.jobs.start(text, work, done, key=TRYING)

    def set_steps(self, text: str, entry: Entry, steps: Sequence[Step]) -> None:
        self._try(text, [entry], lambda _: {"steps": tuple(steps)})

    def append_step(self, entry: Entry, step: Step) -> None:
        self.set_steps(f"Add {step.short()}", entry, [*entry.steps, step])

    def add_step(self, step_type: type[Step]) -> None:
        if entry := self.document.entry:
            self._ask_step(entry, len(entry.steps), step_type, None)

    def edit_step(self, entry: Entry, index: int) -> None:
        self._ask_step(entry, index, type(entry.steps[index]), entry.steps[index])

    def _ask_step(self, entry: Entry, index: int, step_type: type[Step], old: Step | None) -> None:
        before, loader = replace(entry, steps=entry.steps[:index]), self.document.loader

        def ask(recording: Any) -> None:
            if step := edit_step(self.owner, recording, step_type, old):
                steps = [*entry.steps[:index], step, *entry.steps[index + 1 :]]
                self.set_steps(f"{'Edit' if old else 'Add'} {step.short()}", entry, steps)

        if not self._busy():
            self.jobs.start(f"Preparing {entry.name}", lambda progress: loader.load(before, progress), ask, key=TRYING)

    def move_step(self, entry: Entry, index: int, by: int) -> None:
        steps = list(entry.steps)
        steps.insert(index + by, steps.pop(index))
        self.set_steps(f"Move {entry.steps[index].short()}", entry, steps)

    def remove_steps(self, entry: Entry, indices: Sequence[int]) -> None:
        steps = tuple(step for index, step in enumerate(entry.steps) if index not in indices)
        self.document.update(
            f"Remove {', '.join(entry.steps[i].short() for i in indices)}", replace(entry, steps=steps)
        )

    def copy_steps(self) -> None:
        """Give every other recording the steps of the current one."""
        if source := self.document.entry:
            others = [entry for entry in self.document.state.entries if entry.id != source.id]
            steps = tuple(step.portable() for step in source.steps)
            own = [entry for entry in others if entry.steps and entry.steps != steps]
            question = f"This replaces the steps of {count(len(own), 'recording')} that already had some."
            if own and self.prompts.choose(question, ["Replace", "Cancel"]) != "Replace":
                return
            self._try(f"Apply the steps to {count(len(others), 'recording')}", others, lambda _: {"steps": steps})

    def import_options(self) -> None:
        if (entry := self.document.entry) and (options := ask_import_options(self.owner, entry.path, entry.options)):
            self._try("Change import options", [entry], lambda old: _with_options(old, options))

    def missing_notes(self, entry: Entry, notes: Sequence[Annotation]) -> list[Annotation]:
        """Those of ``notes`` that the entry does not have yet, at the same sample under the same label."""
        original = self.document.loader.original(entry)
        own = entry.notes(original.annotations)
        present = {(round(note.onset * original.sfreq), note.label) for note in own}
        return [note for note in notes if (round(note.onset * original.sfreq), note.label) not in present]

    def edit_annotations(self, removed: Sequence[Annotation], added: Sequence[Annotation], text: str) -> None:
        if not (entry := self.document.entry):
            return
        own = entry.notes(self.document.loader.original(entry).annotations)
        if set(removed) - set(own):
            self.prompts.warn("That annotation is made by a preprocessing step. Edit or remove the step.")
            self.refused.emit()
        else:
            self.document.update(text, self.document.annotated(entry, removed, added))

    def mark_channel(self, name: str, bad: bool) -> None:
        if entry := self.document.entry:
            if bad and entry.bad_channels.get(name):  # it looks good only because a step has repaired it
                question = f"{name} is marked bad, and is interpolated. Use its own signal again?"
                if self.prompts.choose(question, ["Use its own signal", "Keep interpolating"]) != "Use its own signal":
                    return
                bad = False
            marked = replace(entry, bad_channels={**entry.bad_channels, name: bad})
            self.document.update(f"Mark {name} as {'bad' if bad else 'good'}", marked)

    def import_annotations(self) -> None:
        entry, loader = self.document.entry, self.document.loader
        pattern = "Annotations (*.csv *.tsv *.txt *.xlsx *.edf *.CSV *.TSV *.EDF);;All files (*)"
        if not entry or not (path := self.prompts.file(f"Add annotations to {entry.name}", pattern)):
            return

        def done(notes: tuple[Annotation, ...]) -> None:
            if now := self.document.state.entry(entry.id):
                new = self.missing_notes(now, notes)
                self.document.update(f"Import {count(len(new), 'annotation')}", self.document.annotated(now, (), new))
                rest = f" {len(notes) - len(new)} were there already." * (len(new) < len(notes))
                self.prompts.tell(f"Added {count(len(new), 'annotation')} from {path.name}.{rest}")

        self.jobs.start(f"Reading {path.name}", lambda _: read_annotations(path, loader.original(entry)), done)

    def export_annotations(self) -> None:
        recording = self.document.recording(self.document.entry)
        pattern = "CSV table (*.csv);;BIDS events (*.tsv)"
        if recording and (path := self.prompts.save_as("Export annotations", pattern, f"{recording.name} annotations")):
            self.write(path, lambda _: write_annotations(recording.annotations, path))

    def export_edf(self) -> None:
        from engines.recording.export import write_edf

        recording = self.document.recording(self.document.entry)
        if recording and (
            path := self.prompts.save_as("Export EDF+", "EDF+ (*.edf)", f"{recording.name} processed.edf")
        ):
            self.write(path, lambda progress: write_edf(recording, path, progress))


def _with_options(entry: Entry, options: ImportOptions) -> dict[str, Any]:
    """The fields of an entry that is read with other options, with the user's annotation edits carried over."""
    if entry.annotations is None:
        return {"options": options, "annotations": None}
    old, new = (Loader().original(each).annotations for each in (entry, replace(entry, options=options)))
    removed, added = Counter(old) - Counter(entry.annotations), Counter(entry.annotations) - Counter(old)
    carried = replace(entry, annotations=None).edited(new, [*removed.elements()], [*added.elements()])
    return {"options": options, "annotations": carried.annotations}
