"""GDF, BrainVision, EEGLAB, FIF and Neuroscan CNT, read by MNE, on demand where it can."""

import re
import shutil
import struct
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from engines.core.errors import GyraError
from engines.recording.model import Annotation, ArraySource, Segment, Source, channel_key
from engines.recording.options import ImportOptions
from engines.recording.positions import standard_positions
from engines.recording.readers.channels import MICROVOLTS_PER, VOLTAGE_TYPES, infer_type
from engines.recording.readers.draft import (
    Draft,
    Position,
    ScaledSource,
    check_loadable,
    check_size,
    reading,
    trial_layout,
)
from engines.recording.readers.formats import sibling
from engines.recording.readers.triggers import clock, code_label, trigger_events

_JOINS = re.compile(r"boundary|EDGE boundary|New Segment/.*")
_OTHER_UNITS = {"mag": "T", "grad": "T/m"}
_BLOCK = 1 << 20


@dataclass(frozen=True, eq=False)
class MneSource:
    """The samples of an MNE Raw, in SI units."""

    raw: Any
    path: Path
    lock: threading.Lock = field(default_factory=threading.Lock)

    def read(self, picks: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        if stop <= start or not len(picks):
            return np.empty((len(picks), max(stop - start, 0)))
        distinct, order = np.unique(picks, return_inverse=True)
        with self.lock, reading(self.path):
            return np.asarray(self.raw.get_data(distinct, start, stop)[order], dtype=np.float64)


def read(path: Path, options: ImportOptions) -> Draft:
    notices: list[str] = []
    suffix = path.suffix.lower()
    readers = {".gdf": _gdf, ".vhdr": _brainvision, ".set": _eeglab, ".cnt": _cnt}
    held = readers.get(suffix, _fif)(path, notices)
    check_size(path, len(held.ch_names), sfreq := float(held.info["sfreq"]))
    names, stated = list(held.ch_names), held.get_channel_types()
    units, gains = _units(held, suffix)
    # Of these formats only FIF must give a type; MNE calls the rest EEG.
    is_fif = suffix not in readers
    types = [
        infer_type(name, unit) if kind == "eeg" and not is_fif else kind
        for name, unit, kind in zip(names, units, stated, strict=True)
    ]
    source: Source
    if epoched := isinstance(held, mne.BaseEpochs):
        trials = held.get_data(verbose="error")
        source = ArraySource(trials.transpose(1, 0, 2).reshape(len(names), -1))
        named = {code: str(label) for label, code in held.event_id.items()}
        labels = [named[code] for code in held.events[:, 2]]
        if suffix == ".set" and any("/" in label for label in labels):
            labels = _locking_events(path) or labels
        segments, annotations = trial_layout([trials.shape[2]] * len(trials), labels, sfreq)
        if held.tmin:
            notices.append(f"The file holds trials, each of which starts at {held.tmin:.4g} s from its event.")
    else:
        source, n = MneSource(held, path), int(held.n_times)
        source.read([0], max(n - 1, 0), n)  # a data file that is cut short fails here, and not in mid-analysis
        segments, annotations = _timeline(held, notices)
    source = ScaledSource(source, gains)
    for pick in [i for i, kind in enumerate(types) if kind == "stim" and not epoched]:
        codes = np.concatenate([source.read([pick], a, min(a + _BLOCK, n))[0] for a in range(0, n, _BLOCK)])
        known = {(round(note.onset * sfreq), note.label) for note in annotations}
        events = trigger_events(names[pick], np.rint(codes), clock(segments, sfreq), notices)
        annotations += [event for event in events if (round(event.onset * sfreq), event.label) not in known]
    return Draft(
        sfreq,
        names,
        units,
        source,
        segments,
        annotations,
        notices,
        types,
        positions=_positions(held, types, is_fif),
        bad=[name in held.info["bads"] for name in names],
        sidecars=_sidecars(path, held),
        epoched=epoched,
        usual_unit="uV",
        started=None if epoched else _started(held),
    )


def _started(raw: Any) -> datetime | None:
    """MNE calls every file's wall-clock time UTC."""
    measured = raw.info["meas_date"]
    return measured and measured.replace(tzinfo=None) + timedelta(seconds=raw.first_time)


def _sidecars(path: Path, held: Any) -> list[Path]:
    files = [Path(file) if file else None for file in getattr(held, "filenames", ())]
    if path.suffix.lower() == ".vhdr":
        files += _brainvision_files(path).values()
    elif path.suffix.lower() == ".set":
        files.append(sibling(path, f"{path.stem}.fdt"))
    found = (file.resolve() for file in files if file and file.is_file() and not file.samefile(path))
    return list(dict.fromkeys(found))


def _timeline(raw: Any, notices: list[str]) -> tuple[list[Segment], list[Annotation]]:
    sfreq, n, notes = raw.info["sfreq"], int(raw.n_times), raw.annotations
    annotations = [
        Annotation(round(float(onset - raw.first_time), 9), float(np.nan_to_num(duration)), str(label))
        for onset, duration, label in zip(notes.onset, notes.duration, notes.description, strict=True)
    ]
    joins = {int(note.onset * sfreq + 0.75) for note in annotations if _JOINS.fullmatch(note.label)}
    bounds = [0, *sorted(join for join in joins if 1 < join < n - 1), n]
    if len(bounds) > 2:
        notices.append(
            f"The recording was paused or cut, and is joined from {len(bounds) - 1:,} stretches. Times are the "
            "file's own, and no trial or filter reaches across a join."
        )
    return [Segment(a, b, a / sfreq) for a, b in pairwise(bounds)], annotations


def _units(held: Any, suffix: str) -> tuple[list[str], NDArray[np.float64]]:
    """The file's own units, and the gains that take MNE's values back to them, so that a unit can be overridden."""
    kinds = held.get_channel_types()
    if suffix == ".vhdr":
        spelled = getattr(held, "_orig_units", None) or {}
        scales = [channel["range"] for channel in held.info["chs"]]
        units = [spelled.get(name, "uV") for name in held.ch_names]
        return units, 1 / np.array(scales, dtype=float)
    if suffix == ".gdf":
        # MNE scales the units that it knows to volts, and leaves any other as it is.
        scales = list(held._raw_extras[0]["units"])
        return [{1e-6: "uV", 1e-3: "mV"}.get(scale, "") for scale in scales], 1 / np.array(scales, dtype=float)
    if suffix in (".set", ".cnt"):
        return ["uV"] * len(kinds), np.full(len(kinds), MICROVOLTS_PER["V"])
    return ["V" if kind in VOLTAGE_TYPES else _OTHER_UNITS.get(kind, "") for kind in kinds], np.ones(len(kinds))


def _positions(held: Any, types: list[str], in_head_frame: bool) -> list[Position | None]:
    """Measured positions; or, where the names are not standard ones, the file's idealised ones on Gyra's sphere."""
    places = np.array([channel["loc"][:3] for channel in held.info["chs"]], dtype=float)
    radii = np.linalg.norm(places, axis=1)
    known = (radii > 0) & np.isin(types, ["eeg", "ecog", "seeg"])
    if not known.any():
        return []
    if not in_head_frame:
        standard = [channel_key(name) in standard_positions() for name in np.array(held.ch_names)[known]]
        if np.mean(standard) > 0.5:
            return []
        places = places / np.median(radii[known]) * 0.095 + (0.0, 0.015, 0.04)
    return [(x, y, z) if has else None for (x, y, z), has in zip(places.tolist(), known, strict=True)]


def _missing(path: Path, name: str, what: str) -> GyraError:
    return GyraError(f"{path.name} needs its {what} {name}, which is missing. Put it in the same folder.")


def _brainvision_files(path: Path) -> dict[str, Path | None]:
    raw = path.read_bytes()
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    if channels := re.search(r"^NumberOfChannels=(\d+)", text, re.MULTILINE | re.IGNORECASE):
        check_size(path, int(channels[1]))
    found = {
        key: re.search(rf"^{key}=(.*\S)", text, re.MULTILINE | re.IGNORECASE) for key in ("DataFile", "MarkerFile")
    }
    return {key: path.parent / match[1].strip() if match else None for key, match in found.items()}


def _brainvision(path: Path, notices: list[str]) -> Any:
    files = _brainvision_files(path)
    for key, what in (("DataFile", "data file"), ("MarkerFile", "marker file")):
        if (file := files[key]) and not file.is_file():
            if (renamed := path.with_suffix(file.suffix)).is_file():
                raise GyraError(
                    f"{path.name} names the {what} {file.name}, which is missing. If it was renamed to "
                    f"{renamed.name}, give it its old name, or correct the line {key}= in {path.name}."
                )
            raise _missing(path, file.name, what)
    if path.suffix == ".vhdr":
        return mne.io.read_raw_brainvision(path, verbose="error")
    # MNE insists on a lower-case suffix, so it is given a copy of the header that points at the same data.
    with tempfile.TemporaryDirectory() as folder:
        header = path.read_bytes().decode("utf-8", "surrogateescape")
        for key, file in files.items():
            if file:
                line = f"{key}={file.absolute()}".replace("\\", "/")
                header = re.sub(rf"(?mi)^{key}=.*\S", line, header)
        (copy := Path(folder) / "header.vhdr").write_bytes(header.encode("utf-8", "surrogateescape"))
        return mne.io.read_raw_brainvision(copy, verbose="error")


def _eeglab(path: Path, notices: list[str]) -> Any:
    data = sibling(path, f"{path.stem}.fdt")
    if path.suffix == ".set" and (data is None or data.suffix == ".fdt"):
        return _read_set(path, preload=False)
    # MNE insists on lower-case suffixes, so it is given copies, which it has to read whole.
    files = [path, data] if data else [path]
    check_loadable(path, 2 * sum(file.stat().st_size for file in files))
    with tempfile.TemporaryDirectory() as folder:
        copies = [shutil.copyfile(file, Path(folder) / f"{path.stem}{file.suffix.lower()}") for file in files]
        return _read_set(copies[0], preload=True)


def _read_set(path: Path, preload: bool) -> Any:
    try:
        try:
            return mne.io.read_raw_eeglab(path, preload=preload, verbose="error")
        except TypeError as error:
            if "trials" not in str(error):
                raise
        return mne.read_epochs_eeglab(path, verbose="error")
    except FileNotFoundError as error:
        named = re.search(r"([^/\\]+?\.fdt)", str(error).partition("tried")[2])
        raise _missing(path, named[1] if named else f"{path.stem}.fdt", "data file") from error


def _locking_events(path: Path) -> list[str]:
    """The event at time zero of each EEGLAB trial. MNE would label a trial with all the events within it."""
    from pymatreader import read_mat

    content = read_mat(path, variable_names=["EEG", "epoch"])
    epoch = content.get("EEG", content).get("epoch")
    if not isinstance(epoch, dict) or not {"eventtype", "eventlatency"} <= epoch.keys():
        return []
    return [
        code_label(np.ravel(kinds)[np.abs(np.ravel(latencies).astype(float)).argmin()]) if np.size(kinds) else "event"
        for kinds, latencies in zip(epoch["eventtype"], epoch["eventlatency"], strict=True)
    ]


def _fif(path: Path, notices: list[str]) -> Any:
    try:
        return mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    return mne.read_epochs(path, proj=False, verbose="error")


def _gdf(path: Path, notices: list[str]) -> Any:
    with path.open("rb") as file:
        start = file.read(256)
    if not start.startswith(b"GDF") or len(start) < 256:
        raise GyraError(f"{path.name} is not a GDF file.")
    check_size(path, n := struct.unpack_from("<H", start, 252)[0])
    if (records := struct.unpack_from("<q", start, 236)[0]) * n > path.stat().st_size:
        raise GyraError(f"{path.name} is damaged or cut short: it claims {records:,} records, more than it can hold.")
    return mne.io.read_raw_gdf(path, verbose="error")


def _cnt(path: Path, notices: list[str]) -> Any:
    with path.open("rb") as file:
        start = file.read(900)
    if start.startswith((b"RIFF", b"RF64")):
        raise GyraError(f"{path.name} is an ANT Neuro file, not a Neuroscan one. Export it as BrainVision or EDF.")
    if len(start) < 900:
        raise GyraError(f"{path.name} is too short to be a Neuroscan file.")
    check_size(path, n := struct.unpack_from("<H", start, 370)[0])
    # The header does not reliably give the sample size. Read as 16-bit words, 32-bit samples alternate between a
    # busy low half and a high half that hardly leaves 0 and -1.
    words = np.fromfile(path, "<i2", 400 * n, offset=900 + 75 * n).astype(float)
    is_wide = np.abs(words[1::2]).mean() < 0.02 * np.abs(words[::2]).mean()
    notices.append(
        f"Neuroscan files do not state their sample size; the data show it to be {32 if is_wide else 16} bits."
    )
    return mne.io.read_raw_cnt(path, data_format="int32" if is_wide else "int16", verbose="error")
