"""An evaluation as a Result: the verdict, figures, tables and the methods paragraph."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from engines.core.figures import Array, Axis, Bars, Coloring, Figure, Image, Layer, Line, Panels, Plot, Rule, Scatter
from engines.core.result import Result, TableInfo
from engines.core.tables import count, format_p
from engines.evaluation.baselines import BAND_POWER, CSP
from engines.evaluation.confounds import IN_BLOCKS, in_blocks
from engines.evaluation.design import Design, units_text
from engines.evaluation.evaluate import Evaluation, tested
from engines.evaluation.metrics import Score
from engines.recording.data import Data

LEVEL = 0.05
FEW_UNITS = 6  # below this, no two-sided sign test can reach the level
CITATIONS = (
    "Ledoit O, Wolf M (2004). A well-conditioned estimator for large-dimensional covariance matrices. "
    "Journal of Multivariate Analysis 88(2), 365-411.",
    "Ramoser H, Müller-Gerking J, Pfurtscheller G (2000). Optimal spatial filtering of single trial EEG during "
    "imagined hand movement. IEEE Transactions on Rehabilitation Engineering 8(4), 441-446.",
)


def verdict(evaluation: Evaluation) -> str:
    """Against chance, against band power, and against any other baseline that changes the picture."""
    design, score, scores = evaluation.design, evaluation.score, evaluation.scores
    numbers, p = score.numbers(), evaluation.p_value
    can_tell = p is not None and 1 / (len(evaluation.null) + 1) <= LEVEL
    above = score.accuracy > score.chance and (p <= LEVEL if p and can_tell else numbers["accuracy_low"] > score.chance)
    against_chance = (
        f", which is {'above' if above else 'not clearly above'} the chance level of {score.chance:.0%}"
        if score.chance < 1
        else ", but all had the same label, so that cannot be set against chance"
    )
    text = (
        f"{evaluation.name} labelled {score.accuracy:.1%} of {count(len(score.y), 'held-out ' + design.noun)} "
        f"correctly (95% interval {numbers['accuracy_low']:.0%} to {numbers['accuracy_high']:.0%})"
        f"{against_chance}{f' (permutation test, {format_p(p)})' if p else ''}."
    )
    if evaluation.copies:
        text = f"This is no fair test, since the training data hold copies of tested {design.noun}s. {text}"

    def against(other: str, called: str) -> tuple[bool, str]:
        paired, theirs = evaluation.versus(other), scores[other].accuracy
        word = "no better" if paired > LEVEL else "better" if score.accuracy > theirs else "worse"
        return word == "better", f"{word} than {called} ({theirs:.1%}; paired test, {format_p(paired)})"

    wins, clause = against(BAND_POWER, "band power")
    text += f" That is {clause}"
    best = max(evaluation.baselines, key=lambda name: scores[name].accuracy)
    if best != BAND_POWER and (wins or scores[best].accuracy > score.accuracy):
        wins_again, clause = against(best, f"the best baseline, {best}")
        text += f", {'but' if wins and not wins_again else 'and'} {clause}"
    return text + "."


def accuracy_plot(evaluation: Evaluation) -> Plot:
    names = list(evaluation.scores)
    numbers = [score.numbers() for score in evaluation.scores.values()]
    layers: list[Layer] = [Rule(x=100 * evaluation.score.chance, name="Chance")]
    for row, (name, found) in enumerate(zip(names, numbers, strict=True)):
        color = 0 if name == evaluation.name else 1 if name in evaluation.baselines else 5
        ends = 100 * np.array([found["accuracy_low"], found["accuracy_high"]])
        layers.append(Line(ends, np.full(2, float(row)), color=color, width=2.5))
        layers.append(Scatter(np.array([100 * found["accuracy"]]), np.array([float(row)]), color=color, size=11))
    lowest = min(evaluation.score.chance, *(found["accuracy_low"] for found in numbers))
    y = Axis.named("", names, inverted=True)
    y.limits = (-0.7, len(names) - 0.3)
    return Plot(
        title="Accuracy",
        caption=f"Held-out accuracy with its 95% interval, from {evaluation.design.describe()}. "
        "The baselines (orange) were tested on the same splits.",
        layers=layers,
        x=Axis("Accuracy (%)", limits=(max(100 * lowest - 5, 0), 101)),
        y=y,
    )


def confusion_plot(score: Score, classes: list[str], noun: str) -> Plot:
    repeated = len(score.probabilities) > 1
    coloring = Coloring(f"{noun.capitalize()}s", score.confusion, "Blues", (0, float(score.confusion.max())))
    return Plot(
        title="Confusion matrix",
        caption=f"Held-out {noun}s by true and predicted label{', averaged over the repeats' * repeated}.",
        layers=[Image(coloring, numbers=".1f" if repeated else ".0f")],
        x=Axis.named("Predicted label", classes),
        y=Axis.named("True label", classes, inverted=True),
    )


def _roc_plot(evaluation: Evaluation) -> Plot:
    classes = evaluation.design.classes
    curves = [(name, evaluation.score.roc(k)) for k, name in enumerate(classes)]
    if len(classes) == 2:
        curves = [(name, evaluation.scores[name].roc(1)) for name in (evaluation.name, BAND_POWER)]
    layers: list[Layer] = [Line(np.array([0.0, 1.0]), np.array([0.0, 1.0]), color="muted", dashed=True)]
    layers += [Line(x, y, f"{name} (area {area:.2f})", i, 2) for i, (name, (x, y, area)) in enumerate(curves) if len(x)]
    return Plot(
        title="ROC",
        caption=f"Detecting '{classes[1]}'." if len(classes) == 2 else "Each label against the rest.",
        layers=layers,
        x=Axis("False positive rate", limits=(-0.02, 1.02)),
        y=Axis("True positive rate", limits=(-0.02, 1.02)),
    )


def _null_plot(evaluation: Evaluation) -> Plot:
    heights, edges = np.histogram(100 * evaluation.null, bins=int(np.clip(np.sqrt(len(evaluation.null)), 5, 30)))
    return Plot(
        title="Permutation test",
        caption=f"Accuracy when all training and testing is repeated with shuffled labels "
        f"({count(len(evaluation.null), 'time')}): {format_p(evaluation.p_value or 1)}.",
        layers=[
            Bars((edges[1:] + edges[:-1]) / 2, heights, float(edges[1] - edges[0]), name="Shuffled", color="muted"),
            Rule(x=100 * evaluation.score.accuracy, name="True labels", color=0),
        ],
        x=Axis("Accuracy (%)", limits=(max(min(edges[0], 100 * evaluation.score.accuracy) - 5, -1), 101)),
        y=Axis("Permutations"),
    )


def prediction_table(data: Data, classes: list[str], probabilities: Array) -> tuple[pd.DataFrame, TableInfo]:
    """One row for each piece, linked to its signal."""
    link, predicted = data.link(), np.array(classes)[probabilities.argmax(axis=1)]
    columns: dict[str, Any] = {"input": [piece.recording.name for piece in data.pieces]}
    columns |= {"start": link.start, "stop": link.stop, "label": data.labels, "predicted": predicted}
    if set(data.labels) <= set(classes):
        columns["correct"] = data.labels == predicted
    columns |= {f"probability_{name}": probabilities[:, k] for k, name in enumerate(classes)}
    return pd.DataFrame(columns), TableInfo(
        "Predictions", "Click a row to see its signal.", {"start": "s", "stop": "s"}, link
    )


def _tables(evaluation: Evaluation, result: Result) -> None:
    design, score, rows = evaluation.design, evaluation.score, tested(evaluation.design)
    result.tables["scores"] = pd.DataFrame(
        {"model": name, **each.numbers(), "p_versus_method": np.nan if each is score else evaluation.versus(name)}
        for name, each in evaluation.scores.items()
    )
    result.table_info["scores"] = TableInfo(
        "Scores", f"Low and high bound the 95% intervals; p compares accuracy with {evaluation.name}, uncorrected."
    )
    held_out = Data(pieces=tuple(design.data.pieces[i] for i in rows))
    table, info = prediction_table(held_out, design.classes, score.probabilities[0])
    if len(score.probabilities) > 1:
        table["share_correct"] = score.correct
        info.caption += " Predictions are those of the first repeat; the share correct is over all repeats."
    table["baseline_predicted"] = np.array(design.classes)[evaluation.scores[BAND_POWER].predicted[0]]
    result.tables["predictions"], result.table_info["predictions"] = table, info
    result.tables["classes"] = pd.DataFrame({"label": design.classes, **score.per_class()})
    result.table_info["classes"] = TableInfo("By label", "Each label against the rest.")
    parts = [(split.name, split.repeat, len(split.train), split.test - rows[0]) for split in design.splits]
    if design.scheme == "test":
        inputs = design.inputs[rows]
        parts = [
            (design.data.recordings[i].name, 0, design.n_train, np.flatnonzero(inputs == i)) for i in np.unique(inputs)
        ]
    result.tables["folds"] = pd.DataFrame(
        {"held_out": name, "repeat": repeat + 1, "n_train": n_train, "n_test": len(test)}
        | {
            key: float(np.mean(each.predicted[repeat, test] == each.y[test]))
            for key, each in (("accuracy", score), ("baseline_accuracy", evaluation.scores[BAND_POWER]))
        }
        for name, repeat, n_train, test in parts
    )
    result.table_info["folds"] = TableInfo("By fold", "The baseline is band power.")


def _methods_text(evaluation: Evaluation) -> str:
    design, n_units = evaluation.design, len(np.unique(evaluation.score.units))
    counts = ", ".join(
        f"{name}: {n}" for name, n in zip(design.classes, np.bincount(design.y[: design.n_train]), strict=True)
    )
    csp = "; and common spatial patterns (8–30 Hz, up to three pairs)" * (CSP in evaluation.scores)
    text = (
        f"Classification of {count(design.n_train, design.noun)} of {design.data.pieces[0].duration:.4g} s ({counts}) "
        f"was assessed with {design.describe()}. Classifiers were fitted on training data alone, and no training "
        f"sample overlapped a test sample. Baselines, on the same splits and with shrinkage LDA, were log power at "
        f"8–12 and 12–30 Hz; log power in five bands from delta to gamma{csp}. Intervals are Wilson's, with "
        f"{units_text(n_units, design.unit)} as the independent units; accuracies were compared by a two-sided "
        "sign-flip test over those units."
    )
    if (inflation := evaluation.score.inflation) > 1:
        text += f" Since folds share training data, both allowed for {inflation:.2f} times the variance."
    if len(evaluation.null):
        text += f" The whole procedure was repeated with {count(len(evaluation.null), 'permutation')} of the labels."
    return text


def _warnings(evaluation: Evaluation) -> list[str]:
    design, score = evaluation.design, evaluation.score
    found = list(design.warnings)
    if evaluation.copies:
        found.append(
            f"The training data hold copies of {count(evaluation.copies, 'tested ' + design.noun)}, which inflates "
            "every score. Remove the duplicate recordings or trials."
        )
    if in_blocks(design):
        found.append(IN_BLOCKS)
    if (n_units := len(np.unique(score.units))) < FEW_UNITS:
        found.append(
            f"With only {units_text(n_units, design.unit)} tested, no difference from a baseline can be significant."
        )
    if len(np.unique(score.y)) < len(design.classes):
        found.append("The test set lacks some of the labels, so its accuracy says nothing about those.")
    elif score.chance > 1.4 / len(design.classes):
        found.append(
            f"The labels are unbalanced ({score.chance:.0%} have the commonest): read kappa rather than accuracy."
        )
    if design.scheme in ("cv", "blocks", "runs") and design.unit not in ("subject", "recording"):
        subjects, first = np.array([piece.subject for piece in design.data.pieces]), design.splits[0]
        is_shared = set(subjects[first.train]) & set(subjects[first.test])
        if is_shared and len(set(subjects)) > 1 and not design.data.labels_are_recordings:
            found.append("Training and test data share subjects, so the score does not hold for new subjects.")
    return found


def layout(design: Design) -> dict[str, Any]:
    """What new data must agree with in order to be labelled."""
    data = design.data
    return {"classes": design.classes, "channels": data.ch_names, "sfreq": data.sfreq, "n_samples": data.n_samples()}


def describe(evaluation: Evaluation, method_text: str = "") -> Result:
    """The Result, to which a method adds its own figures and its fitted model. ``method_text`` leads its paragraph."""
    design, score, baseline = evaluation.design, evaluation.score, evaluation.scores[BAND_POWER].numbers()
    errors: list[Figure] = [confusion_plot(score, design.classes, design.noun), _roc_plot(evaluation)]
    result = Result(
        verdict(evaluation),
        score.numbers()
        | {
            "chance": score.chance,
            "baseline_accuracy": baseline["accuracy"],
            "baseline_kappa": baseline["kappa"],
            "baseline_p_value": evaluation.versus(BAND_POWER),
            **({"csp_accuracy": evaluation.scores[CSP].accuracy} if CSP in evaluation.scores else {}),
            "p_value": evaluation.p_value,
            "validation": design.scheme,
            "n_train": design.n_train,
            "n_tested": len(score.y),
            "n_units": len(np.unique(score.units)),
            "unit": design.unit,
        },
        [
            accuracy_plot(evaluation),
            Panels(title="Errors", figures=errors),
        ],
        warnings=_warnings(evaluation),
        methods_text=f"{method_text} {_methods_text(evaluation)}".strip(),
        citations=list(CITATIONS[: 1 + (CSP in evaluation.scores)]),
        state={"classifier": layout(design)},
    )
    _tables(evaluation, result)
    if len(evaluation.null):
        result.figures.append(_null_plot(evaluation))
        result.summary["shuffled_accuracy"] = float(evaluation.null.mean())
        result.tables["permutations"] = pd.DataFrame({"accuracy": evaluation.null})
    return result
