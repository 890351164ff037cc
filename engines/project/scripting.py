"""The functions and the class behind the public ``gyra`` module."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from engines import report
from engines.core.errors import GyraError
from engines.core.progress import Progress
from engines.core.result import Result
from engines.methods import all_methods, get_method, run_follow_up, run_method
from engines.methods.base import FollowUp
from engines.project.file import load_project, save_project
from engines.project.state import State
from engines.recording import readers
from engines.recording.entry import Entry, Kind
from engines.recording.loader import Loader
from engines.recording.model import Annotation, Recording
from engines.recording.options import ImportOptions
from engines.recording.selection import Selection, select
from engines.recording.steps import Step, apply_steps, dump_step, load_step

PathLike = str | os.PathLike[str]
Input = PathLike | Recording
Inputs = Input | Iterable[Input]
Steps = Sequence[Mapping[str, Any] | Step]
SELECTION_KEYWORDS = ("channels", "start", "stop", "events", "tmin", "tmax", "label_by")
OPTION_KEYWORDS: tuple[str, ...] = ("sfreq", "unit")


def open_recording(path: PathLike, **options: Any) -> Recording:
    """Open a file. ``options`` are those of the import dialog, such as ``sfreq=173.61`` or ``unit="uV"``."""
    entry = Entry(Path(path), ImportOptions.build(options), id="")
    return replace(Loader().original(entry), setup=entry.setup())


def preprocess(recording: Recording, steps: Steps) -> Recording:
    """Apply steps such as ``{"kind": "resample", "sfreq": 100}`` in order. The file is never changed."""
    applied = _steps(steps)
    setup = {**recording.setup, "steps": [*recording.setup.get("steps", ()), *map(dump_step, applied)]}
    return replace(apply_steps(recording, applied), setup=setup)


def methods() -> list[str]:
    """The names that `run` takes."""
    return list(all_methods())


def run(
    method: str,
    inputs: Inputs = (),
    params: Mapping[str, Any] | None = None,
    *,
    selection: Mapping[str, Any] | None = None,
    test: Inputs = (),
    options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Run a method on recordings, files or folders.

    Parameters
    ----------
    params
        The method's parameters, as ``gyra methods METHOD`` lists them.
    selection
        Fields of the selection: channels, start, stop, events, tmin, tmax, window, overlap, label_by, rename.
    test
        A separate test set, for classifiers.
    options
        Import options for the inputs that are paths.
    jobs
        Threads to use; all cores by default. The result does not depend on it.
    settings
        Short forms: ``channels``, ``start``, ``stop``, ``events``, ``tmin``, ``tmax`` and ``label_by`` go to
        the selection, ``sfreq`` and ``unit`` to the options, and every other keyword to the parameters.
    """
    declared = get_method(method)
    chosen = {**(selection or {}), **{key: settings.pop(key) for key in SELECTION_KEYWORDS if key in settings}}
    told = {**(options or {}), **{key: settings.pop(key) for key in OPTION_KEYWORDS if key in settings}}
    values = declared.make_params({**(params or {}), **settings})
    wanted, how = Selection.build(chosen), ImportOptions.build(told)
    data = select(_recordings(inputs, how), wanted, _recordings(test, how))
    return run_method(declared, data, values, progress or Progress(jobs=jobs))


def follow_up(
    result: Result,
    action: str,
    inputs: Inputs = (),
    values: Mapping[str, Any] | None = None,
    *,
    selection: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Make a new result from ``result``, as its button of that name does, such as ``"Compare groups"``.

    ``values`` are those of the button's dialog. ``inputs`` are for actions that work on further recordings.
    """
    offered = {a.name: a for a in get_method(result.method).actions if isinstance(a, FollowUp) and a.when(result)}
    if action not in offered:
        raise GyraError(f"This result has no action '{action}'. It has: {', '.join(offered) or 'none'}.")
    given, form = dict(values or {}), offered[action].form
    if form:
        given |= dict(form.build({name: value for name, value in given.items() if name in form.specs()}))
    data = select(_recordings(inputs, ImportOptions.build(options or {})), Selection.build(selection or {}))
    return run_follow_up(offered[action], result, given, data)


def write_report(results: Result | Sequence[Result], path: PathLike, title: str = "") -> None:
    """Write one or several results as a self-contained ``.html`` page or as a ``.pdf``."""
    report.write_report([results] if isinstance(results, Result) else results, Path(path), title)


def _steps(steps: Steps) -> tuple[Step, ...]:
    return tuple(step if isinstance(step, Step) else load_step(step) for step in steps)


def _recordings(inputs: Inputs, options: ImportOptions) -> list[Recording]:
    found: dict[object, Recording] = {}  # a file that is named twice counts once
    for item in [inputs] if isinstance(inputs, str | os.PathLike | Recording) else inputs:
        if isinstance(item, Recording):
            found[item] = item
            continue
        for path in readers.find_inputs([Path(item)]):
            if path.resolve() not in found:
                found[path.resolve()] = open_recording(path, **dict(options))
    return list(found.values())


class Project:
    """A ``.gyra`` project, the same that the window opens and saves."""

    def __init__(self) -> None:
        self.path: Path | None = None
        self._state = State()
        self._loader = Loader()

    @classmethod
    def open(cls, path: PathLike) -> Project:
        """Read a project. Its results are there at once; its recordings are opened when they are used."""
        project = cls()
        project._state, project.path = load_project(Path(path)), Path(path)
        return project

    @property
    def recordings(self) -> list[Recording]:
        """The recordings, after their preprocessing steps."""
        return [self._loader.load(entry) for entry in self._state.entries]

    @property
    def results(self) -> list[Result]:
        return list(self._state.results)

    def add_recording(
        self,
        path: PathLike,
        *,
        steps: Steps = (),
        label: str = "",
        subject: str = "",
        factors: Mapping[str, str] | None = None,
        kinds: Mapping[str, Kind] | None = None,
        bad_channels: Sequence[str] | Mapping[str, bool] = (),
        annotations: Sequence[tuple[float, float, str]] | None = None,
        **options: Any,
    ) -> Recording:
        """Add a file, and return it preprocessed.

        ``annotations``, as (onset, duration, label), replace those of the file. ``bad_channels`` names the bad
        ones, or maps names to whether they are bad. ``options`` are as for `open_recording`.
        """
        entry = Entry(
            Path(path).absolute(),
            ImportOptions.build(options),
            _steps(steps),
            None if annotations is None else tuple(Annotation(float(a), float(d), s) for a, d, s in annotations),
            label=label,
            subject=subject,
            factors=dict(factors or {}),
            kinds=dict(kinds or {}),
        )
        if isinstance(bad_channels, Mapping):
            marks = dict(bad_channels)
        else:
            original = self._loader.original(entry)
            marks = {original.ch_names[pick]: True for pick in original.pick(bad_channels)}
        entry = replace(entry, bad_channels=marks)
        recording = self._loader.load(entry)
        self._state = self._state.with_entries(entry)
        return recording

    def run(
        self, method: str, inputs: Inputs | None = None, params: Mapping[str, Any] | None = None, **more: Any
    ) -> Result:
        """Like `run`, on the project's recordings unless ``inputs`` are given. The result joins the project."""
        if inputs is None:
            inputs, held_out = (
                [self._loader.load(entry) for entry in self._state.entries if entry.role == role]
                for role in ("data", "test")
            )
            more.setdefault("test", held_out)
        result = run(method, inputs, params, **more)
        self.add_result(result)
        return result

    def add_result(self, result: Result) -> None:
        self._state = self._state.with_result(result)

    def save(self, path: PathLike | None = None) -> None:
        """Write the project atomically, to ``path`` or to where it was opened or last saved."""
        target = Path(path) if path else self.path
        if target is None:
            raise GyraError("This project has not been saved yet: give a path that ends in .gyra.")
        save_project(self._state, target)
        self.path = target

    def export_report(self, path: PathLike) -> None:
        """Write all results as a self-contained ``.html`` page or as a ``.pdf``."""
        if not self._state.results:
            raise GyraError("The project has no results to report. Run a method first.")
        write_report(self._state.results, path, self.path.stem if self.path else "")
