"""How often the group and surrogate tests give p < 0.05 on seeded null data.

Run as ``python -m tests.benchmarks.validate_statistics [groups|surrogates]``.
"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import gyra
from engines.core.progress import Progress
from engines.evaluation.groups.design import make_design
from engines.evaluation.groups.prediction import predict
from engines.evaluation.groups.ranks import factor_test
from engines.evaluation.groups.tables import pairwise_table


def null_table(rng, n_labels, paired, subjects=30):
    """Log-normal values that vary by subject, site and channel, and not by label."""
    subject = np.arange(subjects).repeat(n_labels if paired else 1)
    label = np.tile(np.arange(n_labels), subjects) if paired else subject % n_labels
    site = rng.random(subjects)[subject] < 0.3 + 0.4 * (label % 2) * (not paired)
    table = pd.DataFrame({"subject": subject, "input": np.arange(len(subject)), "label": label, "site": site})
    table["level"] = rng.normal(size=subjects)[subject] + 0.5 * rng.normal(size=len(table))
    table = table.merge(pd.DataFrame({"channel": ["C3", "Cz", "C4", "O1"], "offset": [0, 0.3, 0, 1]}), how="cross")
    return table.assign(value=np.exp(table.pop("level") + table.pop("offset") + 0.2 * rng.normal(size=len(table))))


def groups(repeats=600):
    rng = np.random.default_rng(0)
    for title, n_labels, paired, factors, unit in (
        ("Mann-Whitney", 2, False, ["label"], "auto"),
        ("Kruskal-Wallis", 3, False, ["label"], "auto"),
        ("Wilcoxon", 2, True, ["label"], "auto"),
        ("Friedman", 3, True, ["label"], "auto"),
        ("Label and channel", 2, False, ["label", "channel"], "auto"),
        ("Label and a confounding site", 2, False, ["label", "site"], "auto"),
        ("Channels wrongly taken as independent", 2, False, ["label"], "row"),
    ):
        rejected, any_pair = [], []
        for _ in range(repeats):
            table = null_table(rng, n_labels, paired)
            table["value"] *= 1 + 9 * table["site"] * ("site" in factors)
            design = make_design(table, "value", factors, unit, "auto", {})
            rejected.append(factor_test(design.keys, design.values["value"], "first", "auto")[0].p < 0.05)
            if title == "Kruskal-Wallis":
                any_pair.append(pairwise_table(design, Progress())["p_holm"].min() < 0.05)
        print(f"{title}: {np.mean(rejected):.1%}", f"; any Holm pair: {np.mean(any_pair):.1%}" if any_pair else "")
    claims = []
    for seed in range(repeats // 3):
        label = np.arange(60) % 2
        sd = np.exp(rng.normal(label, 1))
        numbers = {"value": sd**3 * rng.lognormal(0, 0.3, 60), "sd": sd, "power_alpha": sd**2 * rng.lognormal(size=60)}
        design = make_design(pd.DataFrame({"label": label, **numbers}), "value", ["label"], "row", "auto", {})
        claims.append(predict(design, 0, seed, Progress()).gain[1] > 0)
    print(f"A noisy copy of SD cubed is said to add to the baselines: {np.mean(claims):.1%}")


def surrogates(n_series=100):
    """Linear Gaussian noise with a 10 Hz peak. With 41 surrogates the exact level is 4.8%."""
    x = lfilter([1], [1, -1.6, 0.75], np.random.default_rng(0).normal(size=(n_series, 1000)))[:, -400:]
    for descriptor in ("volume", "median_curvature", "lyapunov"):
        for kind in ("iaaft", "phase"):
            result = gyra.run(
                "surrogates", gyra.Recording.from_array(x, 160), descriptor=descriptor, kind=kind, surrogates=41
            )
            table = result.tables["surrogates"]
            print(f"{descriptor}, {kind}: {(table['p'] < 0.05).mean():.1%}, mean z {table['z'].mean():.2f}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["groups", "surrogates"]:
        {"groups": groups, "surrogates": surrogates}[name]()
