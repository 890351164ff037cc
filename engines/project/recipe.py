"""Recipes: what was done to get some results, as readable JSON that applies to other recordings."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from engines.core.errors import GyraError
from engines.core.files import atomic_path
from engines.core.result import Result
from engines.core.version import VERSION
from engines.methods import get_method
from engines.recording.data import subject_named
from engines.recording.entry import Entry
from engines.recording.options import ImportOptions
from engines.recording.selection import Selection
from engines.recording.steps import dump_step, load_step

FORMAT = "gyra-recipe"
FORMAT_VERSION = 1
PATTERN = "Gyra recipe (*.json)"


class Analysis(BaseModel):
    """One method, with all that comes before it.

    Attributes
    ----------
    per
        What one run gets: a file, all files of a subject, or the whole cohort.
    test
        Patterns, such as ``*E.mat``, of the file names that are a run's separate test set.
    edits
        By SHA-256, what was done to particular files (annotations, bad channels, fitted steps, labels). It
        applies to no other file.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: str
    per: Literal["file", "subject", "cohort"] = "file"
    options: dict[str, Any] = Field(default_factory=dict)
    steps: list[dict[str, Any]] = Field(default_factory=list)
    selection: dict[str, Any] = Field(default_factory=dict)
    test: list[str] = Field(default_factory=list)
    params: dict[str, Any] = Field(default_factory=dict)
    edits: dict[str, dict[str, Any]] = Field(default_factory=dict)

    def setup(self, sha256: str) -> dict[str, Any]:
        """The `Entry.setup` of the file with this hash."""
        return {"options": self.options, "steps": self.steps} | self.edits.get(sha256, {})

    def check(self) -> None:
        """Raise a `GyraError` for what would fail on every file."""
        get_method(self.method).make_params(self.params)
        Selection.build(self.selection)
        for sha256 in ("", *self.edits):
            Entry.from_setup(Path(), self.setup(sha256))


def recordings_of(result: Result) -> list[dict[str, Any]]:
    return [each for each in result.inputs if each["role"] in ("data", "test")]


def own_results(results: Sequence[Result]) -> list[Result]:
    """Without those of batches, whose recipe is there already."""
    return [result for result in results if not result.state.get("cohort")]


def chosen(selection: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a selection that are not at their default."""
    return Selection.build(selection).model_dump(mode="json", exclude_defaults=True)


def analysis_of(result: Result) -> Analysis:
    """The analysis that gives this result on its own files, and the like of it on others."""
    method, inputs = get_method(result.method), recordings_of(result)
    first = inputs[0].get("setup", {})
    shared = {
        "options": {name: value for name, value in first.get("options", {}).items() if not _is_own_file(name, value)},
        "steps": [dump_step(load_step(step).portable()) for step in first.get("steps", ())],
    }
    edits = {}
    for each in inputs:
        setup = {"options": {}, "steps": []} | each.get("setup", {})
        if own := {key: value for key, value in setup.items() if value != shared.get(key)}:
            edits[each["sha256"]] = {"name": each["name"], **own}
    subjects = {each.get("setup", {}).get("subject") or subject_named(Path(each["path"]).stem) for each in inputs}
    one_by_one = len(inputs) == 1 or bool(method.descriptors)
    return Analysis(
        method=method.name,
        per="file" if one_by_one else "subject" if len(subjects) == 1 else "cohort",
        selection=chosen(result.selection),
        test=[_any_subject(Path(each["path"])) for each in inputs if each["role"] == "test" and not one_by_one],
        params=result.params | dict(method.settled(result) if one_by_one and len(inputs) > 1 else {}),
        edits=edits,
        **shared,
    )


def _is_own_file(option: str, value: Any) -> bool:
    """Whether an import option names a file, such as one of annotations, that belongs to one recording."""
    return ImportOptions.specs()[option].editor == "file" and Path(value).is_absolute()


def _any_subject(path: Path) -> str:
    """``B0104E.mat`` as ``*04E.mat``: the same session of any subject."""
    subject = subject_named(path.stem)
    return path.name if subject == path.stem else "*" + path.name.removeprefix(subject)


def make_recipe(results: Sequence[Result]) -> list[Analysis]:
    """The distinct analyses behind results. Results made from other results have none."""
    found = [
        analysis_of(result)
        for result in own_results(results)
        if recordings_of(result) and "follows" not in result.state
    ]
    if not found:
        raise GyraError("A recipe repeats the analyses of recordings, and there are none yet. Run a method first.")
    return [analysis for i, analysis in enumerate(found) if analysis not in found[:i]]


def save_recipe(analyses: Sequence[Analysis], path: Path) -> None:
    listed = [
        {key: value for key, value in analysis.model_dump().items() if value or key not in ("test", "edits")}
        for analysis in analyses
    ]
    stored = {"format": FORMAT, "version": FORMAT_VERSION, "gyra": VERSION, "analyses": listed}
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps(stored, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def load_recipe(path: Path) -> list[Analysis]:
    """Read and check a recipe, which may have been edited by hand."""
    if not path.is_file():
        raise GyraError(f"The recipe {path} does not exist.")
    try:
        stored = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        raise GyraError(f"{path.name} is not a Gyra recipe: {error.msg} in line {error.lineno}.") from None
    except UnicodeDecodeError:
        raise GyraError(f"{path.name} is not a Gyra recipe: it is not text in UTF-8.") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT or not isinstance(stored.get("version"), int):
        raise GyraError(f"{path.name} is not a Gyra recipe. Save one with File → Save recipe.")
    if stored["version"] > FORMAT_VERSION:
        raise GyraError(f"{path.name} was saved by a newer Gyra ({stored.get('gyra')}). Update Gyra to use it.")
    if not isinstance(stored.get("analyses"), list) or not stored["analyses"]:
        raise GyraError(f"{path.name} lists no analyses.")
    return [_checked(values, f"{path.name}, analysis {n}") for n, values in enumerate(stored["analyses"], start=1)]


def _checked(values: Any, where: str) -> Analysis:
    try:
        analysis = Analysis.model_validate(values)
        analysis.check()
    except ValidationError as error:
        first = error.errors()[0]
        raise GyraError(f"{where}: {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
    except (GyraError, TypeError, ValueError, AttributeError) as error:
        raise GyraError(f"{where}: {error}") from None
    return analysis
