"""Persistence diagrams and what is read from them. This is the one module that imports giotto-tda.

A diagram is (bars, 3): dimension, birth and death. Bars of no length and the one infinite bar are left out, and
Rips values are diameters. giotto-tda takes seconds to import, so that is put off until it is needed.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from engines.core.figures import Array
from engines.core.progress import Progress
from engines.geometry.apart import run_apart
from engines.geometry.embedding import delay_embed
from engines.geometry.rips import MOST_POINTS, small_diagram

LAYERS, BINS = 3, 200  # of landscapes
# giotto-tda holds the GIL. Up to these sizes a call takes under half a second; larger ones go to a child process.
QUICK_WITH_VOIDS, QUICK_SAMPLES = 200, 150_000


def _ordered(diagram: Array) -> Array:
    """By dimension, the longest bars first."""
    diagram = diagram[diagram[:, 2] > diagram[:, 1]].astype(float)
    return diagram[np.lexsort((diagram[:, 1], diagram[:, 1] - diagram[:, 2], diagram[:, 0]))]


def _giotto_rips(distances: Array, max_dimension: int) -> Array:
    from gtda.homology import VietorisRipsPersistence

    rips = VietorisRipsPersistence(metric="precomputed", homology_dimensions=tuple(range(max_dimension + 1)))
    return _ordered(rips.fit_transform(distances[None])[0][:, [2, 0, 1]])


def _giotto_sublevel(x: Array) -> Array:
    from gtda.homology import CubicalPersistence

    return _ordered(CubicalPersistence(homology_dimensions=(0,)).fit_transform(x[None, None])[0][:, [2, 0, 1]])


def rips_diagram(distances: Array, max_dimension: int = 1, progress: Progress | None = None) -> Array:
    """The diagram of an (n, n) distance matrix; from giotto-tda, in single precision, for H2 and large clouds."""
    if len(distances) < 4 or (max_dimension < 2 and len(distances) <= MOST_POINTS):
        diagram = small_diagram(distances)
        return _ordered(diagram[diagram[:, 0] <= max_dimension])
    if len(distances) <= QUICK_WITH_VOIDS:
        return _giotto_rips(distances, max_dimension)
    return run_apart(_giotto_rips, distances, max_dimension, progress=progress or Progress())


def sublevel_diagram(x: Array, progress: Progress | None = None) -> Array:
    """H0 of the sublevel sets of a series: each valley, from its floor to where it spills into a deeper one."""
    if len(x) <= QUICK_SAMPLES:
        return _giotto_sublevel(x)
    return run_apart(_giotto_sublevel, x, progress=progress or Progress())


def farthest_points(points: Array, most: int, progress: Progress | None = None) -> tuple[Array, float]:
    """The sorted rows of up to ``most`` points, each chosen farthest from those before, and how far the rest lie.

    The Rips diagram of the chosen is within twice that radius of the whole cloud's, in bottleneck distance.
    """
    if len(points) <= most:
        return np.arange(len(points)), 0.0
    points, chosen, nearest = np.ascontiguousarray(points), [0], np.full(len(points), np.inf)
    for _ in (progress or Progress()).each(range(most), "Choosing points"):
        np.minimum(nearest, cdist(points[chosen[-1:]], points, "sqeuclidean")[0], out=nearest)
        chosen.append(int(nearest.argmax()))
    return np.unique(chosen[:-1]), float(np.sqrt(nearest.max()))


def bars_of(diagram: Array, dimension: int) -> Array:
    """(bars, 2) births and deaths."""
    return diagram[diagram[:, 0] == dimension, 1:]


def betti_curve(diagram: Array, dimension: int, scales: Array) -> Array:
    """The number of bars alive at each scale."""
    births, deaths = np.sort(bars_of(diagram, dimension), axis=0).T
    return np.searchsorted(births, scales, side="right") - np.searchsorted(deaths, scales, side="right")


def measures(diagram: Array, max_dimension: int) -> dict[str, float]:
    """For each dimension: the Betti area, the longest bar, the persistence entropy (bits) and the number of bars."""
    found: dict[str, float] = {}
    for dimension in range(max_dimension + 1):
        lengths = np.diff(bars_of(diagram, dimension)).ravel()
        shares = lengths / lengths.sum()
        found |= {
            f"betti_area_h{dimension}": float(lengths.sum()),
            f"longest_h{dimension}": float(lengths.max(initial=0)),
            f"entropy_h{dimension}": float(abs(shares @ np.log2(shares))),
            f"bars_h{dimension}": len(lengths),
        }
    return found


def descriptors(x: Array, lag: int, dimension: int = 3, most: int = 300) -> dict[str, float]:
    """The `measures` of H0 and H1 of a series' delay embedding, on at most ``most`` of its points."""
    points = delay_embed(x, lag, dimension)
    points = points[farthest_points(points, most)[0]]
    return measures(rips_diagram(cdist(points, points)), 1)


def _padded(bars: Sequence[Array]) -> Array:
    """giotto-tda's form: rows of (birth, death, 0), filled up with bars of no length."""
    low = min((each.min() for each in bars if len(each)), default=0.0)
    padded = np.tile([low, low, 0.0], (len(bars), max(LAYERS, *map(len, bars)), 1))
    for row, each in zip(padded, bars, strict=True):
        row[: len(each), :2] = each
    return padded


def landscapes(bars: Array) -> tuple[Array, Array]:
    """Scales, and the (LAYERS, scales) persistence landscapes of one or more (bars, 2)."""
    from gtda.diagrams import PersistenceLandscape

    transformer = PersistenceLandscape(n_layers=LAYERS, n_bins=BINS)
    layers = transformer.fit_transform(_padded([bars]))[0]
    return transformer.samplings_[0], layers


def diagram_distances(bars: Sequence[Array], metric: str, progress: Progress | None = None) -> Array:
    """Distances between sets of (bars, 2): ``bottleneck`` or 2-``wasserstein`` (within 1%), or L2 of ``landscape``s."""
    from gtda.diagrams import PairwiseDistance

    padded, found = _padded(bars), np.zeros((len(bars), len(bars)))
    if not any(map(len, bars)):
        return found
    if metric == "landscape":
        return PairwiseDistance(metric, {"n_layers": LAYERS, "n_bins": BINS}).fit_transform(padded)
    for a, b in (progress or Progress()).each(list(combinations(range(len(bars)), 2)), "Matching diagrams"):
        found[a, b] = found[b, a] = PairwiseDistance(metric).fit(padded[[a]]).transform(padded[[b]])[0, 0]
    return found
