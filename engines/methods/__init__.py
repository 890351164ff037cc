"""The methods, and the one way in which they are run."""

from __future__ import annotations

import importlib
import pkgutil
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from engines.core.errors import GyraError
from engines.core.progress import Progress
from engines.core.result import Result
from engines.core.storage import plain
from engines.core.tables import alike_once, count
from engines.core.version import VERSION, versions
from engines.methods.base import FollowUp, Method, Params
from engines.methods.provenance import data_sentences, describe_file, describe_input, subtitle
from engines.recording.data import Data


@cache
def all_methods() -> dict[str, Method]:
    """Every method by name, in menu order."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    found = [getattr(importlib.import_module(f"{__name__}.{name}"), "METHOD", None) for name in names]
    return {method.name: method for method in sorted(filter(None, found), key=lambda m: (m.order, m.name))}


def get_method(name: str) -> Method:
    if name not in all_methods():
        raise GyraError(f"There is no method '{name}'. The methods are: {', '.join(all_methods())}.")
    return all_methods()[name]


def check_method(method: Method, data: Data, params: Params) -> None:
    """Raise a `GyraError` that says why the method cannot run. Instant."""
    if method.needs_data and not data.pieces:
        raise GyraError(f"{method.title} needs a recording to work on.")
    if method.check:
        method.check(data, params)


def wait_notice(method: Method, data: Data, params: Params, jobs: int) -> str:
    """How long a run that passed `check_method` will take, and what would shorten it; empty if under a minute."""
    return method.cost(data, params).notice(jobs) if method.cost else ""


def run_method(method: Method, data: Data, params: Params, progress: Progress | None = None) -> Result:
    """Run a method, and record in its result all that is needed to repeat it."""
    progress = progress or Progress()
    check_method(method, data, params)
    if data.test and not method.uses_test:
        kept = data.recordings[: min(piece.input for piece in data.test.pieces)]
        left_out = count(len(data.recordings) - len(kept), "recording")
        warning = f"{method.title} has no use for a test set, so {left_out} in it went unanalysed."
        data = replace(data, recordings=kept, test=None, warnings=(*data.warnings, warning))
    result = method.run(data, params, progress)
    progress.check()
    result.params, result.seed = params.model_dump(mode="json"), params.seed
    _stamp(result, method, data)
    for name, spec in params.specs().items():
        if spec.editor == "file" and (value := getattr(params, name)) and Path(value).is_file():
            result.inputs.append({"name": Path(value).name, **describe_file(Path(value)), "id": "", "role": name})
    return result


def run_follow_up(
    action: FollowUp, source: Result, values: dict[str, Any], data: Data, progress: Progress | None = None
) -> Result:
    """Run an action that makes a new result from ``source``."""
    data = data if action.uses_data else Data()
    result = action.run(source, values, data, progress or Progress())
    result.params, result.seed = result.params or source.params, source.seed
    result.title = result.title or f"{action.name}: {source.title}"
    result.state["follows"] = {"result": source.id, "action": action.name, "values": values}
    _stamp(result, get_method(result.method or source.method), data)
    if not action.uses_data:
        result.inputs, result.selection = source.inputs, source.selection
        result.state["data"] = source.state.get("data", {"text": "", "warnings": []})
        result.methods_text = f"{result.state['data']['text']} {result.methods_text}".strip()
        result.warnings += result.state["data"]["warnings"]
    return result


def _stamp(result: Result, method: Method, data: Data) -> None:
    held_out = {piece.input for piece in data.test.pieces} if data.test else set()
    result.method = method.name
    result.title = result.title or ": ".join(filter(None, [method.title, subtitle(data)]))
    result.summary, result.state = plain(result.summary), plain(result.state)
    result.selection = data.selection
    result.inputs = [describe_input(r, "test" if i in held_out else "data") for i, r in enumerate(data.recordings)]
    text = data_sentences(data)
    own = [(recording.name, text) for recording in data.recordings for text in recording.warnings]
    notices = alike_once(own, "a report with the section on files lists them")
    result.state["data"] = {"text": text, "warnings": [*data.warnings, *notices]}
    result.warnings = list(dict.fromkeys([*result.warnings, *result.state["data"]["warnings"]]))
    result.citations = list(dict.fromkeys([*method.citations, *result.citations]))
    sentences = [text, result.methods_text, f"The analysis was run in Gyra {VERSION}."]
    result.methods_text = " ".join(filter(None, sentences))
    result.versions = dict(versions())
    result.created = datetime.now(UTC).isoformat(timespec="seconds")
