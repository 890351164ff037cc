"""Writing a recording as EDF+, block by block, so that its length does not matter.

edfio is not used here because it writes neither gaps (EDF+D) nor more than fits into memory.
"""

import math
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from engines.core.errors import GyraError
from engines.core.files import atomic_path
from engines.core.progress import Progress
from engines.recording.model import MICROVOLT, Annotation, Recording, Segment
from engines.recording.readers.channels import ARBITRARY
from engines.recording.readers.edf import SYNTHETIC
from engines.recording.readers.edf_header import SIGNAL_FIELDS, read_header
from engines.recording.readers.formats import EDF

_BLOCK = 2_000_000  # values handled at a time
_LOW, _HIGH = -32768, 32767


@dataclass(frozen=True)
class _Records:
    count: int  # samples of each channel in a record
    duration: str  # as written in the header


def write_edf(recording: Recording, path: Path | str, progress: Progress | None = None) -> None:
    """Write EDF+C, or EDF+D where there are gaps. Times count from the first sample.

    Each channel's range is spread over 16 bits. Missing values are written as zero (or the nearest value in range)
    under an annotation ``BAD_missing``; samples added to fill a last record lie under ``BAD_padding``.
    """
    path, progress = Path(path), progress or Progress()
    for own in filter(None, (recording.path, *recording.sidecars)):
        if path.exists() and own.exists() and path.samefile(own):
            raise GyraError(f"{path.name} is a file that this recording is read from. Choose another name.")
    if not recording.channels or not recording.n_samples:
        raise GyraError(f"{recording.name} has no signal to export. Export its annotations instead.")
    stretches = _stretches(recording)
    records = _choose_records(recording, stretches)
    low, high, missing = _survey(recording, stretches, progress.part(0, 0.4))
    ranges = [_range(a, b, channel.type == "stim") for a, b, channel in zip(low, high, recording.channels, strict=True)]
    onsets, padding = _record_onsets(recording, stretches, records)
    lists = _annotation_lists(recording.start_time, onsets, [*recording.annotations, *missing, *padding])
    list_bytes = 2 * math.ceil(max(map(len, lists)) / 2)
    bottom, top = np.array(ranges, dtype=float).T[:, :, None]
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        file.write(_header(recording, records, ranges, len(lists), list_bytes // 2, len(stretches) > 1))
        done = 0
        for _, block in _blocks(recording, stretches, records.count, progress.part(0.4, 1)):
            block[~np.isfinite(block)] = 0
            block = np.pad(block, ((0, 0), (0, -block.shape[1] % records.count)), mode="edge")
            values = np.rint((block - bottom) * ((_HIGH - _LOW) / (top - bottom)) + _LOW).clip(_LOW, _HIGH)
            rows = values.astype("<i2").reshape(len(block), -1, records.count).transpose(1, 0, 2)
            for row, notes in zip(rows, lists[done : done + len(rows)], strict=True):
                file.write(row.tobytes() + notes.ljust(list_bytes, b"\0"))
            done += len(rows)


def _stretches(recording: Recording) -> list[Segment]:
    """The segments, joined where no time passes between them, which EDF cannot mark."""
    joined = [recording.segments[0]]
    for segment in recording.segments[1:]:
        last = joined[-1]
        if segment.onset - recording.span(last)[1] < 0.5 / recording.sfreq:
            joined[-1] = Segment(last.start, segment.stop, last.onset)
        else:
            joined.append(segment)
    return joined


def _choose_records(recording: Recording, stretches: list[Segment]) -> _Records:
    """A record length whose duration fits the header's eight characters, and that needs no padding if any does."""
    common = math.gcd(*(stretch.stop - stretch.start for stretch in stretches))
    best: tuple[tuple[bool, bool, float], _Records] | None = None
    for count in range(1, max(min(int(30 * recording.sfreq), 100_000), 1) + 1):
        exact = count / recording.sfreq
        written = f"{exact:.{max(7 - len(str(int(exact))), 0)}f}".rstrip("0").rstrip(".")
        if (error := abs(float(written or 0) / exact - 1)) > 1e-6:
            continue
        pads = common % count != 0 or exact < 0.02  # shorter records would be mostly time stamps
        # Padding must fit into the gaps, so short records are then the better ones.
        ideal = 0.1 if pads and len(stretches) > 1 else 1.0
        rank = (pads, error > 1e-12, abs(math.log(exact / ideal)))
        if best is None or rank < best[0]:
            best = rank, _Records(count, written)
    if best is None:
        raise GyraError(f"EDF cannot express a sampling rate of {recording.sfreq:g} Hz. Add a Resample step.")
    return best[1]


def _blocks(
    recording: Recording, stretches: list[Segment], count: int, progress: Progress
) -> Iterator[tuple[int, NDArray[np.float64]]]:
    size = max(_BLOCK // (len(recording.channels) * count), 1) * count
    spans = [(a, min(a + size, each.stop)) for each in stretches for a in range(each.start, each.stop, size)]
    for start, stop in progress.each(spans, "Writing EDF+"):
        yield start, recording.read(None, start, stop)


def _survey(
    recording: Recording, stretches: list[Segment], progress: Progress
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[Annotation]]:
    """Each channel's lowest and highest value, and the stretches with missing ones."""
    low, high = np.full((2, len(recording.channels)), np.nan)
    missing = []
    for start, block in _blocks(recording, stretches, 1, progress):
        if (holes := ~np.isfinite(block)).any():
            block[holes] = np.nan
            edges = np.flatnonzero(np.diff(holes.any(axis=0), prepend=False, append=False)).reshape(-1, 2).tolist()
            missing += [
                Annotation(recording.time_of(start + a), (b - a) / recording.sfreq, "BAD_missing") for a, b in edges
            ]
        low, high = np.fmin(low, np.fmin.reduce(block, axis=1)), np.fmax(high, np.fmax.reduce(block, axis=1))
    return np.nan_to_num(low), np.nan_to_num(high), missing


def _range(low: float, high: float, is_trigger: bool) -> tuple[str, str]:
    if is_trigger and low >= 0 and high <= 65535:
        return "0", "65535"  # one step per code
    if low == high:
        high += max(1.0, abs(high) * 1e-3)
    return _bound(low, -1), _bound(high, 1)


def _bound(value: float, direction: int) -> str:
    """The nearest number on that side of ``value`` which takes at most eight characters."""
    exponent = math.floor(math.log10(abs(value))) if value else 0
    for digits in range(7, -1, -1):
        step = 10.0 ** (exponent - digits)
        rounded = direction * math.ceil(direction * value / step) * step
        plain = f"{rounded:.{max(digits - exponent, 0)}f}"
        if len(text := plain if -4 <= exponent < 7 else f"{rounded:.{digits}e}") <= 8:
            return text
    raise GyraError(f"EDF cannot hold the value {value:g}.")


def _record_onsets(
    recording: Recording, stretches: list[Segment], records: _Records
) -> tuple[list[float], list[Annotation]]:
    onsets: list[float] = []
    padding = []
    duration = float(records.duration)
    for stretch in stretches:
        n, first = stretch.stop - stretch.start, stretch.onset - recording.start_time
        if onsets and first < onsets[-1] + duration - 1e-6:
            raise GyraError(
                f"The gap before {stretch.onset:g} s is too short for EDF+, whose records would overlap there. "
                "Crop the recording to one side of it."
            )
        onsets += [first + i * duration for i in range(math.ceil(n / records.count))]
        if added := -n % records.count:
            padding.append(Annotation(recording.span(stretch)[1], added / recording.sfreq, "BAD_padding"))
    return onsets, padding


def _annotation_lists(zero: float, onsets: list[float], annotations: list[Annotation]) -> list[bytes]:
    """Each record's time stamp and annotations. A crowd spills into later records, which all have one size."""

    def seconds(value: float, sign: str = "+") -> str:
        return f"{value:{sign}.7f}".rstrip("0").rstrip(".")

    lists = [f"{seconds(onset)}\x14\x14\0".encode() for onset in onsets]
    share = math.ceil(len(annotations) / len(onsets))
    place = 0  # each record has `share` places
    for i, note in enumerate(sorted(annotations)):
        own = max(bisect_right(onsets, note.onset - zero) - 1, 0)
        place = min(max(place, own * share), share * len(onsets) - (len(annotations) - i))
        lasting = f"\x15{seconds(note.duration, '')}" if note.duration > 0 else ""
        label = re.sub(r"[\x00-\x1f]", " ", note.label)
        lists[place // share] += f"{seconds(note.onset - zero)}{lasting}\x14{label}\x14\0".encode(errors="replace")
        place += 1
    return lists


def _ascii(text: str, width: int) -> bytes:
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("°", "deg"))
    kept = "".join(c if " " <= c <= "~" else "_" for c in plain if not unicodedata.combining(c))
    return kept[:width].ljust(width).encode()


def _header(
    recording: Recording, records: _Records, ranges: list[tuple[str, str]], n_records: int, list_count: int, gaps: bool
) -> bytes:
    # The patient and the date are left out. The time of day stays, so that a hypnogram still lines up.
    clock = 0
    if recording.path and recording.path.suffix.lower() in EDF.suffixes:
        with suppress(GyraError, OSError):
            clock = round((read_header(recording.path).start_time or 0) + recording.start_time) % 86400
    steps = "; ".join(recording.history)
    signals = [
        (c.name, "", "uV" if c.unit == MICROVOLT else c.unit or ARBITRARY, *ends, _LOW, _HIGH, steps, records.count, "")
        for c, ends in zip(recording.channels, ranges, strict=True)
    ]
    signals.append(("EDF Annotations", "", "", "-1", "1", _LOW, _HIGH, "", list_count, ""))
    fixed = [
        ("0", 8),
        ("X X X X", 80),
        (f"Startdate X X X {'Gyra_synthetic' if SYNTHETIC in recording.warnings else 'Gyra'}", 80),
        ("01.01.85", 8),
        (f"{clock // 3600:02}.{clock // 60 % 60:02}.{clock % 60:02}", 8),
        (256 * (len(signals) + 1), 8),
        ("EDF+D" if gaps else "EDF+C", 44),
        (n_records, 8),
        (records.duration, 8),
        (len(signals), 4),
    ]
    fields = [(signal[i], width) for i, width in enumerate(SIGNAL_FIELDS) for signal in signals]
    return b"".join(_ascii(str(value), width) for value, width in [*fixed, *fields])
