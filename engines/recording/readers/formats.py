"""The formats that Gyra reads: their suffixes, readers and the options that matter to each."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from engines.core.errors import GyraError
from engines.recording.options import ImportOptions
from engines.recording.readers.draft import Draft


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    module: str
    options: tuple[str, ...] = ()  # besides the unit and the annotation file, which all formats take

    def reader(self) -> Callable[[Path, ImportOptions], Draft]:
        return import_module(f"{__package__}.{self.module}").read


_TABLE_OPTIONS = ("sfreq", "axes")
EDF = Format("EDF and BDF", (".edf", ".bdf", ".rec"), "edf")
TEXT = Format("Text", (".csv", ".tsv", ".txt", ".eea"), "text", (*_TABLE_OPTIONS, "decimal", "encoding"))
WORKBOOK = Format("Excel", (".xlsx", ".xlsm"), "text", (*_TABLE_OPTIONS, "variable"))
FORMATS = (
    EDF,
    Format("GDF", (".gdf",), "through_mne"),
    Format("BrainVision", (".vhdr",), "through_mne"),
    Format("EEGLAB", (".set",), "through_mne"),
    Format("FIF", (".fif", ".fif.gz"), "through_mne"),
    Format("Neuroscan", (".cnt",), "through_mne"),
    Format("XDF", (".xdf", ".xdfz", ".xdf.gz"), "xdf", ("stream", "sfreq")),
    TEXT,
    WORKBOOK,
    Format("MATLAB and NumPy", (".mat", ".npz"), "arrays", (*_TABLE_OPTIONS, "variable")),
    Format("NumPy array", (".npy",), "arrays", _TABLE_OPTIONS),
)
SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.suffixes)
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}


def _patterns(suffixes: tuple[str, ...]) -> str:
    return " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)


FILE_FILTER = ";;".join(
    [
        f"Recordings ({_patterns(SUFFIXES)})",
        *(f"{each.name} ({_patterns(each.suffixes)})" for each in FORMATS),
        "All files (*)",
    ]
)


def format_of(path: Path) -> Format:
    """The format that the file's suffix names, in any case."""
    name = path.name.lower()
    for each in FORMATS:
        if name.endswith(each.suffixes):
            return each
    if name.endswith((".asc", ".dat", ".tab")):
        return TEXT
    if name.endswith((".xls", ".ods")):
        raise GyraError(f"Gyra does not read {path.suffix} workbooks. Save {path.name} as .xlsx or .csv.")
    raise GyraError(f"{path.name} is not of a format that Gyra reads. Those are: {', '.join(SUFFIXES)}.")


def sibling(path: Path, name: str) -> Path | None:
    """The file of that name in the same folder, in any case."""
    if (exact := path.parent / name).is_file():
        return exact
    return next((other for other in sorted(path.parent.iterdir()) if other.name.lower() == name.lower()), None)


def main_file(path: Path) -> Path:
    """The header that belongs to a data or marker file; any other file is its own."""
    suffix = path.suffix.lower()
    if suffix not in _HEADERS:
        return path
    name = path.stem + _HEADERS[suffix]
    if header := sibling(path, name):
        return header
    if suffix == ".dat":
        return path
    raise GyraError(f"{path.name} cannot be read without its header, {name}. Put that file in the same folder.")


def parts_of(main: Path) -> list[Path]:
    """The files that the recording is made of."""
    suffixes = [part for part, header in _HEADERS.items() if header == main.suffix.lower()]
    return [main, *(part for suffix in suffixes if (part := sibling(main, main.stem + suffix)))]
