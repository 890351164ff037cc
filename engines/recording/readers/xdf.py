"""XDF files of Lab Streaming Layer: one stream of signals, and the markers of all others."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from engines.core.errors import GyraError
from engines.core.tables import listed
from engines.recording.model import Annotation, ArraySource, Segment
from engines.recording.options import ImportOptions
from engines.recording.readers import timing
from engines.recording.readers.channels import VOLTAGE_TYPES, infer_type
from engines.recording.readers.draft import Draft, check_loadable, check_size, need
from engines.recording.readers.triggers import MAX_EVENTS, clock, code_label, gap_notice, trigger_events

Stream = dict[str, Any]

# What matters of pyxdf's remarks becomes a notice; they are not to reach the terminal.
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


def _field(element: Any, *keys: str) -> Any:
    """A value of pyxdf's nested XML, in which every element is a list; None where it is absent."""
    for key in keys:
        element = (element.get(key) or [None])[0] if isinstance(element, dict) else None
    return element


def _name(stream: Stream) -> str:
    return str(_field(stream["info"], "name") or stream["info"]["stream_id"])


def _nominal_rate(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def stream_names(path: Path) -> list[str]:
    """The numeric streams, from their headers alone."""
    return [str(each["name"]) for each in pyxdf.resolve_streams(path) if each["channel_format"] != "string"]


def read(path: Path, options: ImportOptions) -> Draft:
    check_loadable(path, path.stat().st_size)
    streams, _ = pyxdf.load_xdf(path)
    notices = []
    if empty := [_name(stream) for stream in streams if not len(stream["time_stamps"])]:
        notices.append(f"Empty streams were left out: {listed(empty)}.")
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    chosen = _choose(path, streams, options)
    stamps, data = np.asarray(chosen["time_stamps"]), np.asarray(chosen["time_series"]).T
    nominal = _nominal_rate(chosen)
    if not (sfreq := nominal or options.sfreq):
        raise need(path, sfreq=f"does not say the sampling rate (in Hz) of its stream '{_name(chosen)}'")
    check_size(path, len(data), sfreq)
    measured = timing.measured_rate(stamps - stamps[0])
    if measured and abs(measured / sfreq - 1) > 0.001:
        notices.append(
            f"The time stamps suggest {measured:.6g} Hz, but the nominal {sfreq:g} Hz is used. Markers stay with "
            "the samples at which they arrived."
        )
    segments = timing.segments_of(stamps - stamps[0], len(stamps), sfreq)
    notices += gap_notice(segments, sfreq)

    listing = _field(chosen["info"], "desc", "channels")
    described = ((listing.get("channel") or [] if isinstance(listing, dict) else []) + [None] * len(data))[: len(data)]
    names, units, kinds = ([str(_field(each, key) or "") for each in described] for key in ("label", "unit", "type"))
    types = [_type(*each) for each in zip(names, units, kinds, strict=True)]
    annotations = []
    for row in [i for i, kind in enumerate(types) if kind == "stim"]:
        annotations += trigger_events(names[row], data[row], clock(segments, sfreq), notices)
    unused = []
    for stream in streams:
        if stream is chosen:
            continue
        if _is_markers(stream):
            annotations += _markers(stream, stamps, segments, sfreq)
        else:
            unused.append(_name(stream))
    if unused:
        notices.append(f"The stream '{_name(chosen)}' was read, and not {listed(unused)}. Choose with --stream.")
    return Draft(sfreq, names, units, ArraySource(data), segments, annotations, notices, types)


def _type(name: str, unit: str, stated: str) -> str:
    kind = stated.lower()
    if kind in ("stim", "trigger", "trg", "marker", "markers"):
        return "stim"
    if kind in ("", "eeg"):
        return infer_type(name, unit)
    return kind if kind in VOLTAGE_TYPES else "misc"


def _is_markers(stream: Stream) -> bool:
    few = len(stream["time_stamps"]) <= MAX_EVENTS
    if isinstance(stream["time_series"], list):
        return few
    return few and _nominal_rate(stream) == 0 and stream["time_series"].shape[1] == 1


def _choose(path: Path, streams: list[Stream], options: ImportOptions) -> Stream:
    numeric = [stream for stream in streams if not isinstance(stream["time_series"], list)]
    if not numeric:
        raise GyraError(f"{path.name} holds no signal: its streams are empty, or hold only markers.")
    if options.stream:
        likely = [each for each in numeric if options.stream in (_name(each), str(each["info"]["stream_id"]))]
    else:
        likely = [each for each in numeric if str(_field(each["info"], "type")).lower() == "eeg"]
        likely = likely or [each for each in numeric if _nominal_rate(each)] or numeric
    if len(likely) != 1:
        problem = "has several streams of signals" if likely else f"has no stream '{options.stream}' with samples"
        offered = [f"'{_name(each)}' (number {each['info']['stream_id']})" for each in likely or numeric]
        raise need(path, stream=f"{problem}; there is {listed(offered, 12)}")
    return likely[0]


def _markers(stream: Stream, stamps: np.ndarray, segments: list[Segment], sfreq: float) -> list[Annotation]:
    """Markers placed by the samples' own time stamps, so that a drifting clock does not shift them."""
    times, own = np.asarray(stream["time_stamps"]), clock(segments, sfreq)(np.arange(len(stamps)))
    onsets = np.interp(times, stamps, own) + times - np.clip(times, stamps[0], stamps[-1])
    labels = (" ".join(map(code_label, values)).strip() for values in stream["time_series"])
    return [
        Annotation(round(float(onset), 9), 0.0, label) for onset, label in zip(onsets, labels, strict=True) if label
    ]
