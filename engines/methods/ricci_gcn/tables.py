"""What the method adds to the evaluation's tables and text."""

import numpy as np
import pandas as pd

from engines.core.figures import Array
from engines.core.result import Result, TableInfo
from engines.core.tables import count, format_p
from engines.evaluation.evaluate import Evaluation
from engines.methods.ricci_gcn.figures import node_names
from engines.methods.ricci_gcn.graphs import neighbour_count
from engines.methods.ricci_gcn.params import RicciGcnParams

NO_FLOW, NO_GCN = "Without the flow", "Without the GCN"


def add_ablation(result: Result, evaluation: Evaluation) -> None:
    rows, clauses = [], []
    for part, name in (("Ricci flow", NO_FLOW), ("GCN", NO_GCN)):
        whole, without, p = evaluation.score.accuracy, evaluation.scores[name].accuracy, evaluation.versus(name)
        rows.append(
            {"part": part, "accuracy": whole, "accuracy_without": without, "gain": whole - without, "p_value": p}
        )
        verdict = "no clear difference" if p > 0.05 else format_p(p)
        clauses.append(f"{100 * (whole - without):+.1f} points ({verdict})")
    result.tables = {"scores": result.tables["scores"], "ablation": pd.DataFrame(rows), **result.tables}
    result.table_info["ablation"] = TableInfo(
        "Ablation",
        "What each part adds, on the same splits. Without the flow, the initial graphs are cut and averaged. Without "
        "the GCN, the nodes are reduced with no graph: to their principal components, or their mean.",
    )
    result.summary |= {"flow_gain": rows[0]["gain"], "gcn_gain": rows[1]["gain"]}
    result.finding += f" The flow adds {clauses[0]}, and the GCN {clauses[1]}."


def add_open_set(result: Result, evaluation: Evaluation, unknown: int) -> None:
    def share(hits: Array, among: Array) -> float:
        return float((hits & among).sum() / among.sum()) if among.any() else np.nan

    rows = []
    for name, score in evaluation.scores.items():
        is_unknown = np.broadcast_to(score.y == unknown, score.predicted.shape)
        rejected = score.predicted == unknown
        row = {
            "model": name,
            "unknown_rejected": share(rejected, is_unknown),
            "known_accepted": share(~rejected, ~is_unknown),
        }
        rows.append(row | {"accepted_accuracy": share(score.predicted == score.y, ~is_unknown & ~rejected)})
    result.tables["open_set"] = pd.DataFrame(rows)
    result.table_info["open_set"] = TableInfo(
        "Open set",
        "Shares of the unknown trials rejected, of the known ones accepted, and of those labelled correctly. "
        "The baselines take 'unknown' as one more class.",
    )
    own = result.tables["open_set"].iloc[0, 1:].astype(float)
    result.summary |= own.to_dict()
    if own.notna().all():
        result.finding += (
            f" It rejected {own['unknown_rejected']:.0%} of the unknown trials, accepted {own['known_accepted']:.0%} "
            f"of the known, and labelled {own['accepted_accuracy']:.0%} of those correctly."
        )


def add_graph_tables(result: Result, community: Array) -> None:
    arrays, names = result.arrays, np.array(node_names(result))
    a, b = np.argwhere(np.triu(arrays["flow.present"], 1) > 0).T
    present = arrays["flow.present"][a, b]
    edges = {"from": names[a], "to": names[b], "weight": arrays["flow.adjacency"][a, b], "present": present}
    edges["cut"] = 1 - arrays["flow.survived"][a, b] / present
    for key in ("curvature", "length"):
        edges |= {
            f"{key}_{when}": arrays[f"flow.{key}"][i, a, b] / present for when, i in (("before", 0), ("after", -1))
        }
    result.tables["edges"] = pd.DataFrame(edges).sort_values(
        "weight", ascending=False, kind="stable", ignore_index=True
    )
    result.table_info["edges"] = TableInfo(
        "Edges", "Present is the share of the training graphs that have the edge; the rest are means over those."
    )
    strength = arrays["flow.adjacency"].sum(axis=1)
    result.tables["communities"] = pd.DataFrame({"node": names, "community": community + 1, "strength": strength})


def methods_text(params: RicciGcnParams, channels: int, graph_trials: int) -> str:
    spectrum = {"log": "standardised log Welch power", "amplitude": "FFT amplitudes"}[params.spectrum]
    cnn = f"a two-layer 1D CNN ({params.cnn_epochs} epochs, Adam at {params.cnn_rate:g})"
    classifier = {"cnn": cnn, "lda": "shrinkage LDA", "both": f"the mean probabilities of {cnn} and shrinkage LDA"}
    parts = [
        "The pipeline follows Choi (2025).",
        "Each trial was first denoised by a trained AT-AT model." * bool(params.denoiser),
        f"Each of {count(channels, 'channel')} gave two nodes: its {spectrum} in 256 bins, and its waveform's place "
        "in a Laplacian eigenmap (up to 256 dimensions) of training signals, by Nyström extension.",
        f"Nodes were joined to their {neighbour_count(channels, params)} nearest neighbours. After "
        f"{count(params.iterations, 'step')} of Ollivier-Ricci flow (exact transport, idleness {params.idleness:g}, "
        f"rate {params.flow_rate:g}) the longest {params.cut_ratio:.0%} of the edges were cut, and the graphs of up to "
        f"{count(graph_trials, 'training trial')} were averaged.",
        "Frequencies were weighted by how much the training labels differed at them." * params.focus,
        f"A two-layer GCN with skips and a {params.readout} readout was trained to keep the distances between trials "
        f"({params.gcn_epochs} epochs, Adam at {params.gcn_rate:g}; time nodes weighted {params.time_weight:g}), "
        f"and its embedding was classified by {classifier[params.classifier]}.",
        f"A first such classifier rejected trials of no known class ({', '.join(params.unknown)})."
        * bool(params.unknown),
    ]
    return " ".join(filter(None, parts))
