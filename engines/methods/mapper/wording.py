"""The finding and the methods text."""

from typing import Any

from engines.core.tables import count, format_p
from engines.methods.mapper.nulls import Null
from engines.methods.mapper.params import MapperParams

LENSES = {"tsne": "t-SNE", "pca": "PCA"}
NULLS = {
    "circular": "circular shifts of the labels in time",
    "sliding": "shifts in time, without wrapping round, of the middle part of the labels",
    "blocks": "exchanges of the labels between whole blocks or recordings",
}
SHIFT_TEST = "Harris KD (2020). A shift test for independence in generic time series. arXiv:2012.06862"


def _verdict(null: Null, p: float) -> str:
    if null.floor >= 0.05 and p >= 0.05:
        return (
            f"With only {count(null.blocks, 'block')} of labels, that cannot be told from slow drift "
            f"({format_p(p)}): it takes more alternations, or more recordings of each label."
        )
    if null.blocks == 2 and p < 0.05:
        return (
            f"The signal changes more where the label does than at other times ({format_p(p)}), but a single change "
            "cannot show that the condition caused it."
        )
    if null.blocks == 2:
        return (
            f"Drift could give as much: moving the one change of label in time scores as well ({format_p(p)}). "
            "One change makes a weak test: alternate the conditions many times."
        )
    if p < 0.05:
        return f"That is more than the labels' course in time explains ({format_p(p)})."
    return f"Labels with the same course in time, but unrelated to the signal, can score as well ({format_p(p)})."


def _baseline(summary: dict[str, Any]) -> str:
    if "best_clusterer" in summary:
        ours, theirs = summary["tuned_accuracy"], summary["best_clusterer_accuracy"]
        lead, rival = "Each at its best setting, Mapper's components match", summary["best_clusterer"]
    else:
        ours, theirs = summary["accuracy"], summary["baseline_accuracy"]
        lead, rival = "As clusters, the graph's components match", "k-means"
    error = ((ours * (1 - ours) + theirs * (1 - theirs)) / summary["windows"]) ** 0.5
    how = "more than" if ours - theirs > 2 * error else "not clearly more than" if ours > theirs else "no better than"
    if theirs < ours <= summary["chance_accuracy"]:
        how = f"no better than naming the commonest label ({summary['chance_accuracy']:.0%}), and neither is"
    return f"{lead} the labels of {ours:.0%} of the windows, {how} {rival} ({theirs:.0%})."


def finding(summary: dict[str, Any], null: Null | None, n_labels: int, advice: str) -> str:
    if not summary["nodes"]:
        return advice
    source = "the raw signal" if summary["band"] == "raw" else f"{summary['band']} power"
    graph = f"The graph of {source} holds {summary['coverage']:.0%} of {summary['windows']:,} windows"
    if null is None:
        return (
            f"{graph}, in {count(summary['nodes'], 'node')} and {count(summary['components'], 'component')}, and "
            f"gives {count(summary['states'], 'state')}. With two or more labels, Gyra would test how well it "
            "separates them."
        )
    if (qmod := summary["qmod"]) is None:
        graph += ", but has no edges, so Q_mod is undefined"
    else:
        ceiling = 1 - 1 / n_labels
        degree = "separates" if qmod >= 0.7 * ceiling else "partly separates" if qmod >= 0.3 * ceiling else "mixes"
        degree = degree if qmod > summary["shuffled_qmod_95"] else "does not clearly separate"
        graph += (
            f" and {degree} the labels: Q_mod {qmod:.2f} of at most {ceiling:.2g} "
            f"(shuffled labels: {summary['shuffled_qmod']:.2f})"
        )
    if summary.get("best_qmod") is not None:
        graph += (
            f"; the search's best is {summary['best_qmod']:.2f} ({summary['best_band']}, {summary['best_cubes']} "
            f"cubes, {summary['best_overlap']:.0%} overlap, {summary['best_coverage']:.0%} covered)"
        )
    elif qmod is None:
        return f"{graph}. {_baseline(summary)}"
    return f"{graph}. {_verdict(null, summary['p_value'])} {_baseline(summary)}"


def null_caption(null: Null, searched: bool) -> str:
    text = f"The real labels beside {len(null.labellings) - 1} {NULLS[null.kind]}."
    if null.kind == "sliding":
        text += " The real labels are scored on that middle part too, so their value differs from the graph's."
    elif null.floor >= 0.05:
        text += f" {null.floor:.0%} of them split the windows just as the real labels do, so p cannot be small."
    return text + " Each was given the whole search." * searched


def methods_text(
    summary: dict[str, Any], params: MapperParams, edges: tuple[float, float] | None, overlap: float, null: Null | None
) -> str:
    window, scaled = summary["window"], params.scaling == "log"
    parts = [f"Signals sampled faster were downsampled to {params.rate:g} Hz."] if params.rate else []
    if edges is None:
        parts.append(f"One sample of {count(summary['channels'], 'channel')} was taken every {window:.3g} s.")
        parts += ["Channels were standardised."] * scaled
    else:
        parts.append(
            f"Welch power ({min(params.segment, window):.3g} s Hann segments) was integrated over "
            f"{edges[0]:g}–{edges[1]:g} Hz in {count(summary['channels'], 'channel')} and {summary['windows']:,} "
            f"windows of {window:.3g} s with {overlap:.0%} overlap{', log-transformed and standardised' * scaled}."
        )
    perplexity = f" (perplexity {min(params.perplexity, (summary['windows'] - 1) / 3):.3g})" * (params.lens == "tsne")
    parts.append(
        f"A Mapper graph was built on a {params.dimensions}-dimensional {LENSES[params.lens]} lens{perplexity}, with "
        f"{summary['cubes']} intervals per dimension, {params.overlap:.0%} overlap, and DBSCAN in the feature space "
        f"(radius {summary['eps']:.3g}, minimum {params.min_samples}). States were its "
        f"{'connected components' if summary['states_from'] == 'components' else 'Louvain communities'}."
    )
    if params.search:
        parts.append("Covers of 10 to 40 intervals and 5% to 50% overlap were tried in each band.")
    if null:
        best = (
            f", maximised over the graphs that held {params.min_coverage:.0%} or more of the windows," * params.search
        )
        parts.append(
            f"Newman's modularity of the nodes' majority labels{best} was tested against {len(null.labellings) - 1} "
            f"{NULLS[null.kind]}."
        )
    if params.compare:
        parts.append(
            "Components were compared with DBSCAN, k-means and Gaussian mixtures on the same features, each at its "
            "most accurate setting, with clusters matched one-to-one to labels."
        )
    return " ".join(parts)
