"""Arrays in .mat, .npy and .npz files. Nothing is ever unpickled."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engines.core.errors import GyraError
from engines.core.tables import listed
from engines.recording.model import Annotation, ArraySource, Segment, channel_key
from engines.recording.options import AXES, ImportOptions
from engines.recording.readers.arranging import channel_names
from engines.recording.readers.channels import voltage_unit
from engines.recording.readers.draft import NO_RATE, Draft, check_loadable, check_size, need, trial_layout
from engines.recording.readers.tracks import track_of_samples, track_of_values
from engines.recording.readers.triggers import code_label

Variables = dict[str, NDArray[Any]]

_DATA = ("data", "x", "eeg", "signal", "signals")
_RATE = ("sfreq", "fs", "srate", "samplingrate", "samplerate", "samplingfrequency", "fsample")
_LABELS = ("labels", "label", "y", "classes", "classlabel", "classlabels", "targets")
_NAMES = ("chnames", "channelnames", "channels", "channames", "chanlabels", "clab")
_UNIT = ("unit", "units")
_TIMES = ("t", "time", "times", "timestamps")


def read(path: Path, options: ImportOptions) -> Draft:
    variables = load_variables(path)
    notices: list[str] = []
    slow = take_tracks(path, variables, options)
    name = choose_variable(path, variables, options, notices)
    data = variables.pop(name)
    labels, names = _texts(_find(variables, _LABELS)), _texts(_find(variables, _NAMES))
    rate = _find(variables, _RATE)
    sfreq = float(rate.item()) if rate is not None and rate.size == 1 else options.sfreq

    # The layout that Gyra documents for sets of trials.
    standard = path.suffix.lower() == ".npz" and name == "data" and rate is not None and names is not None
    if options.axes:
        axes: list[str] | None = options.axes.split(",")
        data = data if data.ndim == options.axes.count(",") + 1 else np.atleast_1d(data.squeeze())
    elif standard and data.ndim == 3 and data.shape[1] == len(names or ()):
        axes = list(AXES)
    else:
        data = np.atleast_1d(data.squeeze())
        axes = _infer_axes(data.shape, labels, names, notices)
    shape = " × ".join(map(str, data.shape))
    if data.ndim > 3:
        raise GyraError(f"The array in {path.name} is {shape}. Gyra reads up to three axes: trial, channel and time.")
    questions = {"sfreq": NO_RATE} if sfreq is None else {}
    if axes is None or len(axes) != data.ndim:
        example = {1: "time", 2: "channel,time or trial,time", 3: "trial,channel,time"}[data.ndim]
        questions["axes"] = f"does not say what the axes of its {shape} array are (such as {example})"
    if questions or axes is None or sfreq is None:
        raise need(path, **questions)

    epoched = "trial" in axes
    absent = [axis for axis in AXES if axis not in axes]
    order = [(axes + absent).index(axis) for axis in ("channel", "trial", "time")]
    data = data.reshape(data.shape + (1,) * len(absent)).transpose(order)
    n_channels, n_trials, length = data.shape
    check_size(path, n_channels, sfreq)
    if names is not None and len(names) != n_channels:
        raise GyraError(f"{path.name} names {len(names)} channels, but its {shape} array has {n_channels}.")
    if epoched and labels is not None and len(labels) != n_trials:
        raise GyraError(f"{path.name} has {len(labels)} labels, but its {shape} array has {n_trials} trials.")
    segments = [Segment(0, length, 0.0)]
    annotations: list[Annotation] = []
    if epoched:
        segments, annotations = trial_layout([length] * n_trials, labels, sfreq)
    elif labels is not None:
        notices.append("The array has no trial axis, so the file's labels are not used.")
    unit = next((text for text in _texts(_find(variables, _UNIT)) or () if voltage_unit(text)), "uV" * standard)
    names = names or [f"Ch{i + 1}" for i in range(n_channels)]
    source = ArraySource(data.reshape(n_channels, -1))
    draft = Draft(sfreq, names, [unit] * n_channels, source, segments, annotations, notices, epoched=epoched)
    for track, values in slow.items():
        step = options.tracks()[track]
        if values.size == segments[-1].stop:
            samples = ArraySource(values.reshape(1, -1))
            draft.tracks.append(track_of_samples(draft, samples, 0, track, step, options.missing))
        else:
            draft.tracks.append(track_of_values(track, values, step, options.missing))
    return draft


def take_tracks(path: Path, variables: Variables, options: ImportOptions) -> Variables:
    """Remove the variables that are to be tracks, and return them by the tracks' names."""
    taken = {}
    for track in options.tracks():
        alike = [name for name in variables if name.lower() == track.lower() or _key(name) == _key(track)]
        if not alike:
            given = channel_names(path, options.ch_names) if options.ch_names else []
            channels = [*given, *(_texts(_find(variables, _NAMES)) or ())]
            if channel_key(track) in map(channel_key, channels) or re.fullmatch(r"(?i)ch\d+", track):
                continue
            there = listed([*signal_variables(variables), *channels], 12)
            raise need(path, track=f"has no variable or channel '{track}', but has {there}")
        values = variables.pop(track if track in alike else alike[0])
        if values.dtype.kind not in "iufb" or values.squeeze().ndim > 1 or not values.size:
            raise GyraError(f"'{track}' in {path.name} is not one series of numbers, so it cannot be a track.")
        taken[track] = values
    return taken


def load_variables(path: Path) -> Variables:
    """Every array of a file by name; the fields of MATLAB structures are named ``struct.field``."""
    with path.open("rb") as file:
        start = file.read(512)
    if start.startswith(b"\x93NUMPY"):
        if b"'|O'" in start.partition(b"}")[0]:
            raise _pickled(path, "its array")
        # Mapping checks the header's claim against the file; only a large array stays mapped.
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        return {"data": mapped if mapped.nbytes > 256 * 1024**2 else np.array(mapped)}
    if start.startswith(b"PK"):
        return _load_npz(path)
    if path.suffix.lower() != ".mat":
        raise GyraError(f"{path.name} is not a NumPy file. Write it with numpy.save or numpy.savez.")
    check_loadable(path, path.stat().st_size)
    if start.startswith(b"MATLAB 7.3"):
        import h5py
        from pymatreader import read_mat

        sizes: list[int] = []
        with h5py.File(path, "r") as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        check_loadable(path, sum(sizes))
        return dict(_flatten(read_mat(path), ""))
    from scipy.io import loadmat

    return dict(_flatten(loadmat(path, simplify_cells=True), ""))


def _pickled(path: Path, what: str) -> GyraError:
    return GyraError(
        f"{path.name} stores {what} as pickled Python objects, which can run code and are never loaded. "
        "Save numbers as a plain array, and text with dtype=str."
    )


def _load_npz(path: Path) -> Variables:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        check_loadable(path, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                shape, _, dtype = read_header(file)
                if dtype.hasobject:
                    if _key(name) in _DATA + _RATE + _LABELS + _NAMES:
                        raise _pickled(path, f"'{name}'")
                    continue
                if np.prod(shape, dtype=float) * dtype.itemsize > member.file_size:
                    raise GyraError(f"{path.name} is damaged: '{name}' claims the shape {shape}, but is far smaller.")
                file.seek(0)
                variables[name] = np.lib.format.read_array(file, allow_pickle=False)
    return variables


def _flatten(value: Any, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _flatten(item, f"{name}.{key}" if name else key)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = value if isinstance(value, list) else list(value.ravel())
        if all(np.isscalar(item) for item in items):
            yield name, np.array(items)
        else:
            for i, item in enumerate(items):
                yield from _flatten(item, f"{name}.{i + 1}")
    elif isinstance(value, np.ndarray) or np.isscalar(value):
        yield name, np.asarray(value)


def _key(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "")


def _find(variables: Variables, keys: tuple[str, ...]) -> NDArray[Any] | None:
    return next((value for key in keys for name, value in variables.items() if _key(name) == key and value.size), None)


def _texts(values: NDArray[Any] | None) -> list[str] | None:
    if values is None or values.squeeze().ndim > 1:
        return None
    return [code_label(value) for value in values.ravel()]


def signal_variables(variables: Variables) -> list[str]:
    """The names of the arrays that could hold signals."""
    others = _RATE + _LABELS + _NAMES + _TIMES
    return [n for n, v in variables.items() if v.dtype.kind in "iuf" and v.size > 1 and _key(n) not in others]


def choose_variable(path: Path, variables: Variables, options: ImportOptions, notices: list[str]) -> str:
    candidates = signal_variables(variables)
    if options.variable in variables and variables[options.variable].dtype.kind in "iuf":
        return str(options.variable)
    if not candidates:
        raise GyraError(f"{path.name} holds no array of real numbers that could be a signal.")
    if options.variable and path.suffix.lower() != ".npy":
        raise need(path, variable=f"has no array '{options.variable}', but has {listed(candidates, 12)}")
    largest = max(variables[name].size for name in candidates)
    likely = [name for name in candidates if _key(name) in _DATA]
    likely = likely or [name for name in candidates if variables[name].size * 20 > largest]
    if len(likely) > 1:
        raise need(path, variable=f"holds several arrays that could be the signals: {listed(likely, 12)}")
    if len(candidates) > 1 and likely[0] != "data":
        notices.append(f"The signals were read from the variable '{likely[0]}'. Choose another with --variable.")
    return likely[0]


def _infer_axes(
    shape: tuple[int, ...], labels: list[str] | None, names: list[str] | None, notices: list[str]
) -> list[str] | None:
    """The axes, where the lengths of the labels and names, or a far longer axis, leave one sensible reading."""
    if len(shape) == 1:
        return ["time"]
    axes, reasons = [""] * len(shape), []
    for axis, items, what in (("channel", names, "channel names"), ("trial", labels, "labels")):
        if items is not None and shape.count(len(items)) == 1 and axes.count("") > 1:
            if axes[shape.index(len(items))] or (axis == "trial" and len(shape) == 2 and min(shape) < 32 < len(items)):
                continue  # as likely one label per sample
            axes[shape.index(len(items))] = axis
            reasons.append(f"its {len(items)} {what} identify the {axis} axis")
    free = sorted((i for i, axis in enumerate(axes) if not axis), key=lambda i: shape[i])
    if len(free) == 2 and "channel" not in axes and shape[free[0]] <= 256 and shape[free[1]] >= 4 * shape[free[0]]:
        axes[free.pop(0)] = "channel"
        reasons.append("time is taken to be the longer " + ("of the others" if reasons else "axis"))
    if len(free) != 1:
        return None
    axes[free[0]] = "time"
    notices.append(
        f"The array is read as {' × '.join(axes)}: {', and '.join(reasons)}. If that is wrong, set the axes in "
        "Import options or with --axes."
    )
    return axes
