"""The unit of a batch: one analysis of one file, subject or cohort, which is finished whole or not at all."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from fnmatch import fnmatch
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

from engines.core.errors import CancelledError, GyraError, explain
from engines.core.files import atomic_path, file_hash
from engines.core.progress import Progress
from engines.core.result import Result
from engines.core.storage import plain
from engines.core.version import VERSION
from engines.methods import get_method, run_method
from engines.project.recipe import Analysis
from engines.recording.entry import Entry
from engines.recording.loader import Loader
from engines.recording.model import Recording
from engines.recording.selection import Selection, select
from engines.report import write_run

log = logging.getLogger(__name__)
DONE = "done.json"


@dataclass(frozen=True)
class Member:
    """A file of the cohort, and whose it is."""

    path: Path
    subject: str
    group: str = ""
    factors: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    name: str  # of the file, subject or cohort
    label: str  # of the analysis, distinct within the recipe
    analysis: Analysis
    members: tuple[Member, ...]
    folder: Path


@dataclass(frozen=True)
class Outcome:
    state: Literal["done", "kept", "failed"]  # kept: finished by an earlier run
    message: str  # the finding, or the cause


def make_tasks(analyses: Sequence[Analysis], members: Sequence[Member], out: Path) -> list[Task]:
    levels = zip(*(member.path.parent.parts for member in members), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    tasks = []
    for number, analysis in enumerate(analyses):
        repeats = [each.method for each in analyses[:number]].count(analysis.method)
        label = f"{analysis.method}-{repeats + 1}" if repeats else analysis.method
        units: dict[tuple[str, str], list[Member]] = defaultdict(list)
        for member in members:
            if analysis.per == "file":
                unit = Path(*member.path.parts[shared:]).as_posix(), str(member.path)
            else:
                name = member.subject if analysis.per == "subject" else "cohort"
                unit = name, name
            units[unit].append(member)
        for (name, identity), found in units.items():
            # The digest keeps folders apart whose names differ only in what a file system drops.
            digest = hashlib.sha256(os.fsencode(identity)).hexdigest()[:8]
            readable = re.sub(r"[^\w-]+", "_", name.rpartition("/")[2])[:60]
            tasks.append(Task(name, label, analysis, tuple(found), out / "runs" / f"{readable}-{digest}" / label))
    return tasks


def _key(task: Task) -> str:
    """Changes whenever the result could: with the files, their labels, the analysis or Gyra."""
    hashes = [file_hash(member.path) for member in task.members]
    named = [
        file_hash(Path(value))
        for values in (task.analysis.params, task.analysis.options)
        for value in values.values()
        if isinstance(value, str) and Path(value).suffix and os.path.isfile(value)  # noqa: PTH113
    ]
    setups = [task.analysis.setup(sha256) for sha256 in hashes]
    what = [VERSION, task.analysis.model_dump(exclude={"edits"}), [*map(asdict, task.members)], hashes, named, setups]
    return hashlib.sha256(json.dumps(plain(what), sort_keys=True).encode()).hexdigest()


def read_done(task: Task) -> dict[str, Any]:
    return dict(json.loads((task.folder / DONE).read_text(encoding="utf-8")))


def finished(task: Task) -> Outcome | None:
    """The outcome of an earlier run, if it still holds."""
    try:
        done = read_done(task)
        sidecars = (each for described in done["inputs"] for each in described.get("sidecars", ()))
        if done["key"] == _key(task) and all(file_hash(Path(s["path"])) == s["sha256"] for s in sidecars):
            return Outcome("kept", done["finding"])
    except (OSError, ValueError, LookupError, TypeError):
        pass
    return None


def execute(task: Task, progress: Progress | None = None) -> Outcome:
    """Run a task unless it is finished. Whatever goes wrong with it becomes its outcome."""
    try:
        return finished(task) or _run(task, progress or Progress(jobs=1))
    except CancelledError:
        raise
    except Exception as error:
        if not isinstance(error, GyraError | OSError):
            log.exception("%s of %s failed", task.label, task.name)
        return Outcome("failed", explain(error))


def _load(member: Member, analysis: Analysis, progress: Progress) -> Recording:
    setup = analysis.setup(file_hash(member.path))
    group = member.group or setup.get("label", "")
    factors = {**setup.get("factors", {}), **member.factors, **({"group": group} if group else {})}
    setup |= {"label": group, "subject": setup.get("subject") or member.subject, "factors": factors}
    return Loader().load(Entry.from_setup(member.path, setup, id=""), progress)


def _run(task: Task, progress: Progress) -> Outcome:
    analysis, method, key = task.analysis, get_method(task.analysis.method), _key(task)
    roles: dict[bool, list[Recording]] = {False: [], True: []}
    for member in task.members:
        is_test = any(fnmatch(member.path.name, pattern) for pattern in analysis.test)
        roles[is_test].append(_load(member, analysis, progress))
    if analysis.test and not (roles[False] and roles[True]):
        which = "every file" if roles[True] else "no file"
        raise GyraError(f"The recipe's test set ({', '.join(analysis.test)}) matches {which} of {task.name}.")
    data = select(roles[False], Selection.build(analysis.selection), roles[True])
    result = run_method(method, data, method.make_params(analysis.params), progress)
    (task.folder / DONE).unlink(missing_ok=True)
    write_run(result, task.folder, progress, report=analysis.per != "file")
    done = {
        name: getattr(result, name) for name in ("finding", "warnings", "methods_text", "citations", "params", "inputs")
    }
    done |= {"key": key, "positions": result.state.get("positions", {}), **_rows(result, roles[False])}
    with atomic_path(task.folder / DONE) as scratch:
        scratch.write_text(json.dumps(plain(done)), encoding="utf-8")
    return Outcome("done", result.finding)


def _rows(result: Result, recordings: Sequence[Recording]) -> dict[str, Any]:
    """What the cohort's table gets: the method's descriptor table, or else its summary as one row."""
    name = get_method(result.method).descriptors
    if name in result.tables:
        return {"rows": result.tables[name].to_dict("records"), "units": result.info(name).units}
    owners = [{"label": r.label, "subject": r.subject, **r.factors} for r in recordings]
    shared = {key: value for key, value in owners[0].items() if all(each.get(key) == value for each in owners)}
    numbers = {key: value for key, value in result.summary.items() if isinstance(value, int | float)}
    return {"rows": [{"channel": "", "label": "", "subject": ""} | shared | numbers], "units": {}}
