"""Changing a recording's entry: steps, annotations, marks, options; and exporting it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from engines.recording.annotations import read_annotations, write_annotations
from widgets.dialogs.import_dialog import ask_import_options

from app.controller import Controller
from engines.progress import Progress
from engines.project.state import Entry
from engines.recording.model import Annotation
from engines.recording.steps import Step
from engines.tables import count
from widgets.dialogs.step_dialog import edit_step


class Editing(Controller):
    """A change that can fail is tried in a job first, and enters the project only when it has worked."""

    def _try(self, text: str, entries: Sequence[Entry], change: Callable[[Entry], dict[str, Any]]) -> None:
        loader, changes = self.document.loader, {entry.id: change(entry) for entry in entries}

        def work(progress: Progress) -> None:
            for i, entry in enumerate(entries):
                loader.load(
                    replace(entry, **changes[entry.id]), progress.part(i / len(entries), (i + 1) / len(entries))
                )

        def done(_: None) -> None:
            now = self.document.state.entries
            self.document.update(text, *(replace(entry, **changes[entry.id]) for entry in now if entry.id in changes))

        self.jobs.start(text, work, done)

    def set_steps(self, text: str, entry: Entry, steps: Sequence[Step]) -> None:
        self._try(text, [entry], lambda _: {"steps": tuple(steps)})

    def add_step(self, step_type: type[Step]) -> None:
        if entry := self.document.entry:
            self._ask_step(entry, len(entry.steps), step_type, None)

    def edit_step(self, entry: Entry, index: int) -> None:
        self._ask_step(entry, index, type(entry.steps[index]), entry.steps[index])

    def _ask_step(self, entry: Entry, index: int, step_type: type[Step], old: Step | None) -> None:
        before, loader = replace(entry, steps=entry.steps[:index]), self.document.loader

        def ask(recording: Any) -> None:
            if step := edit_step(self.window, recording, step_type, old):
                steps = [*entry.steps[:index], step, *entry.steps[index + 1 :]]
                self.set_steps(f"{'Edit' if old else 'Add'} {step.short()}", entry, steps)

        self.jobs.start(f"Preparing {entry.name}", lambda progress: loader.load(before, progress), ask)

    def move_step(self, entry: Entry, index: int, by: int) -> None:
        steps = list(entry.steps)
        steps.insert(index + by, steps.pop(index))
        self.set_steps(f"Move {entry.steps[index].short()}", entry, steps)

    def remove_step(self, entry: Entry, index: int) -> None:
        steps = entry.steps[:index] + entry.steps[index + 1 :]
        self.document.update(f"Remove {entry.steps[index].short()}", replace(entry, steps=steps))

    def copy_steps(self) -> None:
        """Give every other recording the steps of the current one."""
        if source := self.document.entry:
            others = [entry for entry in self.document.state.entries if entry.id != source.id]
            steps = tuple(step.portable() for step in source.steps)
            self._try(f"Apply the steps to {count(len(others), 'recording')}", others, lambda _: {"steps": steps})

    def import_options(self) -> None:
        if (entry := self.document.entry) and (options := ask_import_options(self.window, entry.path, entry.options)):
            self._try("Change import options", [entry], lambda _: {"options": options})

    def annotated(self, entry: Entry, removed: Sequence[Annotation], added: Sequence[Annotation]) -> Entry:
        return entry.edited(self.document.loader.original(entry).annotations, removed, added)

    def edit_annotations(self, removed: Sequence[Annotation], added: Sequence[Annotation], text: str) -> None:
        if not (entry := self.document.entry):
            return
        own = self.document.loader.original(entry).annotations if entry.annotations is None else entry.annotations
        if set(removed) - set(own):
            self.window.tell("That annotation is made by a preprocessing step. Edit or remove the step.", "warning")
            self.window.links.refresh(force=True)
        else:
            self.document.update(text, self.annotated(entry, removed, added))

    def mark_channel(self, name: str, bad: bool) -> None:
        if entry := self.document.entry:
            marked = replace(entry, bad_channels={**entry.bad_channels, name: bad})
            self.document.update(f"Mark {name} as {'bad' if bad else 'good'}", marked)

    def import_annotations(self) -> None:
        entry, loader = self.document.entry, self.document.loader
        pattern = "Annotations (*.csv *.tsv *.txt *.xlsx *.edf *.CSV *.TSV *.EDF);;All files (*)"
        if not entry or not (path := self.prompts.file(f"Add annotations to {entry.name}", pattern)):
            return

        def done(notes: tuple[Annotation, ...]) -> None:
            if now := self.document.state.entry(entry.id):
                self.document.update(f"Import {count(len(notes), 'annotation')}", self.annotated(now, notes, notes))
                self.window.tell(f"Added {count(len(notes), 'annotation')} from {path.name}.")

        self.jobs.start(f"Reading {path.name}", lambda _: read_annotations(path, loader.original(entry)), done)

    def export_annotations(self) -> None:
        recording = self.document.recording(self.document.entry)
        pattern = "CSV table (*.csv);;BIDS events (*.tsv)"
        if recording and (path := self.prompts.save_as("Export annotations", pattern, f"{recording.name} annotations")):
            self.window.write(path, lambda _: write_annotations(recording.annotations, path))

    def export_edf(self) -> None:
        from engines.recording.export import write_edf

        recording = self.document.recording(self.document.entry)
        if recording and (
            path := self.prompts.save_as("Export EDF+", "EDF+ (*.edf)", f"{recording.name} processed.edf")
        ):
            self.window.write(path, lambda progress: write_edf(recording, path, progress))
