"""Recurrence quantification of a 3D trajectory, one row of the matrix at a time."""

from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np
from numpy.typing import NDArray

from engines.core.progress import Progress

_PAIRS_PER_CHUNK = 200_000_000


@dataclass(frozen=True, eq=False)
class Recurrence:
    rate: float  # share of the pairs compared that recur
    determinism: float  # share of recurrent pairs on diagonal lines; NaN where none recur
    laminarity: float  # the same for vertical lines
    density: NDArray[np.float64]  # per sample, the share of its pairs that recur


@numba.njit(nogil=True, cache=True)
def _rows(
    xyz: NDArray[np.float64], first: int, last: int, squared: float, theiler: int, line: int, hits: NDArray[np.int64]
) -> tuple[int, int]:
    """Fill ``hits[first:last]``, and count the points that those rows add to diagonal and vertical lines.

    A line adds ``line`` points when it reaches that length and one with each further step, so it is enough
    to carry each diagonal's and column's running length, capped at ``line + 1``.
    """
    x, y, z = xyz[0], xyz[1], xyz[2]
    n = len(x)
    row = np.empty(n, np.uint8)
    columns = np.zeros(n, np.uint8)
    diagonals = np.zeros(2 * n, np.uint8)
    reached, passed = np.uint8(line), np.uint8(line + 1)
    on_diagonals = on_verticals = 0
    for i in range(max(first - line, 0), last):
        xi, yi, zi = x[i], y[i], z[i]
        for j in range(n):
            row[j] = (x[j] - xi) ** 2 + (y[j] - yi) ** 2 + (z[j] - zi) ** 2 <= squared
        row[max(i - theiler + 1, 0) : i + theiler] = 0
        diagonal = diagonals[n - i : 2 * n - i]
        for j in range(n):
            diagonal[j] = np.uint8(min(np.uint8(diagonal[j] + 1), passed) * row[j])
            columns[j] = np.uint8(min(np.uint8(columns[j] + 1), passed) * row[j])
        if i < first:
            continue
        found = slanted = upright = np.int32(0)
        for j in range(n):
            found = np.int32(found + row[j])
            slanted = np.int32(slanted + np.uint8((diagonal[j] == reached) * reached + (diagonal[j] == passed)))
            upright = np.int32(upright + np.uint8((columns[j] == reached) * reached + (columns[j] == passed)))
        hits[i] = found
        on_diagonals += int(slanted)
        on_verticals += int(upright)
    return on_diagonals, on_verticals


def quantify(
    points: NDArray[np.float64],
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
        The shortest run that counts as a line, at most 100.
    block
        Compare points only within equal, consecutive blocks of at most this many, to keep time linear.
    """
    n = len(points)
    edges = np.linspace(0, n, -(-n // (block or n)) + 1).astype(int).tolist()
    hits, compared = np.zeros(n, np.int64), np.zeros(n, np.int64)
    chunks = []
    for start, stop in pairwise(edges):
        size, xyz = stop - start, np.ascontiguousarray(points[start:stop].T, dtype=np.float64)
        index = np.arange(size)
        compared[start:stop] = np.maximum(index - theiler + 1, 0) + np.maximum(size - index - theiler, 0)
        step = max(_PAIRS_PER_CHUNK // size, 4 * line)
        chunks += [
            (xyz, first, min(first + step, size), float(threshold) ** 2, theiler, line, hits[start:stop])
            for first in range(0, size, step)
        ]
    lines = np.sum((progress or Progress(jobs=1)).map(lambda chunk: _rows(*chunk), chunks, "Recurrence"), axis=0)
    total = int(hits.sum())
    determinism, laminarity = (lines / total).tolist() if total else (np.nan, np.nan)
    return Recurrence(total / max(int(compared.sum()), 1), determinism, laminarity, hits / np.maximum(compared, 1))
