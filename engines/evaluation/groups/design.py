"""From the rows of a descriptor table to one value per independent unit and group."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.core.errors import GyraError
from engines.core.tables import count
from engines.evaluation.groups.columns import descriptor_columns, factor_columns, is_baseline, spoken
from engines.recording.data import SEPARATE_RECORDINGS
from engines.recording.model import channel_key


@dataclass(frozen=True, eq=False)
class Design:
    """``keys`` (columns unit, first, second) and ``values`` have one row per unit and group.

    Where there is no independent unit, ``unit`` is empty and they have the table's own rows. ``rows`` are those
    in any case, with their groups in ``row_groups``.
    """

    descriptor: str
    factors: tuple[str, ...]
    unit: str
    pairing: str
    keys: pd.DataFrame
    values: pd.DataFrame
    rows: pd.DataFrame
    row_groups: pd.Series
    units: Mapping[str, str]
    warnings: list[str]

    @property
    def baselines(self) -> list[str]:
        return [column for column in self.values if is_baseline(column) and column != self.descriptor]

    @property
    def noun(self) -> str:
        return "row" if self.unit in ("", "row") else spoken(self.unit)

    def levels(self, key: str = "first") -> list[str]:
        return ordered(self.keys[key].unique())


def ordered(names: Sequence[str]) -> list[str]:
    """In alphabetical order, with 2 before 10."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n.group().zfill(20), name.casefold()), name))


def as_text(table: pd.DataFrame, column: str) -> pd.Series:
    """A column as names, empty where it has no value. A channel's spellings become the first one."""
    text = table[column].astype(object).where(table[column].notna(), "").map(str)
    if column == "channel":
        spelling = {channel_key(name): name for name in reversed(text.unique())}
        return text.map({name: spelling[channel_key(name)] for name in text.unique()})
    return text


def make_design(
    table: pd.DataFrame,
    descriptor: str | None,
    factors: Sequence[str],
    unit: str,
    pairing: str,
    units: Mapping[str, str],
) -> Design:
    numeric = descriptor_columns(table)
    descriptor = descriptor or next(iter(numeric), "")
    _check(table, descriptor, factors, unit, pairing)
    table = table.reset_index(drop=True)
    keys = pd.DataFrame({"first": as_text(table, factors[0]), "second": as_text(table, factors[-1])})
    grouped = (keys != "").all(axis=1)
    if len(factors) == 1:
        keys["second"] = ""
    measures = list(dict.fromkeys([descriptor, *numeric]))
    values = table[measures].astype(float).replace([np.inf, -np.inf], np.nan)
    measured = values[descriptor].notna()
    named = as_text(table, unit) != "" if unit in table else pd.Series(True, table.index)
    warnings = [
        f"The comparison leaves out {count(int(missing.sum()), 'row')} with no {what}."
        for missing, what in (
            (~grouped, " or ".join(factors)),
            (grouped & ~measured, spoken(descriptor)),
            (grouped & measured & ~named, unit),
        )
        if missing.any()
    ]
    table, keys, values = (frame[grouped & measured & named] for frame in (table, keys, values))
    for key, factor in zip(("first", "second"), factors, strict=False):
        if (n := keys[key].nunique()) < 2:
            raise GyraError(
                f"A comparison needs two groups, but '{factor}' has {count(n, 'value')} among the measured series. "
                "Label the recordings by folder, file, event or group, or choose another factor."
            )
    row_groups = keys["first"]
    unit = _automatic_unit(table, row_groups) if unit == "auto" else unit
    ids = _unit_ids(table, unit or "row")
    if unit and not _testable(ids, row_groups):
        raise GyraError(f"No test is possible: it takes two groups with at least two of the unit '{unit}' in each.")
    warnings += _cautions(table, row_groups, unit, ids)
    medians = values.groupby([ids.rename("unit"), keys["first"], keys["second"]], sort=False).median()
    keys, values = medians.index.to_frame(index=False), medians.reset_index(drop=True)
    return Design(descriptor, tuple(factors), unit, pairing, keys, values, table, row_groups, units, warnings)


def _check(table: pd.DataFrame, descriptor: str, factors: Sequence[str], unit: str, pairing: str) -> None:
    if descriptor not in table or table[descriptor].dtype.kind not in "fiu":
        known = ", ".join(descriptor_columns(table)) or "none"
        raise GyraError(f"There is no descriptor '{descriptor}'. The descriptors are: {known}.")
    if not 1 <= len(set(factors)) == len(factors) <= 2:
        raise GyraError("Groups are formed by one factor, or by two different ones.")
    for column in (*factors, *([] if unit in ("auto", "row") else [unit])):
        if column not in table:
            raise GyraError(f"The table has no column '{column}'. It has: {', '.join(factor_columns(table))}.")
    if pairing not in ("auto", "paired", "independent"):
        raise GyraError(f"Pairing is auto, paired or independent, not '{pairing}'.")


def _unit_ids(table: pd.DataFrame, unit: str) -> pd.Series:
    if unit == "row":
        return pd.Series(np.arange(len(table)), table.index)
    names = as_text(table, unit)
    if unit in ("trial", "subject") and "input" in table:
        inputs = as_text(table, "input")
        names = inputs + "\n" + names if unit == "trial" else names.where(names != "", inputs)
    return pd.Series(pd.factorize(names, sort=True)[0], table.index)


def _testable(ids: pd.Series, groups: pd.Series) -> bool:
    return bool((ids.groupby(groups).nunique() >= 2).sum() >= 2)


def _automatic_unit(table: pd.DataFrame, groups: pd.Series) -> str:
    mixed = "input" in table and groups.groupby(table["input"]).nunique().max() > 1
    candidates = [c for c in (("subject", "trial", "input") if mixed else ("subject", "input", "trial")) if c in table]
    if not candidates:
        return "row"
    unit = next((c for c in candidates if _testable(_unit_ids(table, c), groups)), "")
    return "input" if unit == "subject" and "input" in table and _subjects_are_files(table) else unit


def _subjects_are_files(table: pd.DataFrame) -> bool:
    """Whether nobody named the subjects, so that each recording stands in for one."""
    pairs = set(zip(as_text(table, "subject"), as_text(table, "input"), strict=True))
    named = ((subject.rpartition("/")[2], input.replace("\\", "/").rpartition("/")[2]) for subject, input in pairs)
    one_each = len(pairs) == len({subject for subject, _ in pairs})
    return one_each and all(
        subject in ("", file, file.partition(".")[0], file.rpartition(".")[0]) for subject, file in named
    )


def _cautions(table: pd.DataFrame, groups: pd.Series, unit: str, ids: pd.Series) -> list[str]:
    cautions = []
    if "input" not in table:
        return ["Every row was taken as independent, since the table names no recordings."] if unit == "row" else []
    inputs = as_text(table, "input")
    if groups.groupby(inputs).nunique().max() == 1 and inputs.groupby(groups).nunique().min() == 1:
        cautions.append(SEPARATE_RECORDINGS)
    if not unit:
        return cautions
    subjects = _unit_ids(table, "subject" if "subject" in table else "input")
    if unit in ("row", "channel") and ids.groupby(inputs).nunique().max() > 1:
        cautions.append(
            f"Each {unit} was taken as independent, as you asked. Channels and windows of one recording usually "
            "are not, and the p-values are then too small."
        )
    elif ids.groupby(subjects).nunique().max() > 1:
        whom = "this one subject" if subjects.nunique() == 1 else f"these {subjects.nunique()} subjects"
        cautions.append(f"The unit is the {spoken(unit)}, so the tests speak of {whom}, not of people in general.")
    elif "subject" not in table or _subjects_are_files(table):
        cautions.append(
            "No subjects are named, so each recording counts as an independent unit. If several come from one "
            "person, the p-values are too small: give the recordings their subjects."
        )
    return cautions
