"""The words and figures that the topological classifier adds to its evaluation."""

from __future__ import annotations

import numpy as np
import pandas as pd

from engines.core.figures import Axis, Bars, Coloring, Figure, Image, Plot
from engines.core.result import Result, TableInfo
from engines.evaluation.classifiers import RANKED_BY, TREES
from engines.evaluation.design import Design
from engines.methods.hht_tda.params import CLASSIFIERS, HhtTdaParams
from engines.methods.hht_tda.pipeline import unlike_recordings
from engines.methods.hht_tda.rhythms import DENSE, NEIGHBOURS
from engines.recording.positions import scalp_map

TIME_BINS, MOST_LISTED, MOST_BARS = 40, 200, 20
_ASSUMES = "This assumes that each holds the labels in about the training set's shares"
ALIGNED_NEW = (
    f"Each new recording was aligned by the mean of its own features. {_ASSUMES}; "
    "if not, train again with 'Align recordings' off."
)


def alignment_warnings(design: Design) -> list[str]:
    found = [
        "Alignment uses unlabelled test data: every recording, held-out ones too, had the mean of its own features "
        f"subtracted. {_ASSUMES}. Turn 'Align recordings' off for a score that uses no test data at all."
    ]
    if names := [design.data.recordings[i].name for i in unlike_recordings(design)]:
        found.append(
            f"The labels' shares are different in {', '.join(names[:5])}, so alignment removes some of what tells "
            "them apart. Turn 'Align recordings' off."
        )
    return found


def _features_text(params: HhtTdaParams, design: Design) -> str:
    sfreq, n_channels = design.data.sfreq, len(design.data.channels)
    modes = (
        f"Each channel was split into {params.imfs} intrinsic mode functions ({params.sifts} sifts each), whose "
        "instantaneous frequency and amplitude came from the Hilbert transform. "
    )
    embedded = (
        "delay-embedded (lag 1, in 3 and 5 dimensions) and cut into windows of 100 and 250 points, where they fit"
    )
    areas = "the areas under the H0 and H1 Betti curves of each window's Vietoris-Rips filtration"
    local = "local differences (each less the mean of its four nearest, or of all others if its position is unknown)"
    sources = f"The channels and their {local}" if n_channels < DENSE else f"The channels' {local}"
    if n_channels <= NEIGHBOURS:
        sources = "The channels and their pairwise differences" if n_channels > 1 else "The channel's signals"
    bands = "; ".join(
        f"{r.low:g}–{r.high:g} Hz, lag {1000 * r.lag * r.stride / sfreq:.3g} ms, windows of "
        f"{1000 * r.points * r.stride / sfreq:.3g} ms"
        for r in params.rhythms(sfreq)
    )
    return {
        "rhythms": f"{sources} were band-passed (zero-phase Butterworth, order 4) and delay-embedded in the plane "
        f"({bands}). The features were the logarithms of {areas}, averaged over each of up to {params.parts} parts of "
        "the trial for H0 and over the whole trial for H1",
        "paper": f"{modes}Each of these, as a curve across the channels, was cut into windows of "
        f"{', '.join(map(str, params.curve_sizes(sfreq)))} samples. The features were {areas}",
        "eeg-a": f"Each channel was {embedded}. The features were {areas}",
        "eeg-b": f"Each channel was {embedded}. The features were the Betti numbers of H0 and H1 at 1/100, 1/50, 1/25, "
        "1/10 and 1/4 of each window's radius",
        "hht-a": f"{modes}Each of these was {embedded}. The features were {areas}",
    }[params.features]


def methods_text(params: HhtTdaParams, design: Design, n_features: int, is_aligned: bool) -> str:
    text = f"{_features_text(params, design)} ({n_features:,} in all)."
    if is_aligned:
        text += " Every recording, held-out ones included, was aligned without labels by subtracting its mean features."
    called = {
        "lda": "shrinkage LDA"
        + ", one for H0 and one for H1 with their log-odds averaged" * (params.features == "rhythms"),
        "lasso": "L1-penalised logistic regression (C = 1)",
        "knn": "a vote of the five nearest neighbours",
        "forest": f"a random forest of {TREES} trees",
    }.get(params.classifier, f"the {CLASSIFIERS[params.classifier]} (C = 1)")
    text += f" The classifier was {called}"
    if params.classifier in RANKED_BY:
        text += f", after recursive elimination to at most {params.keep} features within each training set"
    if params.features == "rhythms":
        return f"{text}. A matched baseline repeated all this with the windows' power in place of their Betti areas."
    return f"{text}."


def _by_time(columns: pd.DataFrame, is_modes: bool) -> Plot:
    names = columns["signal"] if is_modes else columns["signal"] + ", H" + columns["dimension"].astype(str)
    rows, shown = pd.factorize(names)
    used = columns["importance"].to_numpy() > 0
    edges = np.linspace(0, columns["stop"].max(), TIME_BINS + 1)
    start, stop, importance = (columns[key].to_numpy()[used, None] for key in ("start", "stop", "importance"))
    inside = np.clip(np.minimum(stop, edges[1:]) - np.maximum(start, edges[:-1]), 0, None) / (stop - start)
    values = np.zeros((len(shown), TIME_BINS))
    np.add.at(values, rows[used], 100 * importance * inside / edges[1])
    coloring = Coloring("Importance (% per s)", values, limits=(0, float(values.max()) or 1))
    return Plot(
        title=f"Importance by {'IMF' if is_modes else 'signal'} and time",
        caption="What the classifier, fitted to the whole training set, leans on. It describes the model and is no "
        "test: a classifier at chance has favourites too.",
        layers=[Image(coloring, (0, float(edges[-1]), -0.5, len(shown) - 0.5))],
        x=Axis("Time from the trial's start (s)"),
        y=Axis.named("", list(shown), inverted=True),
    )


def _by_channel(columns: pd.DataFrame, design: Design) -> Figure:
    shares = 100 * columns.groupby("channel", sort=False)["importance"].sum()
    title, caption = "Importance by channel", "Each channel's share of the classifier's weight."
    coloring = Coloring("Importance (%)", shares.to_numpy())
    if len(shares) == len(design.data.channels) >= DENSE and (
        found := scalp_map(design.data.channels, coloring, title, caption)
    ):
        return found
    top = shares.nlargest(MOST_BARS) if len(shares) > MOST_BARS else shares
    bars = Bars(np.arange(len(top), dtype=float), top.to_numpy())
    return Plot(
        title=title, caption=caption, layers=[bars], x=Axis.named("", list(top.index)), y=Axis("Importance (%)")
    )


def add_importance(result: Result, columns: pd.DataFrame, design: Design) -> None:
    result.figures.append(_by_time(columns, columns["signal"].iloc[0].startswith("IMF")))
    if columns["channel"].nunique() > 1:
        result.figures.append(_by_channel(columns, design))
    listed = columns[columns["importance"] > 0].nlargest(MOST_LISTED, "importance")
    result.tables["importance"] = listed.reset_index(drop=True)
    caption = f"Up to {MOST_LISTED} features that the classifier leans on most; the shares of all add up to 1."
    result.table_info["importance"] = TableInfo("Importance", caption, {"start": "s", "stop": "s"})


def add_comparison(result: Result, table: pd.DataFrame) -> None:
    sets, classifiers = list(table["features"].unique()), list(CLASSIFIERS.values())
    caption = (
        f"Held-out accuracy on the same splits; band power has {result.summary['baseline_accuracy']:.1%} and chance "
        f"is {result.summary['chance']:.0%}. The best of so many cells flatters: confirm it on new data."
    )
    coloring = Coloring("Accuracy (%)", 100 * table["accuracy"].to_numpy().reshape(len(sets), -1))
    plot = Plot(
        title="Feature sets and classifiers",
        caption=caption,
        layers=[Image(coloring, numbers=".1f")],
        x=Axis.named("Classifier", classifiers),
        y=Axis.named("Features", sets, inverted=True),
    )
    result.figures.insert(1, plot)
    result.tables["comparison"], result.table_info["comparison"] = table, TableInfo("Comparison", caption)
