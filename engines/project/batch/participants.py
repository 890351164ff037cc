"""Which subject and group each file of a cohort belongs to."""

import re
from collections.abc import Sequence
from pathlib import Path

from engines.core.errors import GyraError
from engines.core.tables import count
from engines.project.batch.tasks import Member
from engines.recording.data import subject_named
from engines.recording.readers.grid import read_table
from engines.recording.selection import distinct_names

_FILE_COLUMNS = ("file", "filename", "recording")
_SUBJECT_COLUMNS = ("participantid", "participant", "subjectid", "subject", "id")
_MISSING = ("n/a", "na", "nan")
Row = dict[str, str]


def find_table(inputs: Sequence[Path]) -> Path | None:
    """A table called participants at the top of an input folder, as BIDS has it."""
    found = (path for folder in inputs if folder.is_dir() for path in sorted(folder.iterdir()))
    return next(
        (p for p in found if p.stem.lower() == "participants" and p.suffix.lower() in (".tsv", ".csv", ".xlsx")), None
    )


def folder_group(file: Path) -> str:
    """The folder's name, unless it only says what kind of data it holds, as in a BIDS tree."""
    return "" if file.parent.name in ("eeg", "ieeg") else file.parent.name


def _heading(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def _code(text: str) -> str:
    """An identifier without case or ``sub-``; a number also without the zeros that spreadsheets drop and add."""
    code = text.strip().replace("\\", "/").casefold().removeprefix("sub-")
    number = re.fullmatch(r"0*(\d+)([.,]0+)?", code)
    return number.group(1) if number else code


def _row(file: Path, rows: dict[str, Row], by_file: bool, table: Path) -> Row:
    """The file's row, by the surest kind of name that is listed; empty if none is."""
    whole = [f"{file.parent.name}/{file.name}", f"{file.parent.name}/{file.stem}", file.name]
    bids = [parent.name for parent in file.parents if parent.name.startswith("sub-")]
    beginnings = [file.stem[: match.start()] for match in re.finditer(r"[_ -]", file.stem)]
    own = [file.stem, subject_named(file.stem), *beginnings[::-1]]
    sure, by_name, by_folder = (
        next((rows[_code(name)] for name in names if _code(name) in rows), {})
        for names in ([*whole, *(own[:1] if by_file else bids)], own, [parent.name for parent in file.parents[:3]])
    )
    if sure or (bids and not by_file):
        return sure
    if by_name and by_folder and by_name != by_folder:
        raise GyraError(
            f"{file.parent.name}/{file.name} matches one row of {table.name} by its name and another by its folder. "
            "Give the table a column 'file' with entries such as that one."
        )
    return by_name or by_folder


def _read(table: Path) -> tuple[list[str], str, dict[str, Row]]:
    """The columns, the one that identifies, and the rows by their code."""
    if not table.is_file():
        raise GyraError(f"The participants table {table} does not exist.")
    frame = read_table(table)
    columns = [str(column) for column in frame.columns]
    known = {_heading(column): column for column in reversed(columns)}
    key = next((known[name] for name in (*_FILE_COLUMNS, *_SUBJECT_COLUMNS) if name in known), columns[0])
    rows: dict[str, Row] = {}
    for cells in frame.itertuples(index=False):
        texts = (str(cell).strip() for cell in cells)
        row = {column: "" if text.lower() in _MISSING else text for column, text in zip(columns, texts, strict=True)}
        if row[key] and rows.setdefault(_code(row[key]), row) != row:
            raise GyraError(f"{table.name} has two differing rows for '{row[key]}' in its column '{key}'.")
    return columns, key, rows


def assign(
    files: Sequence[Path], table: Path | None, group_column: str | None = None, required: bool = True
) -> tuple[list[Member], list[str]]:
    """The cohort's members, and notes for its report. A table that is not ``required`` may lack groups."""
    subjects = dict(zip(files, map(subject_named, distinct_names([file.stem for file in files], files)), strict=True))
    if table is None:
        if group_column:
            raise GyraError(f"The group column '{group_column}' needs a participants table.")
        grouped = len({file.parent for file in files}) > 1
        members = [Member(file, subjects[file], folder_group(file) if grouped else "") for file in files]
        return members, ["Each file's group is the name of its folder."] * any(member.group for member in members)
    columns, key, rows = _read(table)
    subject = next(
        (c for c in columns if _heading(c) in _SUBJECT_COLUMNS), None if _heading(key) in _FILE_COLUMNS else key
    )
    others = [column for column in columns if column not in (key, subject)]
    group = next((column for column in others if _heading(column) == _heading(group_column or "group")), None)
    if group is None and not group_column and required and len(others) == 1:
        group = others[0]
    notes = [f"Groups are from the column '{group}' of {table.name}."]
    if group is None:
        notes = [f"{table.name} has no column '{group_column or 'group'}'. Name one of: {', '.join(others) or 'none'}."]
        if required or group_column:
            raise GyraError(f"{notes[0]} (--group-column)")
    members, unlisted = [], []
    for file in files:
        row = _row(file, rows, _heading(key) in _FILE_COLUMNS, table)
        factors = {column: row.get(column, "") for column in others if column != group}
        members.append(Member(file, row.get(subject or "") or subjects[file], row.get(group or "", ""), factors))
        unlisted += [] if row else [file.name]
    if len(unlisted) == len(files):
        raise GyraError(f"No file matches the column '{key}' of {table.name}: {files[0].name} is not listed, for one.")
    if unlisted:
        notes.append(
            f"{count(len(unlisted), 'file')} not in {table.name}, and so in no group: {', '.join(unlisted[:10])}."
        )
    return members, notes + _near_duplicates([member.group for member in members])


def _near_duplicates(groups: Sequence[str]) -> list[str]:
    spellings: dict[str, set[str]] = {}
    for group in groups:
        spellings.setdefault(group.casefold(), set()).add(group)
    return [
        f"The groups {' and '.join(sorted(s))} differ only in case, and count as different."
        for s in spellings.values()
        if len(s) > 1
    ]
