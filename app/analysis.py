"""Running methods on what is selected, and carrying out the actions of their results."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal

from app.controller import Controller, Shared
from engines.core.errors import GyraError
from engines.core.progress import Progress
from engines.core.result import Result
from engines.core.tables import count
from engines.methods import check_method, get_method, run_follow_up, run_method
from engines.methods.base import Action, AddStep, Annotate, Export, FollowUp, Method, Rerun
from engines.recording.data import Data
from engines.recording.demo import DEMO_NAME
from engines.recording.entry import Entry
from engines.recording.selection import Selection, select
from widgets.browser import SignalBrowser
from widgets.dialogs.form_dialog import FormDialog
from widgets.dialogs.trials import TrialsDialog
from widgets.panels.method_panel import MethodPanel


class Analysis(Controller):
    started = Signal(object, str)  # a job that will give a result, and its title
    finished = Signal(object, object)  # that job, and its result
    step_made = Signal(object, object)  # an entry, and a step to add to it

    def __init__(self, shared: Shared, panel: MethodPanel, browser: SignalBrowser) -> None:
        super().__init__(shared)
        self.panel, self._browser = panel, browser
        self._set_up: set[str] = set()  # the methods whose parameters are the demo's
        self._selected: tuple[object, Data] | None = None
        self.panel.method_changed.connect(self.restore)
        self.panel.params_changed.connect(self._params_changed)
        self.panel.scope_changed.connect(self.refresh)
        self.panel.stretch_edited.connect(self._stretch_typed)
        self.panel.run_requested.connect(self.run)
        self.panel.cancel_requested.connect(self._cancel)
        self.panel.trials_requested.connect(self.edit_trials)
        self.panel.demo_requested.connect(self.set_up_demo)
        self._browser.selection_changed.connect(self._stretch_dragged)
        self.document.changed.connect(self.refresh)
        self.jobs.changed.connect(self._show_running)
        self._scrolled = QTimer(self, singleShot=True, interval=150)
        self._scrolled.timeout.connect(self._page_moved)
        self._browser.view.changed.connect(self._scrolled.start)

    def _page_moved(self) -> None:
        if self.panel.scope == "stretch" and not self._browser.selection():
            self.refresh()

    def restore(self) -> None:
        """Fill the form with what the project last held for the method shown."""
        self.panel.set_params(self.document.params.get(self.panel.method.name, {}))
        self._show_running()
        self.suggest_scope()
        self.refresh()

    def suggest_scope(self) -> None:
        """With recordings in groups and nothing dragged in the browser, the user means the study."""
        groups = {entry.label for entry in self.document.state.entries if entry.label}
        if len(groups) > 1 and self.panel.method.descriptors and not self._browser.selection():
            self.panel.suggest_scope("study")

    def _params_changed(self) -> None:
        with suppress(GyraError):  # refresh says what is wrong
            self.document.set_params(self.panel.method.name, self.panel.params().model_dump(mode="json"))
        self.refresh()

    def _stretch_dragged(self) -> None:
        self.panel.set_stretch(self._browser.selection(), self._browser.selected_channels())
        if self._browser.selection() and self.panel.method.scope == "stretch":
            self.panel.set_scope("stretch")
        self.refresh()

    def _stretch_typed(self) -> None:
        recording = self.document.recording(self.document.entry)
        try:
            typed = self.panel.stretch()
            if recording:
                names = [recording.ch_names[pick] for pick in recording.pick(typed.channels)]
                start = recording.start_time if typed.start is None else typed.start
                stop = recording.end_time if typed.stop is None else typed.stop
                self._browser.set_selection(
                    None if typed.start is None and typed.stop is None else (start, stop), names
                )
                if names:
                    self._browser.show_channel(names[0])
        except GyraError:
            pass  # refresh says what is wrong
        self.refresh()

    def data(self) -> Data:
        """What Run would work on."""
        state, entry, scope = self.document.state, self.document.entry, self.panel.scope
        used, test, selection = [entry] if entry else [], [], state.selection
        if scope == "study":
            used, test = ([e for e in state.entries if e.role == role] for role in ("data", "test"))
        elif scope == "stretch":
            selection = self.panel.stretch()
            shown = self.document.recording(entry)
            if shown and shown.n_samples and selection.start is None and selection.stop is None:
                start, stop = self._browser.visible_span()
                selection = selection.changed(start=round(start, 4), stop=round(min(stop, shown.end_time), 4))
        key = (self.document.require(used), self.document.require(test), selection)
        if not self._selected or self._selected[0] != key:
            self._selected = key, select(key[0], selection, key[1])
        return self._selected[1]

    def refresh(self) -> None:
        entry, method = self.document.entry, self.panel.method
        recording = self.document.recording(entry)
        if recording:
            self.panel.set_choices(recording.ch_names, sorted({note.label for note in recording.annotations}))
        self.panel.demo.setVisible(bool(entry and entry.path.name == DEMO_NAME and method.demo))
        self.panel.trials.setEnabled(bool(entry))
        data, problem = None, ""
        try:
            data = self.data()
            check_method(method, data, self.panel.params())
        except GyraError as error:
            problem = str(error)
        self.panel.show_data(data, problem)

    def set_up_demo(self) -> None:
        """Select the part of the demo on which the current method shows something."""
        method = self.panel.method
        selection = Selection.build(method.demo.get("selection", {}))
        self.panel.set_params(method.demo.get("params", {}))
        if selection.events or selection.window or selection.start is None or selection.stop is None:
            self.document.apply("Select the demo's trials", replace(self.document.state, selection=selection))
            scope = "recording"
        else:
            scope = "stretch"
            self.panel.set_stretch((selection.start, selection.stop), selection.channels)
            self._browser.set_cursor(selection.stop)
            self._browser.set_cursor(selection.start)
            self._stretch_typed()
        self.panel.forget_scope()
        self.panel.suggest_scope(scope)
        self._params_changed()
        self._set_up.add(method.name)

    def leave_demo(self) -> None:
        """Keep what was set up for the demo out of the analysis of the user's own recordings."""
        for name in self._set_up:
            self.document.params.pop(name, None)
        self._set_up.clear()
        self.panel.forget_scope()
        self.restore()

    def edit_trials(self) -> None:
        state, current = self.document.state, self.document.entry
        recordings = {entry.id: r for entry in state.entries if (r := self.document.recording(entry))}
        only = current.id if current and self.panel.scope == "recording" else ""
        dialog = TrialsDialog(self.owner, state.entries, recordings, state.selection, only)
        if dialog.exec():
            changed = self.document.state.with_entries(*dialog.changed_entries())
            self.document.apply("Change trials and labels", replace(changed, selection=dialog.selection()))
            if self.panel.scope == "stretch":
                self.panel.set_scope("study")
        dialog.deleteLater()

    def run(self) -> None:
        method = self.panel.method
        if self.document.reload_changed():
            return
        try:
            data, params = self.data(), self.panel.params()
            check_method(method, data, params)
        except GyraError as error:
            self.prompts.warn(str(error))
            return
        if not self.jobs.find(f"method:{method.name}"):
            self._start(method, method.title, lambda progress: run_method(method, data, params, progress))

    def _start(self, method: Method, title: str, work: Callable[[Progress], Result]) -> None:
        def failed(message: str) -> None:
            self.prompts.tell(f"{title}: {message}", "error")
            if self.panel.method is method:
                self.panel.show_failure(message)

        def done(result: Result) -> None:
            self.document.add_results(result)
            self.finished.emit(job, result)
            self.prompts.tell(f"Finished {result.title}")

        self.refresh()
        job = self.jobs.start(title, work, done, failed, key=f"method:{method.name}")
        self.started.emit(job, title)

    def _cancel(self) -> None:
        if job := self.jobs.find(f"method:{self.panel.method.name}"):
            self.jobs.cancel(job)

    def _show_running(self) -> None:
        self.panel.set_running(self.jobs.find(f"method:{self.panel.method.name}") is not None)

    def reuse(self, result: Result) -> None:
        """Put a result's parameters back into the form."""
        self.panel.set_method(result.method)
        self.panel.set_params(result.params)
        self._params_changed()

    def act(self, result: Result, action: Action, values: dict[str, Any]) -> None:
        if action.form:
            known = {name: value for name, value in values.items() if name in action.form.specs()}
            dialog = FormDialog(self.owner, action.label, action.help, action.form, known, *action.offer(result))
            accepted = dialog.exec()
            dialog.deleteLater()
            if not accepted:
                return
            values = values | dict(dialog.form.model())
        try:
            self._carry_out(result, action, values)
        except GyraError as error:
            self.prompts.fail(str(error))

    def _carry_out(self, result: Result, action: Action, values: dict[str, Any]) -> None:
        method, title = get_method(result.method), action.name
        if isinstance(action, Export):
            if path := self.prompts.save_as(title, action.pattern, Path(action.filename).stem or result.title):
                self.write(path, lambda _: action.write(result, values, path))
        elif isinstance(action, Rerun):
            params, own = method.make_params({**result.params, **action.changes}), self._data_of(result)
            self._start(method, title, lambda progress: run_method(method, own, params, progress))
        elif isinstance(action, FollowUp):
            data = self.data() if action.uses_data else Data()
            self._start(method, title, lambda progress: run_follow_up(action, result, values, data, progress))
        elif isinstance(action, Annotate):
            self.jobs.start(title, lambda _: action.make(result, values), lambda notes: self._annotate(result, notes))
        elif isinstance(action, AddStep):
            if not (entry := self.document.entry):
                raise GyraError("Open the recording to which the step should be added.")
            self.jobs.start(title, lambda _: action.make(result, values), lambda step: self.step_made.emit(entry, step))

    def _entry(self, result: Result, input: int) -> Entry:
        if not (entry := self.document.entry_of(result, input)):
            raise GyraError(f"{result.inputs[input]['name']} is no longer in the project.")
        return entry

    def _data_of(self, result: Result) -> Data:
        used, test = (
            self.document.require(
                [self._entry(result, i) for i, each in enumerate(result.inputs) if each["role"] == role]
            )
            for role in ("data", "test")
        )
        return select(used, Selection.build(result.selection), test)

    def _annotate(self, result: Result, notes: dict[int, list[Any]]) -> None:
        try:
            entries = [self.document.annotated(self._entry(result, i), new, new) for i, new in notes.items() if new]
        except GyraError as error:
            self.prompts.fail(str(error))
            return
        added = count(sum(map(len, notes.values())), "annotation")
        if entries:
            self.document.update(f"Add {added}", *entries)
        self.prompts.tell(f"Added {added}.")
