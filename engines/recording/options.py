"""What a user can tell Gyra about a file that does not say it itself."""

import codecs
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Literal

from pydantic import field_validator

from engines.core.params import Model, param

AXES = ("trial", "channel", "time")
_AXIS_WORDS = {"epoch": "trial", "sample": "time"}
# The ways in which hypnograms number their stages.
SCHEMES = {
    "aasm": "0=W, 1=N1, 2=N2, 3=N3, 4=REM",
    "rk": "0=W, 1=N1, 2=N2, 3=N3, 4=N4, 5=REM",
    "dreams": "5=W, 4=REM, 3=N1, 2=N2, 1=N3, 0=N4",
}
ANNOTATION_FILTER = "Annotations (*.csv *.tsv *.txt *.xlsx *.edf *.xml *.hyp *.eannot *.annot *.CSV *.TXT *.EDF *.XML)"


class ImportOptions(Model):
    """Stored with each recording in projects and recipes. None leaves the matter to the file."""

    sfreq: float | None = param(
        None,
        "Sampling rate",
        "Samples per second. A file that states its own rate keeps it.",
        unit="Hz",
        gt=0,
        le=1e6,
        none="from the file",
    )
    unit: Literal["uV", "mV", "V", "nV"] | None = param(
        None,
        "Unit",
        "The unit of the numbers in the file. It overrides what the file says.",
        none="from the file",
        names={"uV": "µV"},
    )
    axes: str | None = param(
        None, "Axes", "What the axes of an array or table are, in order, such as trial,channel,time or time,channel."
    )
    variable: str | None = param(
        None, "Variable or sheet", "The variable of a .mat or .npz file, or the sheet of a workbook, with the signals."
    )
    stream: str | None = param(None, "Stream", "The name of the stream of an XDF file that holds the signals.")
    decimal: Literal["point", "comma"] | None = param(None, "Decimal mark", "The decimal mark of a text file.")
    encoding: str | None = param(None, "Encoding", "The character encoding of a text file, such as cp1251.")
    ch_names: str | None = param(
        None,
        "Channel names",
        "The channels' names in the file's order, such as F3,F4,Cz, or a file that lists them.",
        editor="file",
        pattern="Channel names (*.txt *.csv *.tsv *.xlsx *.loc *.locs *.ced *.sfp)",
        none="from the file",
    )
    stacked: bool = param(False, "Stacked", "A single column holds the named channels one after another.")
    track: str | None = param(
        None,
        "Track",
        "A variable, column or channel that is a slow measurement, and the seconds between its values, such as bis:5. "
        "Commas separate several.",
        none="none",
    )
    missing: float | None = param(
        None, "Missing value", "The number that stands for no value, such as -1 or -9999.", none="none"
    )
    annotation_file: str | None = param(
        None,
        "Annotation file",
        "A hypnogram or a table of events to add, a folder of them, or a pattern such as {name}_stages.txt. A relative "
        "path may start at the recording's folder. Without it, files that carry the recording's name are added.",
        editor="file",
        pattern=ANNOTATION_FILTER,
        none="matched by name",
    )
    ignore_companions: bool = param(
        False, "No matched files", "Do not add the hypnograms and event files that carry the recording's name."
    )
    epoch_length: float | None = param(
        None,
        "Epoch length",
        "How long each stage of a hypnogram without times lasts.",
        unit="s",
        gt=0,
        le=3600,
        none="from the file",
    )
    codes: str | None = param(
        None,
        "Codes",
        "New names for the codes of stages and events, such as 5=W,4=REM or T1=left; or a scheme of stages: "
        + "; ".join(f"{name} ({meaning})" for name, meaning in SCHEMES.items())
        + ".",
        none="as they are",
    )
    clock_start: str | None = param(
        None,
        "Time of day at the start",
        "When the recording started, such as 23:05:30, for annotations that give times of day.",
        none="from the file",
    )

    def tracks(self) -> dict[str, float]:
        """The seconds between the values of each track, by its name."""
        return _parse_tracks(self.track) if self.track else {}

    def renamed(self) -> dict[str, str]:
        """The new name of each code."""
        return _parse_codes(self.codes) if self.codes else {}

    @field_validator("ch_names", "track", "codes", "annotation_file", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        """Scripts may give a path, a list or a dictionary."""
        if isinstance(value, PurePath):
            return str(value)
        if isinstance(value, Mapping):
            return ",".join(f"{key}={item}" for key, item in value.items()) or None
        if isinstance(value, Iterable) and not isinstance(value, str):
            return ",".join(map(str, value)) or None
        return value

    @field_validator("missing", mode="before")
    @classmethod
    def _always_missing(cls, value: object) -> object:
        """NaN and the like need no telling."""
        return None if str(value).strip().lower() in ("nan", "na", "n/a", "null") else value

    @field_validator("track")
    @classmethod
    def _valid_tracks(cls, value: str | None) -> str | None:
        if value is not None:
            _parse_tracks(value)
        return value

    @field_validator("codes")
    @classmethod
    def _valid_codes(cls, value: str | None) -> str | None:
        if value is not None:
            _parse_codes(value)
        return value

    @field_validator("clock_start")
    @classmethod
    def _valid_time(cls, value: str | None) -> str | None:
        if value is not None and not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?", value.strip()):
            raise ValueError(f"The time of day (clock_start) cannot be '{value}': write it as 23:05:30.")
        return value and value.strip()

    @field_validator("unit", mode="before")
    @classmethod
    def _plain_micro(cls, value: object) -> object:
        return "uV" if value in ("µV", "μV") else value

    @field_validator("axes")
    @classmethod
    def _known_axes(cls, value: str | None) -> str | None:
        if value is None:
            return None
        words = [word.removesuffix("s") for word in re.findall(r"[a-z]{2,}", value.lower())]
        axes = [_AXIS_WORDS.get(word, word) for word in words]
        if "time" not in axes or len(set(axes)) < len(axes) or set(axes) - set(AXES):
            raise ValueError(
                f"Axes (axes) cannot be '{value}': list time and, if present, channel and trial in the file's "
                "order, such as trial,channel,time."
            )
        return ",".join(axes)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            if value is not None:
                codecs.lookup(value)
                "a".encode(value)
        except (LookupError, ValueError):
            raise ValueError(f"Encoding (encoding) cannot be '{value}': try utf-8, cp1252 or cp1251.") from None
        return value


def _parse_tracks(text: str) -> dict[str, float]:
    tracks = {}
    for part in re.split(r",(?!\d+\s*s?\s*(?:,|$))", text):  # a comma before digits alone is a decimal mark
        match = re.fullmatch(r"\s*(\S.*?)\s*[:=]\s*(\d*[.,]?\d+)\s*s?\s*", part)
        step = float(match[2].replace(",", ".")) if match else 0.0
        if not match or not 0 < step < math.inf:
            raise ValueError(
                f"Track (track) cannot be '{text}': give its name and the seconds between its values, such as bis:5."
            )
        tracks[match[1]] = step
    return tracks


def _parse_codes(text: str) -> dict[str, str]:
    codes: dict[str, str] = {}
    for part in filter(None, map(str.strip, re.split("[,;]", text))):
        old, _, new = (piece.strip() for piece in part.partition("=" if "=" in part else ":"))
        if part.lower() in SCHEMES:
            codes |= _parse_codes(SCHEMES[part.lower()])
        elif old and new:
            codes[old] = new
        else:
            raise ValueError(
                f"Codes (codes) cannot be '{text}': give pairs such as 5=W,4=REM, or one of {', '.join(SCHEMES)}."
            )
    return codes
