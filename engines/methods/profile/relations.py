"""How descriptors relate to one another, to the spectrum, and to what went on. It describes, and tests nothing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from engines.core.figures import Array
from engines.descriptors import all_descriptors, all_families

MOST_ROWS = 4000  # evenly spread, which fix a correlation to about 0.02
FEWEST_TO_CORRELATE = 10
FEWEST_TO_PREDICT = 40
FEWEST_IN_GROUP = 4
FOLDS = 5
RIDGE = 0.01  # of the number of rows, since the descriptors of the spectrum repeat one another
TRIALS = 60
FEWEST_SHIFTS = 10
UNLIKE = 0.3  # a shifted target that shares more of its variance with the real one is no yardstick
REPEATS = 0.8  # the share of variance from which one thing is said to repeat another


def rank_scores(values: Array) -> Array:
    """The ranks in each column of (rows, columns), with a mean of 0 and a length of 1.

    A missing value counts as the mean. A column that is constant, or mostly missing, is all zeros.
    """
    missing = np.isnan(values)
    known = len(values) - missing.sum(axis=0)
    ranks = rankdata(np.where(missing, np.inf, values).T, axis=1).T
    centred = np.where(missing | (2 * known < len(values)), 0.0, ranks - (known + 1) / 2)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)


def spread_rows(n: int) -> Array:
    """Up to `MOST_ROWS` of ``n``, in order. They are drawn at random, since a stride could meet the same channels."""
    if n <= MOST_ROWS:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, MOST_ROWS, replace=False))


def correlations(scores: Array) -> Array:
    """Spearman's, from `rank_scores`; NaN for a column that does not vary, or for too few rows."""
    varies = scores.any(axis=0) & (len(scores) >= FEWEST_TO_CORRELATE)
    return np.where(np.outer(varies, varies), np.clip(scores.T @ scores, -1, 1), np.nan)


def predicted_share(scores: Array, predictors: Array) -> Array:
    """The share of each column's variance that a linear model predicts in stretches of rows that it has not seen."""
    if len(scores) < FEWEST_TO_PREDICT or not predictors.any():
        return np.full(scores.shape[1], np.nan)
    errors = np.zeros(scores.shape[1])
    for held_out in np.array_split(np.arange(len(scores)), FOLDS):
        x, y = np.delete(predictors, held_out, axis=0), np.delete(scores, held_out, axis=0)
        mean_x, mean_y = x.mean(axis=0), y.mean(axis=0)
        x -= mean_x
        weights = np.linalg.solve(x.T @ x + RIDGE * np.eye(x.shape[1]), x.T @ y)
        errors += ((scores[held_out] - mean_y - (predictors[held_out] - mean_x) @ weights) ** 2).sum(axis=0)
    return np.where(scores.any(axis=0), np.clip(1 - errors, 0, 1), np.nan)


@dataclass(frozen=True, eq=False)
class Redundancy:
    """Of ``names``: their rank correlations, and the share of each one's variance that the spectrum predicts."""

    names: list[str]
    correlation: Array
    from_spectrum: Array

    def closest(self, name: str) -> tuple[str, float]:
        """The other descriptor that correlates most strongly with one."""
        place = self.names.index(name)
        strengths = np.nan_to_num(np.abs(self.correlation[place]), nan=-1.0)
        strengths[place] = -1.0
        other = int(strengths.argmax())
        return (self.names[other], float(self.correlation[place, other])) if strengths[other] >= 0 else ("", np.nan)


def channel_redundancy(table: pd.DataFrame, names: list[str]) -> Redundancy:
    """Over the windows of all channels."""
    scores = rank_scores(table.iloc[spread_rows(len(table))][names].to_numpy(float))
    is_spectral = np.array([all_descriptors()[name].family == "spectrum" for name in names])
    shares = predicted_share(scores, scores[:, is_spectral])
    return Redundancy(names, correlations(scores), np.where(is_spectral, np.nan, shares))


def network_redundancy(names: list[str], by_band: list[Array], spectrum: Array) -> Redundancy:
    """Within bands, since all differ between them. Each of ``by_band`` is (windows, names), as ``spectrum`` is."""
    rows = spread_rows(len(spectrum))
    scores = [rank_scores(values[rows]) for values in by_band]
    predictors = rank_scores(spectrum[rows])
    shares = pd.DataFrame([predicted_share(own, predictors) for own in scores]).mean().to_numpy()
    pooled = np.vstack(scores)
    return Redundancy(names, correlations(pooled / np.maximum(np.linalg.norm(pooled, axis=0), 1e-300)), shares)


def judged_sets(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of the table of descriptors that were set against the spectrum, by set, the best predicted first."""
    judged = table.drop_duplicates("descriptor").dropna(subset="from_spectrum")
    judged = judged.sort_values("from_spectrum", ascending=False, kind="stable")
    of_networks = np.array([all_families()[name].min_channels > 1 for name in judged["family"]], dtype=bool)
    sets = {
        "shape descriptors of single channels": judged[~of_networks & (judged["kind"] == "shape")],
        "measures of complexity": judged[~of_networks & (judged["kind"] == "conventional")],
        "descriptors of networks": judged[of_networks],
    }
    return {name: rows for name, rows in sets.items() if len(rows)}


@dataclass(frozen=True, eq=False)
class Following:
    """How closely each series goes with a track, or with groups of windows.

    ``values`` are rank correlations with a track, or the shares of rank variance that lie between the groups.
    ``by_chance`` is the magnitude that the best series stays under in nine of ten trials with the target moved. It is
    shifted in time or, where that leaves it much the same, as labels that alternate, ``shuffled``.
    """

    target: str
    is_track: bool
    values: Array
    by_chance: float
    shuffled: bool
    n_windows: int


def _by_chance(basis: Array, scores: Array) -> tuple[float, bool]:
    """As `Following` has it, but as a share of variance. The columns of ``basis`` are orthonormal."""
    n, centred = len(basis), basis - basis.mean(axis=0)
    shifted = [
        np.roll(centred, shift, axis=0) for shift in np.unique(np.linspace(0.1 * n, 0.9 * n, TRIALS).astype(int))
    ]
    moved = [each for each in shifted if ((each.T @ centred) ** 2).sum() <= UNLIKE * (centred**2).sum()]
    if shuffled := len(moved) < FEWEST_SHIFTS:
        rng = np.random.default_rng(0)
        moved = [rng.permutation(centred) for _ in range(TRIALS)]
    best = [((each.T @ scores) ** 2).sum(axis=0).max() for each in moved]
    return float(np.quantile(best, 0.9, method="higher")), shuffled


def follow_track(name: str, track: Array, courses: Array) -> Following | None:
    """``courses`` is (windows, series). None where the track has too few values, or does not change."""
    known = np.isfinite(track)
    if known.sum() < FEWEST_TO_CORRELATE or np.ptp(track[known]) == 0:
        return None
    scores, basis = rank_scores(courses[known]), rank_scores(track[known, None])
    values = np.where(scores.any(axis=0), basis[:, 0] @ scores, np.nan)
    share, shuffled = _by_chance(basis, scores)
    return Following(name, True, values, share**0.5, shuffled, int(known.sum()))


def follow_groups(column: str, labels: Array, courses: Array) -> Following | None:
    """None where under two labels have `FEWEST_IN_GROUP` windows."""
    kinds, sizes = np.unique(labels[labels != ""], return_counts=True)
    kinds = kinds[sizes >= FEWEST_IN_GROUP]
    if len(kinds) < 2:
        return None
    known = np.isin(labels, kinds)
    members = labels[known, None] == kinds
    scores, basis = rank_scores(courses[known]), members / np.sqrt(members.sum(axis=0))
    values = np.where(scores.any(axis=0), ((basis.T @ scores) ** 2).sum(axis=0), np.nan)
    return Following(column, False, values, *_by_chance(basis, scores), int(known.sum()))
