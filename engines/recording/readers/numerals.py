"""Numbers as they are written: decimal marks, digit groups and missing values."""

import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

MISSING = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "."])
MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}  # a spreadsheet's errors
_NUMERAL = re.compile(r"'?[+-]?(\d+([.,' ’]\d{3})*([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_PLAIN = b"0123456789+-. \t\n"
_POWERS = np.array([float(10**power) for power in range(23)])  # those that a double holds exactly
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


def one_number_a_line(text: str) -> NDArray[np.float64] | None:
    """The numbers of a text that holds exactly one on every line, with a point as decimal mark; otherwise None."""
    if not text.isascii() or text[:200].encode().translate(None, _PLAIN + b"eE"):
        return None
    raw = text.strip().encode()
    others = raw.translate(None, _PLAIN)
    if not raw or others.strip(b"eE"):
        return None
    if not others and (values := _decimals(raw + b"\n")) is not None:
        return values
    try:
        lines = raw.split(b"\n")
        return np.fromiter(map(float, lines), float, len(lines))
    except ValueError:
        return None


def _decimals(raw: bytes) -> NDArray[np.float64] | None:
    """Several times as fast as `float`, and as exact: an integer under 2⁵³ over a power of ten is rounded once."""
    characters = np.frombuffer(raw, np.uint8)
    solid = characters > ord(" ")
    ends = np.flatnonzero(solid[:-1] > solid[1:])
    breaks = np.flatnonzero(characters == ord("\n"))
    if len(ends) != len(breaks) or (ends > breaks).any() or (ends[1:] < breaks[:-1]).any():
        return None
    is_sign = (characters == ord("-")) | (characters == ord("+"))
    if (characters[ends] < ord("0")).any() or (is_sign[1:] & solid[:-1]).any():
        return None
    points = np.flatnonzero(characters == ord("."))
    one_each = len(points) == len(ends) and (points < ends).all() and (points[1:] > ends[:-1]).all()
    owners = np.arange(len(ends)) if one_each else np.searchsorted(ends, points)
    places = np.zeros(len(ends), np.intp)
    places[owners] = ends[owners] - points
    if (owners[1:] == owners[:-1]).any() or places.max() >= len(_POWERS):
        return None
    digits = np.fromstring(raw.replace(b".", b""), dtype=np.int64, sep=" ")
    if len(digits) != len(ends) or digits.max() >= 2**53 or digits.min() <= -(2**53):
        return None
    return digits / _POWERS[places]
