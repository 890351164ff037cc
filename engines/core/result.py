"""What a method returns."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from engines.core.figures import Array, Figure, Group, Link

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False)
class TableInfo:
    """How a table is presented. Its ``link`` ties rows to the signal."""

    title: str
    caption: str = ""
    units: dict[str, str] = field(default_factory=dict)  # by column
    link: Link | None = None
    group: Group = "more"


@dataclass(eq=False)
class Result:
    """Everything that one run found. It holds plain data only, so that it is stored without pickle.

    Attributes
    ----------
    finding
        The verdict, in one to three plain sentences.
    summary
        Headline numbers, as JSON values.
    tables, table_info
        Tables by the name of their CSV file, most telling first, and how each is presented.
    arrays, state
        What the method's views and actions need later: numeric or string arrays, and JSON values.
    methods_text
        What was done, with the values used, for a user to paste into a paper.
    citations
        References that this run needs beyond those of its method.

    The remaining fields are filled in by `engines.methods.run_method`.
    """

    finding: str
    summary: dict[str, Any] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    table_info: dict[str, TableInfo] = field(default_factory=dict, repr=False)
    arrays: dict[str, Array] = field(default_factory=dict, repr=False)
    state: dict[str, Any] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)
    methods_text: str = ""
    citations: list[str] = field(default_factory=list)

    method: str = ""
    title: str = ""
    params: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    selection: dict[str, Any] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)  # name, path, sha256, id, role, preprocessing
    versions: dict[str, str] = field(default_factory=dict)
    created: str = ""
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def info(self, table: str) -> TableInfo:
        return self.table_info.get(table) or TableInfo(table.replace("_", " ").capitalize())

    def __repr__(self) -> str:
        return f"Result({self.method}: {self.finding})"
