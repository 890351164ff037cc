"""H0 and H1 of very many small Rips complexes. Filtration values are diameters; the infinite bar is left out."""

from collections.abc import Sequence

import numpy as np

from engines.core.errors import GyraError
from engines.core.figures import Array
from engines.geometry import _rips

MOST_POINTS = 1000
LARGEST_VALUE = 1e150  # its square must stay finite


def small_diagram(distances: Array) -> Array:
    """Rows of (dimension, birth, death), of positive length, for a symmetric (n, n) matrix of distances."""
    n = len(distances)
    if n < 2:
        return np.empty((0, 3))
    _check(distances, n)
    # Only the order of the entries matters to the kernel, so they need not be squared. abs turns -0.0 into 0.0.
    lengths, slots = np.abs(np.ascontiguousarray(distances, dtype=np.float64)), 2 * n
    while (loops := _rips.bars(lengths, work := _rips.workspace(n, slots))) < 0:
        slots *= 2
    deaths = work[4][0, : n - 1]
    deaths = deaths[deaths > 0]
    components = np.column_stack([np.zeros((len(deaths), 2)), deaths])
    return np.vstack([components, np.column_stack([np.ones(loops), work[4][1:, :loops].T])])


def _check(values: Array, n: int) -> None:
    if n > MOST_POINTS:
        raise GyraError(f"A window of {n:,} points is too large: at most {MOST_POINTS:,} are possible. Shorten it.")
    if values.size and not -LARGEST_VALUE < values.min() <= values.max() < LARGEST_VALUE:
        raise GyraError("The signal has missing or absurdly large values.")


def _summarise(curves: Array, size: int, step: int, shares: Sequence[float]) -> Array:
    if size < 2:
        raise GyraError("A window needs at least two points.")
    _check(curves, size)
    *leading, dimensions, length = curves.shape
    windows = max((length - size) // step + 1, 0)
    flat = np.require(curves.reshape(-1, dimensions, length), np.float64, ["C", "W"])
    out = np.zeros((len(flat), windows, 2, 1 + len(shares)))
    _rips.summarise(flat, size, step, np.array(shares, dtype=float), out)
    return out.reshape(*leading, *out.shape[1:])


def betti_areas(curves: Array, size: int, step: int | None = None) -> Array:
    """The areas under the Betti curves of H0 and H1, which are the summed lengths of the bars, window by window.

    ``curves`` is (..., coordinates, times), and ``size`` successive times are one cloud. Windows start every
    ``step`` times (``size`` by default), and a remainder is dropped. Returns (..., windows, 2).
    """
    return _summarise(curves, size, step or size, ())[..., 0]


def betti_numbers(curves: Array, size: int, shares: Sequence[float]) -> Array:
    """(..., windows, 2, shares) Betti numbers, at shares of the greatest distance from each window's first point."""
    return _summarise(curves, size, size, shares)[..., 1:]
