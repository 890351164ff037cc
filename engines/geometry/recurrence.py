"""Recurrence quantification of a 3D trajectory, one row of the matrix at a time.

The columns are sorted by their angle about the z axis, so all that can recur with a row lies in one narrow sector.
For a path around that axis, as on the Moebius strip, this leaves under a tenth of the pairs to be looked at.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np
from numpy.typing import NDArray

from engines.core.progress import Progress

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
Point = tuple[float, float, float]
_PAIRS_PER_CHUNK = 1_000_000_000
_NOWHERE = 1e150  # a coordinate at which nothing recurs

_kernel = numba.njit(nogil=True, cache=True, fastmath={"contract"})
_inline = numba.njit(inline="always")


@dataclass(frozen=True, eq=False)
class Recurrence:
    rate: float  # share of the pairs compared that recur
    determinism: float  # share of recurrent pairs on diagonal lines; NaN where none recur
    laminarity: float  # the same for vertical lines
    density: Floats  # per sample, the share of its pairs that recur


@dataclass(frozen=True, eq=False)
class _Sectors:
    """A block of n points, ready for `_rows`."""

    path: Floats  # (3, n + 2): the points in time, between two that lie nowhere
    order: Counts  # the sample in each column
    columns: Floats  # (3, 3, n): the coordinates of each column's sample, of the one before, and of the one after
    sectors: Counts  # (n, 2): each row's first column, which may be negative, and the one after its last, beyond n


@_inline
def _point(path: Floats, sample: int) -> Point:
    return path[0, sample + 1], path[1, sample + 1], path[2, sample + 1]


@_inline
def _near(xyz: Floats, column: int, p: Point, squared: float) -> bool:
    return (xyz[0, column] - p[0]) ** 2 + (xyz[1, column] - p[1]) ** 2 + (xyz[2, column] - p[2]) ** 2 <= squared


@_kernel
def _sector_edges(angles: Floats, order: Counts, path: Floats, threshold: float) -> Counts:
    """`_Sectors.sectors`, given the sorted angles, by a table of the columns at which n equal arcs begin."""
    n = len(order)
    per_radian = n / (2 * math.pi)
    begins = np.zeros(n + 1, np.int64)
    for angle in angles:
        begins[min(int((angle + math.pi) * per_radian), n - 1) + 1] += 1
    begins = np.cumsum(begins)
    sectors = np.empty((n, 2), np.int64)
    for column in range(n):
        x, y, _ = _point(path, order[column])
        clearance = x * x + y * y - threshold**2
        low, high = 0, n
        if clearance > threshold**2:
            reach = threshold / math.sqrt(clearance)  # the tangent of the sector's half-angle, which exceeds it
            middle = angles[column] + math.pi
            first, last = math.floor((middle - reach) * per_radian) - 1, int((middle + reach) * per_radian) + 2
            low = begins[first % n] + n * (first // n)
            high = min(begins[last % n] + n * (last // n), low + n)
        sectors[order[column], 0], sectors[order[column], 1] = low, high
    return sectors


def _prepare(points: Floats, threshold: float) -> _Sectors:
    path = np.full((3, len(points) + 2), _NOWHERE)
    path[:, 1:-1] = points.T
    angles = np.arctan2(path[1, 1:-1], path[0, 1:-1])
    order = np.argsort(angles)
    columns = np.array([path.take(order + shift, axis=1) for shift in (1, 0, 2)])
    return _Sectors(path, order, columns, _sector_edges(angles[order], order, path, threshold))


@_kernel
def _vertical(
    xyz: Floats, low: int, high: int, p: Point, squared: float, line: int, before: Counts, runs: Counts
) -> tuple[int, int]:
    """Set the lengths of the vertical runs that end in this row. Returns its hits, and the points it adds to lines.

    A line adds ``line`` points when it reaches that length, and one with each further step.
    """
    hits = reached = passed = 0
    for column in range(np.uint64(low), np.uint64(high)):
        hit = _near(xyz, column, p, squared)
        run = before[column] + 1 if hit else 0
        runs[column] = run
        hits += hit
        reached += run == line
        passed += run > line
    return hits, line * reached + passed


@_kernel
def _diagonal_pairs(columns: Floats, low: int, high: int, path: Floats, row: int, squared: float, runs: Counts) -> int:
    """The hits of a row that have another before or after them on their diagonal."""
    earlier, later, previous, following = columns[1], columns[2], _point(path, row - 1), _point(path, row + 1)
    found = 0
    for column in range(np.uint64(low), np.uint64(high)):
        continued = _near(earlier, column, previous, squared) | _near(later, column, following, squared)
        found += continued & (runs[column] > 0)
    return found


@_kernel
def _diagonal_lines(samples: Counts, runs: Counts, path: Floats, row: int, squared: float, line: int) -> int:
    """The points on those diagonal lines of at least ``line`` that begin in a row."""
    found = 0
    for k, sample in enumerate(samples):
        if runs[k] == 0 or _near(path, sample, _point(path, row - 1), squared):
            continue
        length = 1
        while _near(path, sample + length + 1, _point(path, row + length), squared):
            length += 1
        if length >= line:
            found += length
    return found


@_kernel
def _rows(
    path: Floats,
    order: Counts,
    columns: Floats,
    sectors: Counts,
    first: int,
    last: int,
    squared: float,
    theiler: int,
    line: int,
    hits: Counts,
) -> tuple[int, int]:
    """Fill ``hits[first:last]``, and count the points that those rows add to diagonal and to vertical lines."""
    n, start = len(order), max(first - line, 0)
    column_of = np.empty(n, np.int64)
    for column in range(n):
        column_of[order[column]] = column
    # The samples within the Theiler window of the row are moved out of reach.
    xyz = columns[0].copy()
    for sample in range(max(start - theiler, 0), min(start + theiler, n)):
        xyz[0, column_of[sample]] = _NOWHERE
    before, runs = np.zeros(n, np.int64), np.zeros(n, np.int64)
    on_diagonals = on_verticals = 0
    for row in range(start, last):
        if row - theiler >= 0:
            xyz[0, column_of[row - theiler]] = path[0, row - theiler + 1]
        if row + theiler <= n:
            xyz[0, column_of[row + theiler - 1]] = _NOWHERE
        for turn in (-n, 0, n):
            low, high = max(sectors[row, 0] + turn, 0), min(sectors[row, 1] + turn, n)
            if low >= high:
                continue
            found, upright = _vertical(xyz, low, high, _point(path, row), squared, line, before, runs)
            if row < first:
                continue
            hits[row] += found
            on_verticals += upright
            # The matrix is symmetric, so of a pair and its mirror image the one in the later column counts twice.
            low = max(low, column_of[row])
            if line == 2:
                on_diagonals += 2 * _diagonal_pairs(columns, low, high, path, row, squared, runs)
            else:
                on_diagonals += 2 * _diagonal_lines(order[low:high], runs[low:high], path, row, squared, line)
        if row > start:
            for turn in (-n, 0, n):
                before[max(sectors[row - 1, 0] + turn, 0) : max(sectors[row - 1, 1] + turn, 0)] = 0
        before, runs = runs, before
    return on_diagonals, on_verticals


def quantify(
    points: Floats,
    threshold: float,
    theiler: int = 1,
    line: int = 2,
    block: int | None = None,
    progress: Progress | None = None,
) -> Recurrence:
    """Recurrence rate, determinism and laminarity of (n, 3) points, in memory proportional to n.

    Parameters
    ----------
    threshold
        Two points recur when they are at most this far apart.
    theiler
        Pairs fewer than this many samples apart are left out; 1 leaves out just the main diagonal.
    line
        The shortest run that counts as a line.
    block
        Compare points only within equal, consecutive blocks of at most this many, to keep time linear.
    """
    n, progress = len(points), progress or Progress(jobs=1)
    threshold, theiler = min(float(threshold), 1e100), min(theiler, n)
    edges = np.linspace(0, n, -(-n // (block or n)) + 1).astype(int).tolist()
    hits, compared = np.zeros(n, np.int64), np.zeros(n, np.int64)
    lines = np.zeros(2, np.int64)
    for start, stop in pairwise(edges):
        size = stop - start
        index = np.arange(size)
        compared[start:stop] = np.maximum(index - theiler + 1, 0) + np.maximum(size - index - theiler, 0)
        sectors = _prepare(points[start:stop], threshold)
        part = progress.part(start / n, stop / n)
        lines += _count_block(sectors, threshold**2, theiler, line, hits[start:stop], part)
    total = int(hits.sum())
    determinism, laminarity = (lines / total).tolist() if total else (np.nan, np.nan)
    return Recurrence(total / max(int(compared.sum()), 1), determinism, laminarity, hits / np.maximum(compared, 1))


def _count_block(block: _Sectors, squared: float, theiler: int, line: int, hits: Counts, progress: Progress) -> Counts:
    """Fill a block's ``hits``, and return its points on diagonal and on vertical lines."""
    size = len(hits)
    step = max(_PAIRS_PER_CHUNK // size, 4 * line)

    def chunk(first: int) -> tuple[int, int]:
        last = min(first + step, size)
        return _rows(block.path, block.order, block.columns, block.sectors, first, last, squared, theiler, line, hits)

    return np.sum(progress.map(chunk, range(0, size, step), "Recurrence"), axis=0)
