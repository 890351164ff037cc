"""Permutation tests of many descriptors and their scalp maps, corrected together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engines.core.figures import Array
from engines.core.progress import Progress
from engines.evaluation.mass.clusters import Scalp
from engines.evaluation.mass.shuffles import Shuffles, Statistics

ALPHA = 0.05
LEAST_PEOPLE = 6
LEAST_PER_GROUP = 3
CHUNK = 100  # rearrangements between two reports of progress
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Contrast:
    """One question, asked of every descriptor.

    Attributes
    ----------
    y, maps
        (people, descriptors) and, for the scalp, (people, maps, channels). NaN leaves a person out of a column.
        All contrasts of a test list the same people.
    x
        (people,): a number, or 0 and 1 for two groups. None asks whether the mean of ``y`` is zero.
    covariates
        (people, columns), without the intercept.
    """

    name: str
    y: Array
    x: Array | None
    covariates: Array
    maps: Array | None = None

    @property
    def present(self) -> Array:
        return np.isfinite(self.y).any(axis=1)

    @property
    def has_enough_people(self) -> bool:
        """Whether there are so many rearrangements that one of them can stand out at `ALPHA`."""
        n = int(self.present.sum())
        if self.x is None:
            return n >= LEAST_PEOPLE
        sizes = np.unique(self.x[self.present], return_counts=True)[1]
        if len(sizes) != 2:
            return n >= LEAST_PEOPLE
        return sizes.min() >= LEAST_PER_GROUP and math.comb(n, int(sizes[0])) > 1 / ALPHA


@dataclass(frozen=True, eq=False)
class Cluster:
    """``p`` is corrected over the clusters of its own map, and ``p_corrected`` over everything tested."""

    contrast: int
    map: int
    channels: Array
    mass: float
    p: float
    p_corrected: float


@dataclass(frozen=True, eq=False)
class Tests:
    """Normal deviates and p-values, (contrasts, descriptors), NaN where no test was made; and the clusters."""

    z: Array
    p: Array
    p_corrected: Array
    clusters: list[Cluster]
    arrangements: int

    @property
    def any_finding(self) -> bool:
        return bool((self.p_corrected < ALPHA).any()) or any(each.p_corrected < ALPHA for each in self.clusters)


def _share_reaching(null: Array, values: Array | float) -> Array:
    """The share of the sorted ``null`` that is at least as large as each value."""
    return (len(null) - np.searchsorted(null, np.asarray(values) - _TIE)) / len(null)


class _Maxima:
    """The null distributions of the largest statistic and the largest cluster, joined by their smaller p-value.

    Correcting each alone would let a study without any effect show one or the other nearly twice as often.
    """

    def __init__(self, statistics: Array, masses: Array) -> None:
        self.statistics, self.masses = np.sort(statistics), np.sort(masses)
        smaller = np.minimum(_share_reaching(self.statistics, statistics), _share_reaching(self.masses, masses))
        self._smaller = np.sort(smaller)

    def corrected(self, null: Array, values: Array | float) -> Array:
        return np.searchsorted(self._smaller, _share_reaching(null, values), side="right") / len(self._smaller)


class _Question:
    """A contrast, ready for the kernels."""

    def __init__(self, contrast: Contrast, scalp: Scalp | None) -> None:
        self.scalp, self.n_descriptors = scalp, contrast.y.shape[1]
        self.map_shape: tuple[int, ...] = (0, 0)
        columns = contrast.y
        if scalp is not None and contrast.maps is not None:
            self.map_shape = contrast.maps.shape[1:]
            columns = np.column_stack([columns, contrast.maps.reshape(len(columns), -1)])
        self.statistics = Statistics(np.asarray(columns, dtype=float), contrast.x, contrast.covariates)

    def deviates(self, shuffles: Shuffles) -> tuple[Array, Array]:
        """(rearrangements, descriptors) and (rearrangements, maps, channels)."""
        z = self.statistics.under(shuffles)
        return z[:, : self.n_descriptors], z[:, self.n_descriptors :].reshape(len(z), *self.map_shape)

    def null(self, shuffles: Shuffles, progress: Progress) -> tuple[Array, Array]:
        """The absolute deviate of each descriptor, and the largest mass of each map, in every rearrangement."""

        def chunk(start: int) -> tuple[Array, Array]:
            z, maps = self.deviates(shuffles.part(start, start + CHUNK))
            return np.abs(z), self.scalp.largest_masses(maps) if self.scalp else np.zeros((len(z), 0))

        sizes, masses = zip(*progress.map(chunk, range(0, len(shuffles), CHUNK), "Permuting people"), strict=True)
        return np.concatenate(sizes), np.concatenate(masses)

    def clusters(self, maps: Array, null: Array) -> list[tuple[int, Array, float, float]]:
        """The map, channels, mass and p-value within its map of every cluster."""
        found = []
        for index, z in enumerate(maps):
            for channels, mass in self.scalp.clusters(z) if self.scalp else ():
                found.append((index, channels, mass, float(np.mean(null[:, index] >= abs(mass) - _TIE))))
        return found


def _tests_under(shuffles: Shuffles, questions: Sequence[_Question | None], width: int, progress: Progress) -> Tests:
    z, p = np.full((2, len(questions), width), np.nan)
    largest, heaviest = np.zeros((2, len(shuffles)))
    found = []
    for k, question in enumerate(questions):
        if question is None:
            continue
        seen, seen_maps = question.deviates(shuffles.part(0, 1))
        sizes, masses = question.null(shuffles, progress.part(k / len(questions), (k + 1) / len(questions)))
        tested = question.statistics.tested[:width]
        z[k, tested] = seen[0, tested]
        p[k, tested] = (sizes >= sizes[0] - _TIE).mean(axis=0)[tested]
        largest = np.maximum(largest, sizes.max(axis=1, initial=0))
        heaviest = np.maximum(heaviest, masses.max(axis=1, initial=0))
        found += [(k, *cluster) for cluster in question.clusters(seen_maps[0], masses)]
    maxima = _Maxima(largest, heaviest)
    corrected = np.where(np.isfinite(z), maxima.corrected(maxima.statistics, np.abs(z)), np.nan)
    clusters = [
        Cluster(k, index, channels, mass, own, float(maxima.corrected(maxima.masses, abs(mass))))
        for k, index, channels, mass, own in found
    ]
    return Tests(z, p, corrected, clusters, len(shuffles))


def _more_cautious(first: Tests, second: Tests) -> Tests:
    """Of two sets of p-values for the same statistics, the larger ones."""
    clusters = [
        replace(a, p=max(a.p, b.p), p_corrected=max(a.p_corrected, b.p_corrected))
        for a, b in zip(first.clusters, second.clusters, strict=True)
    ]
    p, corrected = np.maximum(first.p, second.p), np.maximum(first.p_corrected, second.p_corrected)
    return replace(first, p=p, p_corrected=corrected, clusters=clusters)


def permutation_tests(
    contrasts: Sequence[Contrast],
    neighbours: Array | None = None,
    permutations: int = 5000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Tests:
    """Test every descriptor and, given the channels' ``neighbours``, every map, for each contrast with people enough.

    All share their rearrangements. Without any effect, the chance of even one ``p_corrected`` below 0.05, in any
    contrast, descriptor or cluster, is at most 5%.

    A mean is tested by turning signs. Between people, permuting them is exact only if all vary alike, and turning
    the signs of their residuals only if those are symmetric; so both are done, and the larger p-value counts.
    """
    progress = progress or Progress()
    n_people, width = contrasts[0].y.shape
    scalp = None if neighbours is None else Scalp.of(neighbours)
    questions = [_Question(each, scalp) if permutations and each.has_enough_people else None for each in contrasts]
    turned = Shuffles.signs_turned(n_people, permutations, seed)
    if contrasts[0].x is None:
        return _tests_under(turned, questions, width, progress)
    permuted = Shuffles.people_permuted(n_people, permutations, seed)
    return _more_cautious(
        _tests_under(permuted, questions, width, progress.part(0, 0.5)),
        _tests_under(turned, questions, width, progress.part(0.5, 1)),
    )
