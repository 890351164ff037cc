"""What a report says, as plain text and pictures. The HTML and PDF writers only lay it out."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from engines.core.figures import Figure, Panels
from engines.core.params import FieldSpec
from engines.core.progress import Progress
from engines.core.result import Result
from engines.core.tables import count, format_value
from engines.core.version import VERSION
from engines.methods import all_methods
from engines.recording.selection import Selection
from engines.report.draw import DPI, render

DISCLAIMER = "Gyra is for research, not diagnosis."
MAX_ROWS = 600  # a longer table is data rather than reading matter, and only its start is shown
PREVIEW_ROWS = 12
MAX_COLUMNS = 40
MAX_CELL = 400  # characters
_ACRONYMS = ("acf", "ami", "auc", "ci", "csp", "emd", "sd", "snr")

Pairs = list[tuple[str, str]]


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    png: bytes

    @property
    def inches(self) -> tuple[float, float]:
        width, height = struct.unpack(">II", self.png[16:24])
        return width / DPI, height / DPI


@dataclass(frozen=True)
class Grid:
    """A table as text. ``rows`` may be just the first of ``n_rows``."""

    title: str
    caption: str
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    n_rows: int
    n_columns: int

    def note(self, shown: int) -> str:
        """Says what is left out when ``shown`` rows are printed."""
        cuts = [f"the first {shown} of {self.n_rows:,} rows"] * (shown < self.n_rows)
        cuts += [f"the first {len(self.header)} of {self.n_columns:,} columns"] * (len(self.header) < self.n_columns)
        return f"Showing {' and '.join(cuts)}. The table's CSV file has them all." if cuts else ""


@dataclass(frozen=True)
class Input:
    name: str
    about: str
    preprocessing: str
    files: Pairs  # path and SHA-256


@dataclass(frozen=True)
class Section:
    """One result."""

    title: str
    subtitle: str
    finding: str
    warnings: list[str]
    pictures: list[Picture]
    grids: list[Grid]
    summary: Pairs
    methods_text: str
    citations: list[str]
    parameters: list[tuple[str, str, str]]  # label, value, and the key for --set
    selection: Pairs
    inputs: list[Input]
    versions: str


@dataclass(frozen=True)
class Document:
    title: str
    byline: str
    sections: list[Section]
    disclaimer: str = DISCLAIMER


def compose(results: Sequence[Result], title: str, progress: Progress) -> Document:
    """Draw the figures and put the rest into words."""
    n = len(results)
    sections = [_section(result, progress.part(i / n, (i + 1) / n)) for i, result in enumerate(results)]
    byline = f"Written by Gyra {VERSION} on {_date(datetime.now().astimezone())}."
    return Document(title or (sections[0].title if n == 1 else "Gyra report"), byline, sections)


def _section(result: Result, progress: Progress) -> Section:
    method = all_methods().get(result.method)
    specs = method.params.specs() if method else {}
    params = {"seed": result.seed} | result.params
    if method and method.paper is None:
        params.pop("preset", None)
    ran = f"Run on {_date(datetime.fromisoformat(result.created).astimezone())}." if result.created else ""
    return Section(
        title=result.title or (method.title if method else result.method) or "Result",
        subtitle=ran,
        finding=result.finding,
        warnings=result.warnings,
        pictures=[
            Picture(figure.title, _caption(figure), render(figure))
            for figure in progress.each(result.figures, "Drawing figures")
        ],
        grids=[_grid(result, name) for name in result.tables],
        summary=_flat(result.summary),
        methods_text=result.methods_text,
        citations=result.citations,
        parameters=[(*_setting(key, params[key], specs.get(key)), key) for key in sorted(params, key="seed".__eq__)],
        selection=_selection(result.selection),
        inputs=[_input(entry) for entry in result.inputs],
        versions=", ".join(f"{name} {version}" for name, version in result.versions.items()),
    )


def _date(moment: datetime) -> str:
    return f"{moment.day} {moment:%B %Y, %H:%M}"


def _words(key: str) -> str:
    text = " ".join(word.upper() if word in _ACRONYMS else word for word in key.split("_"))
    return text if text[:2] in ("n ", "p ") else text[:1].upper() + text[1:]


def _cell(value: Any) -> str:
    text = format_value(value)
    return text if len(text) <= MAX_CELL else text[:MAX_CELL] + "…"


def _caption(figure: Figure) -> str:
    """A figure's caption, those of its panels, and where its controls stood."""
    parts = [figure.caption]
    if isinstance(figure, Panels):
        parts += [f"{panel.title}: {text}" for panel in figure.figures if (text := _caption(panel))]
    if figure.controls:
        settings = (f"{c.label} = {format_value(c.value)} {c.unit}".strip() for c in figure.controls)
        parts.append(f"Drawn with {'; '.join(settings)}.")
    return " ".join(filter(None, parts))


def _grid(result: Result, name: str) -> Grid:
    table, info = result.tables[name], result.info(name)
    shown = table.iloc[: PREVIEW_ROWS if len(table) > MAX_ROWS else None, :MAX_COLUMNS]
    columns = [shown.iloc[:, i] for i in range(shown.shape[1])]
    header = [
        str(column).replace("_", " ") + (f" ({info.units[column]})" if info.units.get(column) else "")
        for column in shown.columns
    ]
    cells = [_column(column, info.units.get(str(column.name), "")) for column in columns]
    numeric = [column.dtype.kind in "iuf" for column in columns]
    return Grid(info.title, info.caption, header, numeric, list(map(list, zip(*cells, strict=True))), *table.shape)


def _column(values: Any, unit: str) -> list[str]:
    """A column's cells. Times keep their milliseconds, or late in a recording neighbouring rows would look alike."""
    timed = unit == "s" and values.dtype.kind == "f"
    return [
        "–" if missing else f"{round(value, 3):.12g}" if timed and abs(value) >= 10 else _cell(value)
        for value, missing in zip(values.tolist(), values.isna(), strict=True)
    ]


def _flat(values: Mapping[str, Any], prefix: str = "") -> Pairs:
    pairs: Pairs = []
    for key, value in values.items():
        if isinstance(value, Mapping):
            pairs += _flat(value, f"{prefix}{_words(key)}: ")
        else:
            pairs.append((prefix + (key if prefix else _words(key)), _cell(value)))
    return pairs


def _setting(key: str, value: Any, spec: FieldSpec | None) -> tuple[str, str]:
    """A parameter's label, and its value in full precision as the form shows it."""
    if spec is None:
        return _words(key), repr(value) if isinstance(value, float) else _cell(value)
    if value is None:
        return spec.label, spec.none
    items = value if isinstance(value, list | tuple) else [value]
    texts = [format_value(v) if isinstance(v, bool | dict) else spec.names.get(str(v), spec.show(v)) for v in items]
    unit = spec.unit if items and all(type(item) in (int, float) for item in items) else ""
    unit = "sample" if (items, unit) == ([1], "samples") else unit
    return spec.label, f"{', '.join(texts)} {unit}".strip() or "–"


def _selection(selection: Mapping[str, Any]) -> Pairs:
    """What was chosen; fields left alone are passed over."""
    if not selection:
        return []
    specs = Selection.specs()
    pairs = [] if selection.get("channels") else [("Channels", "all good EEG channels")]
    for key, value in selection.items():
        if key == "rename":
            pairs += [("Label renamed", f"{old} → {new}") for old, new in value.items()]
        elif value != [] and (key not in specs or value != specs[key].default):
            pairs.append(_setting(key, value, specs.get(key)))
    return pairs


def _input(entry: Mapping[str, Any]) -> Input:
    role = {"data": "", "test": "test set"}.get(entry.get("role", "data"), str(entry.get("role")).replace("_", " "))
    rate = f"{entry['sfreq']:g} Hz" if entry.get("sfreq") else ""
    steps = entry.get("preprocessing")
    files = [(file["path"], file.get("sha256", "")) for file in (entry, *entry.get("sidecars", ())) if file.get("path")]
    return Input(
        name=str(entry.get("name", "")),
        about=", ".join(filter(None, [role, rate, count(len(files), "file") * (len(files) > 1)])),
        preprocessing="" if steps is None else " ".join(steps) or "No preprocessing.",
        files=files,
    )
