"""The one path by which files are opened, for the window, the command line and scripts."""

from collections.abc import Sequence
from pathlib import Path

from engines.errors import GyraError
from engines.recording.model import Annotation, ArraySource, Channel, Recording, Segment
from engines.recording.options import ImportOptions

SUFFIXES = (".edf",)


def find_inputs(paths: Sequence[Path]) -> list[Path]:
    """The files named, and the recordings found in the folders named, in a stable order."""
    found: list[Path] = []
    for path in paths:
        if not path.exists():
            raise GyraError(f"{path} does not exist.")
        found += (
            sorted(p for p in path.rglob("*") if p.suffix.lower() in SUFFIXES) if path.is_dir() else [path]
        )
    return found


def open_recording(path: Path, options: ImportOptions | None = None) -> Recording:
    """Open a file. Raises `MissingInfoError` where it needs an option, and `GyraError` where it is unreadable."""
    import mne

    try:
        raw = mne.io.read_raw_edf(path, verbose="error")
    except (OSError, ValueError, NotImplementedError) as error:
        raise GyraError(f"{path.name} is not a recording that Gyra can read: {error}") from error
    return Recording(
        path.stem,
        raw.info["sfreq"],
        tuple(Channel(name.strip(".")) for name in raw.ch_names),
        (Segment(0, raw.n_times, 0.0),),
        ArraySource(raw.get_data() * 1e6),
        tuple(
            Annotation(float(a["onset"]), float(a["duration"]), str(a["description"]))
            for a in raw.annotations
        ),
        path=path,
    )
