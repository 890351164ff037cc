"""The ``.gyra`` file: a zip of JSON and NumPy arrays, described in docs/project-format.md."""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from engines.core.errors import GyraError
from engines.core.figures import Array
from engines.core.files import atomic_path, last_hash
from engines.core.progress import Progress
from engines.core.result import Result
from engines.core.storage import decode, encode
from engines.core.version import VERSION
from engines.project.state import State
from engines.recording.entry import Entry
from engines.recording.selection import Selection

SUFFIX = ".gyra"
FORMAT_VERSION = 1
# MIGRATIONS[n] turns the manifest of format n into that of format n + 1.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, AttributeError, RuntimeError)


def is_project(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX


def save_project(state: State, path: Path, progress: Progress | None = None) -> None:
    """Write a project. Until it is whole on disk, the file that was at ``path`` stays as it was."""
    progress = progress or Progress()
    if not is_project(path):
        raise GyraError(f"A project's name must end in {SUFFIX}, and {path.name} does not.")
    folder = path.resolve().parent
    manifest = {
        "format": "gyra-project",
        "version": FORMAT_VERSION,
        "gyra": VERSION,
        "recordings": [_dump_entry(e, folder) for e in progress.part(0, 0.3).each(state.entries, "Hashing recordings")],
        "selection": state.selection.model_dump(mode="json"),
        "params": state.params,
        "results": [f"results/{number}" for number in range(len(state.results))],
    }
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("project.json", json.dumps(manifest, indent=1))
        for number, result in enumerate(progress.part(0.3, 1).each(state.results, "Saving results")):
            _write_result(archive, f"results/{number}", result)


def load_project(path: Path, progress: Progress | None = None) -> State:
    """Read a project, results included. No recording is opened, and the file is never changed."""
    progress = progress or Progress()
    if not path.is_file():
        raise GyraError(f"The project {path} does not exist.")
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = _migrated(json.loads(archive.read("project.json")), path)
            return State(
                tuple(_load_entry(stored, path.resolve().parent) for stored in manifest["recordings"]),
                Selection.build(manifest["selection"]),
                dict(manifest["params"]),
                tuple(_read_result(archive, name) for name in progress.each(manifest["results"], "Reading results")),
            )
    except _DAMAGE as error:
        raise GyraError(
            f"{path.name} is damaged, or is not a Gyra project ({error}). It was left untouched."
        ) from error


def _migrated(manifest: dict[str, Any], path: Path) -> dict[str, Any]:
    if manifest["format"] != "gyra-project":
        raise ValueError(f"its format is '{manifest['format']}'")
    if manifest["version"] > FORMAT_VERSION:
        raise GyraError(
            f"{path.name} was saved by a newer Gyra ({manifest.get('gyra', 'unknown version')}, project format "
            f"{manifest['version']}); this is Gyra {VERSION}. Update Gyra to open it. It was left untouched."
        )
    for version in range(manifest["version"], FORMAT_VERSION):
        manifest = MIGRATIONS[version](manifest)
    return manifest


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _located(relative: str, absolute: str, folder: Path) -> Path:
    beside = Path(os.path.normpath(folder / relative))
    return Path(absolute) if not beside.exists() and Path(absolute).exists() else beside


def _dump_entry(entry: Entry, folder: Path) -> dict[str, Any]:
    # Files that options and steps name (annotations, models) move with the project too.
    named = [
        str(getattr(model, name))
        for model in (entry.options, *entry.steps)
        for name, spec in model.specs().items()
        if spec.editor == "file" and getattr(model, name)
    ]
    return {
        "id": entry.id,
        "path": _relative(entry.path, folder),
        "absolute_path": str(entry.path.absolute()),
        "sha256": last_hash(entry.path) or entry.sha256,
        **entry.setup(),
        "files": {name: _relative(Path(name), folder) for name in named},
        "role": entry.role,
        "reason": entry.reason,
    }


def _load_entry(stored: dict[str, Any], folder: Path) -> Entry:
    moved = {name: str(_located(relative, name, folder)) for name, relative in stored["files"].items()}

    def relocated(values: dict[str, Any]) -> dict[str, Any]:
        return {key: moved.get(value, value) if isinstance(value, str) else value for key, value in values.items()}

    setup = stored | {"options": relocated(stored.get("options", {})), "steps": map(relocated, stored.get("steps", ()))}
    path = _located(stored["path"], stored["absolute_path"], folder)
    reason = stored.get("reason", "")
    return Entry.from_setup(path, setup, id=stored["id"], sha256=stored["sha256"], role=stored["role"], reason=reason)


def _write_result(archive: zipfile.ZipFile, folder: str, result: Result) -> None:
    written: dict[int, tuple[str, Array]] = {}  # an array that several figures share is stored once

    def put(array: Array) -> str:
        if id(array) not in written:
            written[id(array)] = f"{len(written)}.npy", array
            with archive.open(f"{folder}/{written[id(array)][0]}", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
        return written[id(array)][0]

    archive.writestr(f"{folder}/result.json", json.dumps(encode(result, put), allow_nan=False))


def _read_result(archive: zipfile.ZipFile, folder: str) -> Result:
    arrays: dict[str, Array] = {}

    def get(name: str) -> Array:
        if name not in arrays:
            arrays[name] = np.load(io.BytesIO(archive.read(f"{folder}/{name}")), allow_pickle=False)
        return arrays[name]

    result = decode(json.loads(archive.read(f"{folder}/result.json")), get)
    if not isinstance(result, Result):
        raise TypeError(f"{folder} holds no result")
    return result
