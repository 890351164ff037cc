"""Numbers as they are written: decimal marks, digit groups and missing values."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "."])
MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}  # a spreadsheet's errors
_NUMERAL = re.compile(r"'?[+-]?(\d+([.,' ’]\d{3})*([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_VALID = {
    mark: re.compile(rf"[+-]?([1-9]\d{{0,2}}([{group}' ’]\d{{3}})+|\d*)([{mark}]\d*)?([eE][+-]?\d+)?")
    for mark, group in (".,", ",.")
}


def is_numeral(cell: str) -> bool:
    return _NUMERAL.fullmatch(cell) is not None


def has_decimal_point(cell: str) -> bool:
    """Whether the cell is a number whose point cannot be grouping thousands."""
    return "." in cell and is_numeral(cell) and not _VALID[","].fullmatch(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells show; None where all commas could as well group thousands, as in 1,234."""
    votes, doubtful = {".": 0, ",": 0}, False
    for cell in filter(is_numeral, cells):
        marks = re.findall(r"[.,]", cell)
        if _GROUPED.fullmatch(cell):
            doubtful |= marks == [","]
        elif len(marks) > 1 and len(set(marks)) == 1:
            votes["," if marks[0] == "." else "."] += 1
        elif marks:
            votes[marks[-1]] += 1
    if not any(votes.values()):
        return None if doubtful else "."
    return "," if votes[","] > votes["."] else "."


def to_number(cell: str, mark: str) -> float | None:
    """The cell's value; NaN where it stands for a missing one, and None where it is other text."""
    cell = cell.strip().removeprefix("'")
    if cell.lower() in MISSING:
        return math.nan
    try:
        if _VALID[mark].fullmatch(cell):
            return float(re.sub(rf"[^\d{mark}eE+-]", "", cell).replace(",", "."))
        return float(cell) if "_" not in cell else None
    except ValueError:
        return None
