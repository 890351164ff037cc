"""The Rips loops of delay embeddings, on points that are spread over the whole cloud."""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from engines.core.progress import Progress
from engines.geometry import _rips

Array = NDArray[Any]
MEASURES = ("betti_area", "longest", "entropy", "bars")
_ROWS_PER_CALL = 16
_SAMPLES_PER_CALL = 200_000

_kernel = numba.njit(nogil=True, cache=True, error_model="numpy")


@_kernel
def _farthest_samples(x: Array, lag: int, most: int) -> Array:
    """The sorted rows of up to ``most`` points of the embedding, each chosen farthest from those before."""
    n = len(x) - 2 * lag
    if n <= most:
        return np.arange(n)
    u, v, w = x[2 * lag :], x[lag:], x
    nearest, chosen, row = np.full(n, np.inf), np.zeros(n, np.bool_), 0
    bits = nearest.view(np.int64)  # they order as the distances do, and their maximum can be vectorised
    for _ in range(most):
        chosen[row] = True
        a, b, c = u[row], v[row], w[row]
        farthest = -1
        for first in range(0, n, 256):
            last = min(first + 256, n)
            for k in range(np.uint64(first), np.uint64(last)):
                squared = (u[k] - a) ** 2 + (v[k] - b) ** 2 + (w[k] - c) ** 2
                nearest[k] = squared if squared < nearest[k] else nearest[k]
            local = 0
            for k in range(np.uint64(first), np.uint64(last)):
                local = max(local, bits[k])
            if local > farthest:
                farthest, row = local, first
        while bits[row] != farthest:
            row += 1
    return np.flatnonzero(chosen)


@_kernel
def _summary(births: Array, deaths: Array, out: Array) -> None:
    """The `MEASURES` of the bars of positive length, given the squares of their ends."""
    total = longest = weighted = count = 0.0
    for k in range(len(deaths)):
        length = math.sqrt(deaths[k]) - math.sqrt(births[k])
        if length > 0:
            total, longest, count = total + length, max(longest, length), count + 1
    for k in range(len(deaths)):
        length = math.sqrt(deaths[k]) - math.sqrt(births[k])
        if length > 0:
            weighted -= length / total * math.log2(length / total)
    out[0], out[1], out[2], out[3] = total, longest, weighted, count


@_kernel
def _fill_rows(series: Array, lags: Array, most: int, out: Array) -> None:
    size, slots = most, 2 * most
    work = _rips.workspace(most, slots)
    for row in range(len(series)):
        x, lag = series[row], lags[row]
        if len(x) - 2 * lag < 2:
            continue
        rows = _farthest_samples(x, lag, most)
        n = len(rows)
        u, v, w, squared = x[rows + 2 * lag], x[rows + lag], x[rows], np.empty((n, n))
        for i in range(n):
            for j in range(n):
                squared[i, j] = (u[j] - u[i]) ** 2 + (v[j] - v[i]) ** 2 + (w[j] - w[i]) ** 2
        loops = _rips.bars(squared, work) if n == size else -1
        while loops < 0:
            size, slots = n, 2 * slots if n == size else slots
            work = _rips.workspace(size, slots)
            loops = _rips.bars(squared, work)
        ends = work[4]
        _summary(np.zeros(n - 1), ends[0, : n - 1], out[row, 0])
        _summary(ends[1, :loops], ends[2, :loops], out[row, 1])


def loop_measures(series: Array, lags: Array, most: int, progress: Progress) -> dict[str, Array]:
    """The `MEASURES` of H0 and H1 of (rows, n) series, each on ``most`` points of its three delay coordinates."""
    found = np.full((len(series), 2, len(MEASURES)), np.nan)
    step = min(_SAMPLES_PER_CALL // series.shape[1] + 1, _ROWS_PER_CALL)
    for first in range(0, len(series), step):
        progress.check()
        rows = slice(first, first + step)
        _fill_rows(series[rows], lags[rows], most, found[rows])
    columns = {}
    for dimension in (0, 1):
        for k, name in enumerate(MEASURES):
            columns[f"{name}_h{dimension}"] = found[:, dimension, k]
    return columns
