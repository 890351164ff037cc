"""What the columns of a descriptor table are, and what they are called in prose."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

IDENTIFYING = ("input", "channel", "label", "subject", "trial")
# Numbers that say where and how a series was measured.
SETTINGS = ("start", "stop", "lag", "alpha", "n_samples", "sfreq", "n_points", "cloud_size", "cover_radius")


def is_baseline(column: str) -> bool:
    return column == "sd" or column.startswith("power_")


def descriptor_columns(table: pd.DataFrame) -> list[str]:
    """The columns that can be tested, the baselines last."""
    numeric = [str(c) for c in table if table[c].dtype.kind in "fiu" and c not in IDENTIFYING + SETTINGS]
    return sorted(numeric, key=is_baseline)


def factor_columns(table: pd.DataFrame) -> list[str]:
    """The columns that can form groups or name the independent unit, ``label`` first."""
    named = [str(c) for c in table if c in IDENTIFYING or table[c].dtype.kind not in "fiu"]
    return sorted((c for c in named if table[c].nunique() > 1), key=lambda c: c != "label")


def spoken(column: str) -> str:
    """A column's name within a sentence."""
    if column.startswith("power_"):
        return f"{column.removeprefix('power_')} power"
    if found := re.fullmatch(r"(betti_area|longest|entropy|bars)_h(\d)", column):
        names = {"betti_area": "Betti area", "longest": "longest bar", "bars": "number of bars"}
        return f"{names.get(found[1], found[1])} in H{found[2]}"
    return {"sd": "SD", "lyapunov": "Lyapunov exponent", "input": "recording"}.get(column, column.replace("_", " "))


def heading(column: str, unit: str = "") -> str:
    """A column's name at the start of a sentence, or on an axis."""
    name = spoken(column)
    return name[:1].upper() + name[1:] + f" ({unit})" * bool(unit)
