"""Annotations in files of their own: hypnogram EDFs, CSV tables and BIDS events."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from engines.core.errors import GyraError
from engines.core.files import atomic_path
from engines.core.tables import count, inert
from engines.recording.model import Annotation, Recording
from engines.recording.readers.draft import reading
from engines.recording.readers.edf import read_annotation_signals
from engines.recording.readers.edf_header import read_header
from engines.recording.readers.formats import EDF
from engines.recording.readers.grid import GUESSED, read_table
from engines.recording.readers.numerals import decimal_mark, to_number

_ONSET = ("onset", "start", "start time", "onset time", "begin", "time")
_END = ("end", "stop", "offset", "end time", "stop time")
_LABEL = ("label", "trial type", "description", "annotation", "event", "event type", "stage", "type", "name", "value")
_DAY = 86400.0


def read_annotations(path: Path | str, recording: Recording) -> tuple[Annotation, ...]:
    """The annotations of a file, in seconds on the recording's clock.

    An EDF is aligned by the start times of both files. A table needs a column ``onset`` (seconds) or ``sample``,
    and may have ``duration`` or ``end``, and ``label``, ``trial_type`` or ``description``.
    """
    path = Path(path)
    with reading(path):
        found = _from_edf(path, recording) if path.suffix.lower() in EDF.suffixes else _from_table(path, recording)
    start, end = recording.start_time, recording.end_time
    if found and recording.segments and not any(a.onset <= end and a.onset + a.duration >= start for a in found):
        raise GyraError(
            f"None of the annotations in {path.name} falls within {recording.name} ({start:g} to {end:g} s): they "
            f"start at {min(note.onset for note in found):g} s. Check that the files belong together, and that times "
            "are in seconds."
        )
    return tuple(sorted(found, key=lambda note: note.onset))


def add_annotations(recording: Recording, path: Path) -> Recording:
    """The recording with the annotations of a file that it does not have already."""

    def key(note: Annotation) -> tuple[int, str]:
        return round(note.onset * recording.sfreq), note.label

    found = read_annotations(path, recording)
    replaced = set(map(key, found))
    merged = [*(note for note in recording.annotations if key(note) not in replaced), *found]
    return replace(
        recording,
        annotations=tuple(sorted(merged, key=lambda note: note.onset)),
        sidecars=(*recording.sidecars, path),
        warnings=(*recording.warnings, f"Read {count(len(found), 'annotation')} from {path.name}."),
    )


def bids_events(path: Path) -> Path | None:
    """The ``_events.tsv`` that BIDS puts beside a recording, if it is there."""
    match = re.fullmatch(r"(.+)_(i?eeg|meg)", path.stem)
    events = path.with_name(f"{match[1]}_events.tsv") if match else None
    return events if events and events.is_file() else None


def write_annotations(annotations: Sequence[Annotation], path: Path | str) -> None:
    """Write onset, duration (seconds) and label: as BIDS events for a ``.tsv``, otherwise as CSV."""
    path = Path(path)
    bids = path.suffix.lower() == ".tsv"
    # Excel needs the byte-order mark to read a CSV as UTF-8.
    encoding = "utf-8" if bids or all(note.label.isascii() for note in annotations) else "utf-8-sig"
    with atomic_path(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter="\t" if bids else ",", lineterminator="\n")
        writer.writerow(["onset", "duration", "trial_type" if bids else "label"])
        writer.writerows([float(note.onset), float(note.duration), _guard(note.label)] for note in annotations)


def _needs_guard(label: str) -> bool:
    bare = label.lstrip("'")
    return bool(inert(bare) != bare)


def _guard(label: str) -> str:
    return f"'{label}" if _needs_guard(label) else label


def _from_edf(path: Path, recording: Recording) -> list[Annotation]:
    header = read_header(path)
    found, onsets = read_annotation_signals(header, [])
    if not found:
        raise GyraError(f"{path.name} holds no annotations.")
    shift = 0.0
    if recording.path and recording.path.suffix.lower() in EDF.suffixes:
        own = read_header(recording.path)
        if header.start_time is not None and own.start_time is not None:
            shift = header.start_time - own.start_time
            if header.start_date and own.start_date:
                shift += (header.start_date - own.start_date).days * _DAY
            else:  # anonymised dates: the nearer of the two ways round the clock
                shift = (shift + _DAY / 2) % _DAY - _DAY / 2
            shift += float(onsets[0] - read_annotation_signals(replace(own, n_records=1), [])[1][0])
    return [replace(note, onset=round(note.onset + shift, 9)) for note in found]


def _from_table(path: Path, recording: Recording) -> list[Annotation]:
    table = read_table(path)
    if any(notice.startswith(GUESSED) for notice in table.attrs["notices"]):
        raise GyraError(f"The encoding of {path.name} is in doubt, and so are its labels. Save it as CSV UTF-8.")
    names: dict[str, tuple[str, float]] = {}
    for name in table.columns:
        words = re.findall(r"[a-z]+", name.lower())
        unit = words.pop() if len(words) > 1 and words[-1] in ("s", "sec", "seconds", "ms") else "s"
        names.setdefault(" ".join(words), (name, 1e-3 if unit == "ms" else 1.0))
    onset, end, duration, sample = (
        next((names[key] for key in keys if key in names), None) for keys in (_ONSET, _END, ["duration"], ["sample"])
    )
    if not (position := onset or sample):
        raise GyraError(
            f"{path.name} has no column 'onset'. Its first row must name the columns, such as onset, duration, label."
        )
    timed = [column[0] for column in (position, end, duration) if column]
    mark = decimal_mark(cell for name in timed for cell in table[name]) or ","

    def seconds(column: tuple[str, float], required: bool = False) -> list[float]:
        values = []
        for row, cell in table[column[0]].items():
            value = _clock_seconds(cell) if ":" in cell else to_number(cell, mark)
            if value is None or math.isinf(value) or (required and math.isnan(value) and cell.lower() != "n/a"):
                raise GyraError(f"Row {row} of {path.name} has {cell!r} as its {column[0]}; expected seconds.")
            values.append(value * column[1])
        return values

    onsets = seconds(position, required=True)
    if not onset:
        onsets = [value if math.isnan(value) else recording.time_of(round(value)) for value in onsets]
    lengths = seconds(duration) if duration else [0.0] * len(table)
    if end and not duration:
        lengths = [round(stop - start, 9) for start, stop in zip(onsets, seconds(end), strict=True)]
    sources = [names[key][0] for key in _LABEL if key in names] or [n for n in table.columns if n not in timed]
    found = []
    for row, start, length, *texts in zip(table.index, onsets, lengths, *(table[n] for n in sources), strict=True):
        if length < 0:
            raise GyraError(f"The annotation in row {row} of {path.name} ends before it starts.")
        label = next((text for text in texts if text and text != "n/a"), "event")
        if not math.isnan(start):
            label = label.removeprefix("'") if _needs_guard(label) else label
            found.append(Annotation(start, 0.0 if math.isnan(length) else length, label))
    return found


def _clock_seconds(cell: str) -> float | None:
    """``h:mm:ss.s`` or ``m:ss.s`` since the start of the recording."""
    match = re.fullmatch(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)", cell)
    return int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", ".")) if match else None
