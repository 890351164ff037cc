"""Bringing recordings in: the one path behind the menu, drag and drop, recent files and the command line."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from PySide6.QtCore import Signal

from app.controller import Controller
from engines.core.errors import GyraError, MissingInfoError
from engines.core.progress import Progress
from engines.core.tables import count
from engines.project.batch.participants import folder_group
from engines.project.file import is_project
from engines.recording.demo import DEMO_NAME, demo_path
from engines.recording.download import download_sample
from engines.recording.entry import Entry
from engines.recording.loader import Loader
from engines.recording.readers import FILE_FILTER, find_inputs
from engines.recording.selection import Selection
from widgets.dialogs.import_dialog import ask_import_options


@dataclass
class _Opened:
    entries: list[Entry] = field(default_factory=list)
    unclear: dict[object, list[Entry]] = field(default_factory=lambda: defaultdict(list))  # alike files together
    notices: list[tuple[str, str]] = field(default_factory=list)  # a recording's name, and a notice
    failures: list[str] = field(default_factory=list)


def _open(entries: Sequence[Entry], loader: Loader, progress: Progress) -> _Opened:
    opened = _Opened()
    for entry in progress.each(entries, "Reading"):
        try:
            opened.notices += [(entry.name, notice) for notice in loader.original(entry).warnings]
            opened.entries.append(entry)
        except MissingInfoError as error:
            opened.unclear[entry.path.suffix.lower(), error.missing].append(entry)
        except GyraError as error:
            opened.failures.append(str(error))
    return opened


class Importer(Controller):
    project_wanted = Signal(object, object)  # its path, and what to call once it is open
    used = Signal(object)  # a path for the list of recent ones
    added = Signal()
    demo_opened = Signal()
    demo_left = Signal()

    def choose_files(self) -> None:
        self.open(self.prompts.files("Open recordings", FILE_FILTER))

    def choose_folder(self) -> None:
        if folder := self.prompts.folder("Open every recording in a folder"):
            self.open([folder])

    def open(self, paths: Sequence[Path]) -> None:
        """Open a project, or add recordings and folders of them to the open one."""
        projects = [path for path in paths if is_project(path)]
        rest = [path.absolute() for path in paths if not is_project(path)]
        if len(projects) > 1:
            self.prompts.warn(f"One project is open at a time, so only {projects[0].name} is opened.")
        if projects:
            self.project_wanted.emit(projects[0].absolute(), lambda: self.open(rest))
        elif rest:
            title = f"Opening {rest[0].name if len(rest) == 1 else count(len(rest), 'file')}"
            self._add(title, lambda _: rest, lambda: self.used.emit(rest[0]))

    def open_demo(self) -> None:
        self._add("Generating the demo", lambda _: [demo_path()], self.demo_opened.emit)

    def download(self) -> None:
        self._add("Downloading a PhysioNet sample", download_sample, lambda: None)

    def _add(self, title: str, fetch: Callable[[Progress], Sequence[Path]], then: Callable[[], None]) -> None:
        self.document.reload_changed()
        loader = self.document.loader
        known = {entry.path: entry for entry in self.document.state.entries}

        def work(progress: Progress) -> _Opened:
            paths = fetch(progress.part(0, 0.1))
            files = list(dict.fromkeys(find_inputs(paths)))
            # Opening folders of folders is how people say which group a recording is in.
            grouped = any(path.is_dir() for path in paths) and len({file.parent for file in files}) > 1
            entries = [known.get(file) or Entry(file, label=folder_group(file) if grouped else "") for file in files]
            return _open(entries, loader, progress.part(0.1, 1))

        self.jobs.start(title, work, lambda opened: self._arrived(opened, then))

    def _arrived(self, opened: _Opened, then: Callable[[], None]) -> None:
        if opened.entries:
            if new := [entry for entry in opened.entries if not self.document.state.entry(entry.id)]:
                self._enter(new)
            self.prompts.give_notices(opened.notices)
            self.document.set_current(opened.entries[0].id)
            self.added.emit()
            then()
        if opened.failures:
            more = [f"… and {len(opened.failures) - 5} more."] * (len(opened.failures) > 5)
            self.prompts.fail("\n\n".join(opened.failures[:5] + more))
        for alike in opened.unclear.values():
            self._ask(alike, then)

    def _ask(self, alike: list[Entry], then: Callable[[], None]) -> None:
        if options := ask_import_options(self.owner, alike[0].path, alike[0].options, len(alike)):
            told, loader = [replace(entry, options=options) for entry in alike], self.document.loader
            title = f"Opening {count(len(told), 'file')}"
            self.jobs.start(title, lambda p: _open(told, loader, p), lambda opened: self._arrived(opened, then))

    def _enter(self, new: list[Entry]) -> None:
        state = self.document.state
        after_demo = [entry.path.name for entry in state.entries] == [DEMO_NAME]
        if after_demo:
            state = replace(state.with_entries(replace(state.entries[0], role="unused")), selection=Selection())
        self.document.apply(
            f"Open {new[0].name if len(new) == 1 else count(len(new), 'recording')}", state.with_entries(*new)
        )
        if after_demo:
            self.demo_left.emit()
