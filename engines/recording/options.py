"""What a user can tell Gyra about a file that does not say it itself."""

import codecs
import re
from typing import Literal

from pydantic import field_validator

from engines.core.params import Model, param

AXES = ("trial", "channel", "time")
_AXIS_WORDS = {"epoch": "trial", "sample": "time"}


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
    annotation_file: str | None = param(
        None,
        "Annotation file",
        "A hypnogram EDF or a table of events to add. A relative path may start at the recording's folder.",
        editor="file",
        pattern="Annotations (*.edf *.csv *.tsv *.txt *.xlsx)",
        none="none",
    )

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
