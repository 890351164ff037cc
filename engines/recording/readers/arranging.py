"""The import options that hold for every format: channel names, stacked channels, tracks and missing values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engines.core.errors import GyraError
from engines.core.numbers import format_number
from engines.core.tables import count, listed
from engines.recording.model import ArraySource, Segment, Source, Track, channel_key
from engines.recording.options import ImportOptions
from engines.recording.readers.channels import infer_type
from engines.recording.readers.draft import Draft, check_size, need, reading
from engines.recording.readers.grid import find_separator, load_text, split_rows
from engines.recording.readers.numerals import is_numeral
from engines.recording.readers.triggers import clock

_BLOCK = 1 << 20  # samples read at a time
_NAME_HEADER = re.compile(r"(ch(annel)?|electrode)?s?[ _]?(names?|labels?)?", re.IGNORECASE)
_NAME_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".loc", ".locs", ".ced", ".sfp", ".xyz", ".lst")


def arrange(draft: Draft, path: Path, options: ImportOptions) -> Draft:
    """The draft as the options describe it."""
    names = channel_names(path, options.ch_names) if options.ch_names else []
    taken = [track.name for track in draft.tracks]
    pending = {name: step for name, step in options.tracks().items() if name not in taken}
    for name in [name for name in pending if channel_key(name) not in map(channel_key, names)]:
        _take_track(draft, path, name, pending.pop(name), options.missing)
    if options.ch_names:
        if options.stacked:
            _unstack(draft, path, len(names))
        _rename(draft, path, names)
        if file := names_file(path, options.ch_names):
            draft.sidecars.append(file)
        for name, step in pending.items():  # those that only the names given identify
            _take_track(draft, path, name, step, options.missing)
    elif options.stacked:
        raise need(path, ch_names="does not say which channels are stacked in it")
    elif path.suffix.lower() == ".eea" and len(draft.names) == 1:
        draft.notices.append(
            "The file is read as one channel, but .eea files usually hold several, one after another. If this one "
            "does, give --ch-names and --stacked."
        )
    if options.missing is not None:
        _blank_missing(draft, options.missing)
    draft.notices += [notice for track in draft.tracks for notice in _track_notices(draft, track)]
    return draft


def names_file(path: Path, text: str) -> Path | None:
    """The file that the option ``ch_names`` names, beside the recording or as it is given; None for a list."""
    for file in (path.parent / text, Path(text)):
        try:
            if file.is_file():
                return file
        except (OSError, ValueError):  # a long list is no valid path
            return None
    return None


def channel_names(path: Path, text: str) -> list[str]:
    """The names that the option ``ch_names`` lists, or that its file does."""
    if file := names_file(path, text):
        with reading(file):
            names = _names_in(file)
    elif "," not in text and text.lower().endswith(_NAME_SUFFIXES):
        raise GyraError(f"The file of channel names, {text}, does not exist.")
    else:
        names = _split_names(text)
    if not names:
        raise GyraError(f"There are no channel names in {text}.")
    return names


def _split_names(line: str) -> list[str]:
    separator = next((each for each in ",;\t\n" if each in line), None)
    if separator is None and line.lower().startswith(("eeg ", "eog ", "emg ", "ecg ")):
        return [line.strip()]
    names = (name.strip(" \t\r\n'\"[]{}") for name in line.split(separator))
    return [name for name in names if name]


def _names_in(file: Path) -> list[str]:
    """Names in one row, one a line, or in a table's column of names."""
    text, separator = load_text(file, [])
    lines = [line for line in text.split("\n") if line.strip(' \t,;"') and not line.startswith(("#", "%"))]
    if len(lines) < 2:
        return _split_names("".join(lines))
    numbered = all(any(map(is_numeral, line.split())) for line in lines[1:])
    repeated_word = len({line.split()[0] for line in lines[1:]}) == 1  # EEG 001, EEG 002, ...
    separator = separator or find_separator(lines) or (" " if numbered and not repeated_word else "\t")
    rows = split_rows(lines, separator)
    if len(rows) == 2 and sum(map(bool, rows[0])) == 1 < sum(map(bool, rows[1])):  # a title above one row
        return [name for name in rows[1] if name]
    for top, row in enumerate(rows[:5]):
        headers = [i for i, cell in enumerate(row) if cell and _NAME_HEADER.fullmatch(cell)]
        for column in headers:
            cells = [below[column] for below in rows[top + 1 :] if len(below) > column and below[column]]
            if not all(map(is_numeral, cells)):
                return cells
    words = ([cell for cell in row if cell and not is_numeral(cell)] for row in rows)
    return [row[0] for row in words if row]


def _unstack(draft: Draft, path: Path, n_channels: int) -> None:
    if len(draft.names) == n_channels:
        if n_channels > 1:
            draft.notices.append("The file holds its channels side by side, so it is not read as stacked.")
        return
    if len(draft.names) != 1 or len(draft.segments) != 1:
        raise GyraError(
            f"{path.name} is not one continuous column of numbers, so its channels cannot be stacked: it holds "
            f"{count(len(draft.names), 'channel')} in {count(len(draft.segments), 'stretch', 'stretches')}."
        )
    check_size(path, n_channels)
    total = draft.segments[0].stop
    if total % n_channels:
        raise GyraError(
            f"The {total:,} values of {path.name} do not divide into {n_channels} channels of equal length. Check the "
            "channel names, and that the file is complete."
        )
    draft.source = ArraySource(draft.source.read([0], 0, total).reshape(n_channels, -1))
    draft.segments = [replace(draft.segments[0], stop=total // n_channels)]
    draft.names, draft.units = [""] * n_channels, draft.units * n_channels
    draft.types, draft.positions, draft.bad = [], [], []


def _rename(draft: Draft, path: Path, names: list[str]) -> None:
    """Name all channels or, where the names are as many as those, the EEG channels."""
    unnamed = all(re.fullmatch(r"(Ch\d+)?", name) for name in draft.names)
    kinds = draft.types or [""] * len(draft.names)
    picks = list(range(len(draft.names)))
    if len(names) != len(picks):
        picks = [i for i in picks if (kinds[i] or infer_type(draft.names[i], draft.units[i])) == "eeg"]
    if len(names) != len(picks):
        mismatch = f"{count(len(draft.names), 'channel')}, but {count(len(names), 'name')}"
        if len(draft.names) == 1 and (unnamed or draft.segments[-1].stop % len(names) == 0):
            raise need(path, stacked=f"has {mismatch} were given. They may be stacked, one after another")
        if unnamed:
            raise need(path, ch_names=f"has {mismatch} given")
        draft.notices.append(f"The file has {mismatch} given, so its own names are kept.")
        return
    own = [channel_key(draft.names[i]) for i in picks]
    given = [channel_key(name) for name in names]
    if not unnamed and any(key in own and key != old for key, old in zip(given, own, strict=True)):
        draft.notices.append("The file has the names given in another order, so its own names are kept.")
        return
    if not unnamed and own != given:
        draft.notices.append(f"The file's channel names ({listed([draft.names[i] for i in picks])}) were replaced.")
    draft.names, draft.types = list(draft.names), list(kinds)
    for pick, name in zip(picks, names, strict=True):
        draft.names[pick] = name
        if draft.types[pick] == "eeg":  # what an unknown name is taken for
            draft.types[pick] = ""


def track_of_values(name: str, values: NDArray[Any], step: float, missing: float | None) -> Track:
    """A track whose values are stored one a step."""
    return Track(name, _blanked(values.ravel(), missing), step)


def track_of_samples(draft: Draft, source: Source, pick: int, name: str, step: float, missing: float | None) -> Track:
    """A track that has a place beside every sample: each step's value is the mean of those that are known in it."""
    times, total = clock(draft.segments, draft.sfreq), draft.segments[-1].stop
    onset = draft.segments[0].onset
    if step * draft.sfreq < 1 - 1e-9:
        raise GyraError(f"The track {name} cannot have a value every {step:g} s: the samples are further apart.")
    n_steps = int((times(total - 1) - onset) / step + 1e-9) + 1
    sums, counts = np.zeros(n_steps), np.zeros(n_steps)
    for start in range(0, total, _BLOCK):
        values = _blanked(source.read([pick], start, min(start + _BLOCK, total))[0], missing, rounded=True)
        known = np.flatnonzero(np.isfinite(values))
        steps = ((times(known + start) - onset) / step + 1e-9).astype(np.intp)
        sums += np.bincount(steps, values[known], n_steps)
        counts += np.bincount(steps, minlength=n_steps)
    return Track(name, np.divide(sums, counts, out=np.full(n_steps, np.nan), where=counts > 0), step, onset)


def _blanked(values: NDArray[Any], missing: float | None, rounded: bool = False) -> NDArray[np.float64]:
    """NaN for what is missing. A format that stores integers has ``rounded`` the value that stands for none."""
    blanked = np.where(np.isfinite(values), values, np.nan).astype(np.float64)
    if missing is None or np.isnan(blanked).all():
        return blanked
    distance = np.abs(blanked - missing)
    tolerance = 1e-6 * abs(missing)
    if rounded and np.nanmin(distance) <= 0.02 * abs(missing) and not (blanked % 1 == 0).all():
        tolerance += np.nanmin(distance)
    blanked[distance <= tolerance] = np.nan
    return blanked


def _take_track(draft: Draft, path: Path, name: str, step: float, missing: float | None) -> None:
    """Turn a channel into a track."""
    keys = [channel_key(re.sub(r"\s*[(\[].*[)\]]$", "", each)) for each in draft.names]
    exact = [channel_key(each) for each in draft.names]
    wanted = channel_key(name)
    if wanted not in exact + keys:
        raise need(path, track=f"has no variable, column or channel '{name}', but has {listed(draft.names, 12)}")
    if len(draft.names) == 1:
        raise GyraError(f"'{name}' is the only signal of {path.name}, so it cannot be a track.")
    pick = exact.index(wanted) if wanted in exact else keys.index(wanted)
    packed = _packed_values(draft, pick, step)
    if packed is None:
        draft.tracks.append(track_of_samples(draft, draft.source, pick, name, step, missing))
    else:
        draft.tracks.append(track_of_values(name, packed, step, missing))
    kept = [i for i in range(len(draft.names)) if i != pick]
    draft.source = _PickedSource(draft.source, kept)
    for field in ("names", "units", "types", "positions", "bad"):
        if values := getattr(draft, field):
            setattr(draft, field, [values[i] for i in kept])


def _packed_values(draft: Draft, pick: int, step: float) -> NDArray[np.float64] | None:
    """The values of a column that lists them one below another and is empty from there on; None for any other."""
    if not isinstance(draft.source, ArraySource | _PickedSource):
        return None
    values = draft.source.read([pick], 0, draft.segments[-1].stop)[0]
    known = np.flatnonzero(~np.isnan(values))
    n_steps = len(values) / draft.sfreq / step
    if len(known) < 2 or known[-1] > min(2 * n_steps + 2, len(values) / 2):
        return None
    one_a_step = np.diff(known).min() > 0.5 * step * draft.sfreq
    return None if one_a_step else values[: known[-1] + 1]


def _track_notices(draft: Draft, track: Track) -> list[str]:
    if np.isnan(track.values).all():
        return [f"The track {track.name} has no known value."]
    last: Segment = draft.segments[-1]
    signal = last.onset + (last.stop - last.start) / draft.sfreq - track.onset
    length = len(track.values) * track.step
    if abs(length - signal) <= max(2 * track.step, 0.02 * signal):
        return []
    return [
        f"The track {track.name} lasts {format_number(length, 4, 's')} and the signal {format_number(signal, 4, 's')}. "
        "They are taken to start together; check the sampling rate and the seconds between the track's values."
    ]


def _blank_missing(draft: Draft, missing: float) -> None:
    """Beside a track, the value is the track's: in the signals it counts only where it lies far outside them."""
    if not draft.names:
        return
    if draft.tracks:
        stop = min(draft.segments[-1].stop, 4 * _BLOCK // len(draft.names))
        samples = draft.source.read(range(len(draft.names)), 0, stop)
        others = samples[np.isfinite(samples) & (samples != missing)]
        if not others.size or abs(missing - others.mean()) <= 6 * others.std():
            return
        if others.min() <= missing <= others.max():
            return
    draft.source = _BlankedSource(draft.source, missing)


@dataclass(frozen=True, eq=False)
class _PickedSource:
    source: Source
    picks: list[int]

    def read(self, picks: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        return self.source.read([self.picks[pick] for pick in picks], start, stop)


@dataclass(frozen=True, eq=False)
class _BlankedSource:
    source: Source
    missing: float

    def read(self, picks: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        samples = self.source.read(picks, start, stop)
        samples[np.abs(samples - self.missing) <= 1e-7 * abs(self.missing)] = np.nan  # as exact as single precision
        return samples
