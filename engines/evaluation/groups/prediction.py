"""Whether descriptors name the group of a unit that the classifier has not seen, and add to the baselines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from engines.core.progress import Progress
from engines.evaluation.groups.columns import heading, is_baseline, spoken
from engines.evaluation.groups.design import Design
from engines.evaluation.groups.effects import Interval, wilson
from engines.evaluation.groups.ranks import Values

Codes = NDArray[np.intp]
FOLDS = 5
MIN_UNITS = 6  # per group


@dataclass(frozen=True, eq=False)
class Prediction:
    """Balanced accuracies. ``gain`` is what the descriptor adds to the baselines, where there are any."""

    table: pd.DataFrame
    chance: float
    accuracy: float
    baseline: float | None
    gain: Interval | None


def deal_folds(units: Codes, labels: Codes, rng: np.random.Generator) -> Codes:
    """A fold for every row: whole units, dealt out in turn within each combination of groups."""
    membership = np.zeros((units.max() + 1, labels.max() + 1), bool)
    membership[units, labels] = True
    order = np.lexsort([rng.random(len(membership)), *membership.T])
    return (np.argsort(order) % FOLDS)[units]


def _hits(features: Values, labels: Codes, folds: Codes) -> NDArray[np.bool_]:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    predicted = np.zeros_like(labels)
    for fold in range(FOLDS):
        train, test = folds != fold, folds == fold
        classes, sizes = np.unique(labels[train], return_counts=True)
        centre, scale = features[train].mean(axis=0), features[train].std(axis=0)
        varying = scale > 1e-12 * np.abs(centre)
        if varying.any() and len(classes) > 1 and sizes.min() > 1:
            x = (features - centre)[:, varying] / scale[varying]
            priors = np.full(len(classes), 1 / len(classes))
            model = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=priors)
            predicted[test] = model.fit(x[train], labels[train]).predict(x[test])
    return predicted == labels


def _balanced(hits: NDArray[np.bool_], labels: Codes) -> float:
    return float(np.mean(np.bincount(labels, hits) / np.bincount(labels)))


def _gain(change: Values, labels: Codes, units: Codes, rng: np.random.Generator) -> Interval:
    """The change in balanced accuracy, with a bootstrap interval over units."""
    sums, sizes = np.zeros((2, units.max() + 1, labels.max() + 1))
    np.add.at(sums, (units, labels), change)
    np.add.at(sizes, (units, labels), 1)
    draws = (np.bincount(rng.integers(len(sums), size=len(sums)), minlength=len(sums)) for _ in range(1000))
    low, high = np.quantile([np.mean(w @ sums / np.maximum(w @ sizes, 1)) for w in draws], [0.025, 0.975])
    return float(np.mean(sums.sum(axis=0) / sizes.sum(axis=0))), float(low), float(high)


def _shuffled(labels: Codes, units: Codes, rng: np.random.Generator) -> Codes:
    """Labels exchanged within the units that have several, and between those that have one."""
    shuffled = labels.copy()
    shuffled[np.argsort(units, kind="stable")] = labels[np.lexsort([rng.random(len(units)), units])]
    span = pd.Series(labels).groupby(units).agg(["min", "max"]).to_numpy()
    own, single = span[:, 0].copy(), span[:, 0] == span[:, 1]
    own[single] = rng.permutation(own[single])
    return np.where(single[units], own[units], shuffled)


def _feature_sets(design: Design, usable: list[str]) -> dict[str, list[str]]:
    name, baselines = design.descriptor, [column for column in design.baselines if column in usable]
    shape = [column for column in usable if not is_baseline(column)]
    sets = {heading(name): [name]}
    if is_baseline(name):
        return sets
    if baselines:
        sets |= {"Baselines": baselines, f"Baselines and {spoken(name)}": [*baselines, name]}
        sets |= {"SD": ["sd"]} if "sd" in baselines else {}
    if len(shape) > 1:
        sets |= {"All descriptors": shape} | ({"Baselines and all descriptors": baselines + shape} if baselines else {})
    return sets


def predict(design: Design, permutations: int, seed: int, progress: Progress) -> Prediction | None:
    """Cross-validate shrinkage LDA on the same folds for each set of columns; None with too few units."""
    labels, units = (pd.factorize(design.keys[key], sort=True)[0] for key in ("first", "unit"))
    sizes = design.keys.groupby("first")["unit"].nunique().to_numpy()
    if not design.unit or sizes.min() < MIN_UNITS:
        return None
    complete = design.values.dropna(axis=1)
    # Sizes and powers spread over decades; the logarithm is a fixed map, and learns nothing from the data.
    features = complete.apply(lambda column: np.log(column) if (column > 0).all() else column)
    sets = _feature_sets(design, list(features))
    rng = np.random.default_rng(seed)
    folds = deal_folds(units, labels, rng)
    effective = min(len(sizes) ** 2 / (1 / sizes).sum(), units.max() + 1)
    hits = {}
    rows: list[dict[str, Any]] = []
    for name in progress.part(0, 0.1 if permutations else 1).each(list(sets), "Cross-validating"):
        hits[name] = _hits(features[sets[name]].to_numpy(), labels, folds)
        accuracy, low, high = wilson(_balanced(hits[name], labels), effective)
        rows.append({"features": name, "accuracy": accuracy, "low": low, "high": high, "chance": 1 / len(sizes)})
    gain = None
    for row in rows:
        if row["features"].startswith("Baselines and"):
            found = _gain(1.0 * hits[row["features"]] - hits["Baselines"], labels, units, rng)
            row |= dict(zip(("gain", "gain_low", "gain_high"), found, strict=True))
            gain = gain or found
    if permutations:
        null = []
        for _ in progress.part(0.1, 1).each(range(permutations), "Permuting labels"):
            other = _shuffled(labels, units, rng)
            other_folds = deal_folds(units, other, rng)
            null.append([_balanced(_hits(features[c].to_numpy(), other, other_folds), other) for c in sets.values()])
        for row, scores in zip(rows, np.transpose(null), strict=True):
            row["p"] = (1 + np.sum(scores >= row["accuracy"] - 1e-12)) / (1 + permutations)
    baseline = _balanced(hits["Baselines"], labels) if gain else None
    return Prediction(pd.DataFrame(rows), 1 / len(sizes), rows[0]["accuracy"], baseline, gain)
