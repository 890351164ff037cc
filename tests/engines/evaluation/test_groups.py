import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from engines.core.errors import GyraError
from engines.evaluation.groups import compare_groups, effects
from engines.evaluation.groups.design import make_design
from engines.evaluation.groups.prediction import deal_folds
from engines.evaluation.groups.ranks import factor_test, holm, stratified_test


def cohort(seed=0, subjects=24, labels="AB", paired=False, effect=0.0, channels=("C3", "C4", "O1", "Fz")):
    """Subjects differ a lot, and their channels little."""
    rng = np.random.default_rng(seed)
    rows = []
    for s in range(subjects):
        own, size = rng.normal(size=2)
        for label in labels if paired else labels[s % len(labels)]:
            session = 0.3 * rng.normal() + effect * labels.index(label)
            identity = {"input": f"s{s}{label}.edf", "label": label, "subject": f"s{s}", "site": "xy"[s // 2 % 2]}
            for channel in channels:
                numbers = {"shape": own + session + 0.1 * rng.normal(), "sd": np.exp(size + 0.1 * rng.normal())}
                rows.append({**identity, "channel": channel, **numbers})
    return pd.DataFrame(rows)


@pytest.mark.parametrize(
    ("labels", "paired", "name", "peer"),
    [
        ("AB", False, "Mann-Whitney", stats.mannwhitneyu),
        ("ABC", False, "Kruskal-Wallis", stats.kruskal),
        ("AB", True, "Wilcoxon signed-rank", stats.wilcoxon),
        ("ABC", True, "Friedman", stats.friedmanchisquare),
    ],
)
def test_the_test_follows_the_design_and_works_on_subjects(labels, paired, name, peer):
    table = cohort(labels=labels, paired=paired, effect=0.2).sample(frac=1, random_state=0)
    result = compare_groups(table)
    medians = table.groupby(["label", "subject"])["shape"].median()
    assert (result.summary["test"], result.summary["n_units"]) == (name, 24)
    assert result.summary["p_value"] == pytest.approx(peer(*(medians[label] for label in labels)).pvalue)
    assert "24 subjects" in result.finding
    assert [f.title for f in result.figures] == ["Groups", "Densities", "ROC", "Prediction", "Scalp"]
    assert result.tables["group_summary"]["median"][0] == pytest.approx(medians["A"].median())


def test_the_level_holds_on_subjects_and_not_on_their_channels():
    def share(unit):
        designs = (make_design(cohort(seed), "shape", ["label"], unit, "auto", {}) for seed in range(60))
        return np.mean([factor_test(d.keys, d.values["shape"], "first", "auto")[0].p < 0.05 for d in designs])

    assert share("auto") <= 0.12 < 0.2 < share("row")
    assert "too small" in " ".join(compare_groups(cohort(), unit="row").warnings)


def test_a_second_factor_is_held_fixed():
    table = cohort(subjects=80)
    number = table["subject"].str[1:].astype(int)
    table["site"] = np.where((table["label"] == "A") ^ (number % 10 < 2), "x", "y")
    table["shape"] += 6 * (table["site"] == "x")
    assert compare_groups(table).summary["p_value"] < 0.001
    result = compare_groups(table, factors=["label", "site"])
    p = result.tables["group_tests"].set_index(["measure", "factor"])["p"]
    assert p["shape", "site"] < 0.001 < 0.05 < p["shape", "label"]
    assert result.tables["pairwise"]["within"].tolist() == ["x", "y", "A", "B"]


def test_channels_as_a_second_factor_are_paired_within_subjects():
    result = compare_groups(cohort(effect=3), factors=["label", "channel"])
    assert result.tables["group_tests"]["test"][:2].tolist() == ["Mann-Whitney", "Friedman"]
    assert result.summary["n_units"] == 24


def test_stratified_ranks_reduce_to_kruskal_wallis_and_friedman():
    x = np.random.default_rng(0).integers(9, size=(12, 3)).astype(float)
    groups, blocks = np.tile(np.arange(3), 12), np.arange(12).repeat(3)
    assert stratified_test(x.ravel(), groups, 0 * blocks).p == pytest.approx(stats.kruskal(*x.T).pvalue)
    assert stratified_test(x.ravel(), groups, blocks).p == pytest.approx(stats.friedmanchisquare(*x.T).pvalue)
    assert stratified_test(x.ravel(), groups, groups) is None


def test_holm():
    assert holm(np.array([0.01, 0.04, np.nan, 0.03, 0.005])) == pytest.approx(
        [0.03, 0.06, np.nan, 0.06, 0.02], nan_ok=True
    )


def test_effect_sizes_match_their_definitions_and_their_intervals_cover():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=2000), rng.normal(1, 1, 2000)
    area = roc_auc_score(np.repeat([0, 1], 2000), np.concatenate([a, b]))
    assert effects.auc(a, b)[0] == pytest.approx(area)
    false, true = effects.roc_curve(a, b)
    assert np.diff(false) @ (true[1:] + true[:-1]) / 2 == pytest.approx(area, abs=1e-3)
    assert effects.intrinsic_discrepancy(a, b) == pytest.approx(0.5, abs=0.08)  # half the squared shift
    assert effects.intrinsic_discrepancy(np.exp(a), np.exp(b)) == pytest.approx(effects.intrinsic_discrepancy(a, b))
    assert effects.wilson(0.7, 20)[1:] == pytest.approx(tuple(stats.binomtest(14, 20).proportion_ci(method="wilson")))
    assert effects.auc(a[:5], a[:5] + 99)[1] < 0.9
    pairs = list(zip(a.reshape(-1, 10), b.reshape(-1, 10), strict=True))
    for interval, truth in (
        (effects.auc, stats.norm.cdf(0.5**0.5)),
        (lambda x, y: effects.shift(x, y, False), 1),
        (lambda x, y: effects.shift(x, y, True), 1),
    ):
        assert 0.92 <= np.mean([low <= truth <= high for _, low, high in (interval(*pair) for pair in pairs)]) <= 0.995


def test_shape_is_said_to_add_only_when_it_does():
    table = cohort(subjects=60, effect=4)
    result = compare_groups(table, permutations=19)
    assert "shape adds to them" in result.finding
    assert result.tables["prediction"]["p"][0] == 0.05
    table["sd"] = np.exp(table["shape"] / 3)
    assert "adds" not in compare_groups(table.assign(power_alpha=1.0, other=2.0), "sd").finding
    assert "adds nothing measurable" in compare_groups(table).finding


def test_folds_keep_units_whole_and_groups_balanced():
    units = np.arange(30).repeat(4)
    folds = deal_folds(units, units % 2, np.random.default_rng(0))
    assert pd.Series(folds).groupby(units).nunique().max() == 1
    assert (pd.crosstab(folds, units % 2) == 12).all(axis=None)


def test_one_recording_per_group_is_described_and_not_tested():
    result = compare_groups(cohort(subjects=2))
    assert "No test was made" in result.finding
    assert "p_value" not in result.summary
    assert "drift" in result.warnings[0]
    with pytest.raises(GyraError, match="No test is possible"):
        compare_groups(cohort(subjects=2), unit="subject")


def test_incomplete_pairs_few_units_and_missing_values_are_reported():
    table = cohort(subjects=6, paired=True)[4:].copy()
    table.loc[10, "shape"], table.loc[20, "label"] = np.nan, ""
    said = " ".join(compare_groups(table).warnings)
    for part in ("1 subject missing from some group", "no difference however large", "no shape", "no label"):
        assert part in said


def test_a_bare_table_and_a_constant_descriptor_work():
    result = compare_groups(pd.DataFrame({"label": [1, 2] * 10, "x": 3.0}))
    assert (result.summary["p_value"], result.summary["accuracy"]) == (1, 0.5)


@pytest.mark.parametrize(
    ("asked", "why"),
    [
        ({"descriptor": "site"}, "no descriptor"),
        ({"factors": ["age"]}, "no column 'age'"),
        ({"factors": ["label", "label"]}, "two different"),
        ({"pairing": "paired"}, "cannot be paired"),
    ],
)
def test_impossible_requests_say_why(asked, why):
    with pytest.raises(GyraError, match=why):
        compare_groups(cohort(), **asked)
