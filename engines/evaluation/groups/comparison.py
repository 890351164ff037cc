"""A group comparison as a result: tests, tables, figures and the words for them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import pandas as pd

from engines.core.progress import Progress
from engines.core.result import Result, TableInfo
from engines.core.tables import count, format_p, format_value
from engines.evaluation.groups import figures, tables
from engines.evaluation.groups.columns import heading, is_baseline, spoken
from engines.evaluation.groups.design import Design
from engines.evaluation.groups.prediction import FOLDS, MIN_UNITS, Prediction, predict
from engines.evaluation.groups.ranks import Outcome, Samples, factor_test

Tests = dict[tuple[str, str], Outcome]  # by measure and factor


def compare(
    design: Design, positions: Mapping[str, Sequence[float]], permutations: int, seed: int, progress: Progress
) -> Result:
    tests, warnings = _test_factors(design)
    main = tests.get((design.descriptor, design.factors[0]))
    roc = tables.roc_table(design)
    prediction = predict(design, permutations, seed, progress.part(0.3, 0.9))
    found = {
        "group_summary": tables.summary_table(design),
        "group_tests": pd.DataFrame({"measure": m, "factor": f, **asdict(t)} for (m, f), t in tests.items()),
        "pairwise": tables.pairwise_table(design, progress.part(0.9, 1)) if design.unit else pd.DataFrame(),
        "roc": roc,
        "prediction": prediction.table if prediction else pd.DataFrame(),
    }
    measures = _shown_measures(design, roc)
    drawn = [
        figures.box_plots(design, measures),
        figures.density_plots(design, measures),
        figures.roc_plots(design, roc, measures),
        figures.prediction_plot(design, prediction) if prediction else None,
        figures.scalp_maps(design, positions),
    ]
    summary = {
        "descriptor": design.descriptor,
        "factors": list(design.factors),
        "independent_unit": design.unit or None,
    }
    result = Result(
        finding=" ".join(filter(None, [_difference(design, tests), _worth(design, prediction, roc)])),
        summary=summary,
        figures=[figure for figure in drawn if figure],
        tables={name: table for name, table in found.items() if len(table)},
        warnings=[*design.warnings, *warnings],
        methods_text=_methods_text(design, main, prediction, permutations),
    )
    if main:
        result.summary |= {"test": main.test, "p_value": main.p, "n_units": main.n_units}
    if prediction:
        result.summary |= {"accuracy": prediction.accuracy, "baseline_accuracy": prediction.baseline}
        result.summary |= {"chance": prediction.chance}
    if len(design.levels()) > tables.MAX_LEVELS:
        result.warnings.append(f"With over {tables.MAX_LEVELS} groups, they are not compared in pairs.")
    result.table_info = {name: info for name, info in _table_info(design).items() if name in result.tables}
    return result


def _test_factors(design: Design) -> tuple[Tests, list[str]]:
    tests: Tests = {}
    warnings: list[str] = []
    for measure in (design.descriptor, *design.baselines) if design.unit else ():
        for key, factor in zip(("first", "second"), design.factors, strict=False):
            is_main = measure == design.descriptor and key == "first"
            pairing = "auto" if design.pairing == "paired" and not is_main else design.pairing
            outcome, samples = factor_test(design.keys, design.values[measure], key, pairing)
            if outcome:
                tests[measure, factor] = outcome
            if outcome and measure == design.descriptor:
                warnings += _test_cautions(design, key, factor, samples)
    return tests, warnings


def _test_cautions(design: Design, key: str, factor: str, samples: Samples) -> list[str]:
    cautions = []
    if samples.dropped:
        why = "missing from some group" if samples.paired else "found in several groups"
        cautions.append(f"The test of {factor} leaves out {count(samples.dropped, design.noun)} {why}.")
    if design.pairing == "independent" and design.keys.groupby("unit")[key].nunique().max() > 1:
        cautions.append(f"Some {design.noun}s appear in several groups, yet were tested as independent, as you asked.")
    if len(samples.groups) == 2:
        arrangements = 2**samples.n_units if samples.paired else math.comb(samples.n_units, len(samples.groups[0]))
        if arrangements <= 40:
            cautions.append(
                f"With {count(samples.n_units, design.noun)}, no difference however large can reach p < 0.05. Add "
                "more; or, to ask about these ones only, choose a finer independent unit."
            )
    return cautions


def _reach(roc: pd.DataFrame) -> pd.Series:
    """How far each measure is from chance, on average over the groups."""
    return (roc["auc"] - 0.5).abs().groupby(roc["measure"]).mean()


def _shown_measures(design: Design, roc: pd.DataFrame) -> list[str]:
    """The descriptor, SD, and the band that separates the groups best."""
    bands = _reach(roc).filter([c for c in design.baselines if c != "sd"]) if len(roc) else pd.Series()
    return [design.descriptor, *(["sd"] if "sd" in design.baselines else []), *([bands.idxmax()] if len(bands) else [])]


def _difference(design: Design, tests: Tests) -> str:
    name, unit = design.descriptor, design.units.get(design.descriptor, "")
    medians = design.values[name].groupby(design.keys["first"]).median().sort_values()
    low, high = (f"{format_value(medians.iloc[i])}{f' {unit}' * bool(unit)} in {medians.index[i]}" for i in (0, -1))
    span = f"is {high} and {low}" if len(medians) == 2 else f"runs from {low} to {high}"
    if not (main := tests.get((name, design.factors[0]))):
        why = (
            f"the {design.noun}s are neither paired nor separate across the groups, or the factors coincide"
            if design.unit
            else "it needs two subjects, recordings or trials per group, and channels or windows are not independent"
        )
        return f"The median {spoken(name)} {span}. No test was made: {why}."
    groups = "the two groups" if len(medians) == 2 else f"the {len(medians)} groups"
    text = (
        f"{heading(name)} {'differs' if main.p < 0.05 else 'shows no clear difference'} between {groups} "
        f"({main.test}, {format_p(main.p)}, with {count(main.n_units, design.noun)} as independent units): "
        f"its median {span}."
    )
    if len(design.factors) == 2 and (second := tests.get((name, design.factors[1]))):
        verdict = "differs" if second.p < 0.05 else "shows no clear difference"
        text += f" It {verdict} by {spoken(design.factors[1])} ({second.test}, {format_p(second.p)})."
    return text


def _worth(design: Design, prediction: Prediction | None, roc: pd.DataFrame) -> str:
    """Whether the descriptor adds anything to the baselines."""
    name = spoken(design.descriptor)
    if prediction:
        text = f"Cross-validated, {name} names the group in {prediction.accuracy:.0%} of cases"
        text += f" (balanced accuracy; chance {prediction.chance:.0%})"
        if not prediction.gain:
            return f"{text}."
        gain, low, high = (round(100 * value, 1) + 0.0 for value in prediction.gain)
        verdict = "adds to them" if low > 0 else "adds nothing measurable to them"
        return (
            f"{text}, and SD with band power in {prediction.baseline:.0%}; {name} {verdict} ({gain:+.1f} points, "
            f"95% interval {low:+.1f} to {high:+.1f})."
        )
    if is_baseline(design.descriptor) or not design.baselines or roc.empty:
        return ""
    group = roc["group"][(roc["auc"] - 0.5).abs().where(roc["measure"] == design.descriptor).idxmax()]
    areas = 0.5 + _reach(roc[roc["group"] == group])
    if not len(others := areas.drop(design.descriptor)):
        return ""
    own, best = areas[design.descriptor], others.idxmax()
    verdict = (
        f"so {name} is no better than the conventional measures"
        if own <= others[best]
        else f"but it takes {MIN_UNITS} independent units per group to test whether {name} adds anything"
    )
    return f"The AUC for {group} is {own:.3f} by {name} and {others[best]:.3f} by {spoken(best)}, {verdict}."


def _table_info(design: Design) -> dict[str, TableInfo]:
    each = f"one value per {design.noun}" if design.unit else "all rows, which are not independent"
    unit = design.units.get(design.descriptor, "")
    measures = [f"{m} in {design.units[m]}" for m in (design.descriptor, *design.baselines[:2]) if m in design.units]
    return {
        "group_summary": TableInfo("Group summary", f"Over {each}" + f"; {', '.join(measures)}" * bool(measures) + "."),
        "group_tests": TableInfo(
            "Tests", "The same two-sided test of the descriptor and of each baseline, uncorrected."
        ),
        "pairwise": TableInfo(
            "Pairs of groups",
            "Superiority is the chance that the second group has the larger value, and shift the typical difference; "
            "low and high are 95% limits. A larger discrepancy means more different. p_holm is corrected for all rows.",
            dict.fromkeys(["shift", "shift_low", "shift_high"] if unit else [], unit) | {"discrepancy": "nats"},
        ),
        "roc": TableInfo(
            "Areas under the ROC", "Each group against the rest; below 0.5, the group has smaller values."
        ),
        "prediction": TableInfo(
            "Prediction",
            "Balanced accuracy on the same folds, with 95% limits. The baselines are SD and band power, and gain is "
            "what is added to them.",
        ),
    }


def _methods_text(design: Design, main: Outcome | None, prediction: Prediction | None, permutations: int) -> str:
    factors = " and ".join(map(spoken, design.factors))
    if not main:
        return f"{heading(design.descriptor)} was described by {factors}, without an overall test."
    text = (
        f"{heading(design.descriptor)} was compared by {factors}, with the {design.noun} as the independent unit and "
        f"the median of each unit's series in a group as its value, using a two-sided {main.test} test. Pairs of "
        "groups were tested with Holm's correction, and described by the probability of superiority and the "
        "Hodges-Lehmann shift, with 95% intervals."
    )
    if design.baselines:
        text += " The standard deviation and Welch band powers of the same series were tested alike."
    if prediction:
        text += (
            f" Groups were predicted by shrinkage linear discriminant analysis under {FOLDS}-fold cross-validation "
            f"that kept each {design.noun} in one fold, with positive features on a logarithmic scale"
            + f", and tested against {permutations} permutations of the labels" * bool(permutations)
            + "."
        )
    return text
