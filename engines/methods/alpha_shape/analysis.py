"""Runs the alpha-shape method: every series as a table row, one of them in full, and the groups compared."""

import numpy as np

from engines.core.figures import Array
from engines.core.progress import Progress
from engines.core.result import Result
from engines.core.tables import count, format_value
from engines.evaluation.groups.design import as_text, ordered
from engines.evaluation.groups.figures import channel_maps
from engines.geometry.alpha import AlphaComplex
from engines.methods.alpha_shape.correlation import add_correlation
from engines.methods.alpha_shape.params import AlphaParams
from engines.methods.alpha_shape.pooled import add_pooled
from engines.methods.alpha_shape.single import add_series
from engines.methods.alpha_shape.triples import add_triples
from engines.methods.alpha_shape.volumes import measure_volumes
from engines.methods.compare import Comparison, add_comparison
from engines.methods.descriptors import ROSENSTEIN
from engines.methods.series import SeriesTable, drawable, signal_unit, split
from engines.recording.data import Data
from engines.recording.model import channel_key

MAX_GROUPS = 9  # that get a pooled shape each


def run(data: Data, params: AlphaParams, progress: Progress) -> Result:
    drawable(split(data), params.show)
    found, only = measure_volumes(data, params, progress.part(0, 0.45))
    table, unit = found.table, signal_unit(found.series)
    result = Result(
        finding="",
        summary={"alpha": float(table["alpha"][0])},
        state={"unit": unit, "descriptor": "volume"},
        warnings=_warnings(found, params),
        methods_text=_methods_text(found, params, unit),
        citations=[ROSENSTEIN],
    )
    units = dict.fromkeys(["alpha", "centroid_x", "centroid_y", "centroid_z"], unit)
    units |= {"lag": "samples", "volume": f"{unit}³", "area": f"{unit}²", "hull_volume": f"{unit}³", "lyapunov": "1/s"}
    found.add_to(result, "volumes", "Volumes", units, "The normalised volume is the volume divided by SD cubed.")

    groups = _groups(found)
    if len(table) > 1 and params.pooled_points:
        add_pooled(result, found, groups, params, progress.part(0.45, 0.8))
    wanted = np.flatnonzero(table["channel"].map(channel_key) == channel_key(params.show or ""))
    row = int(wanted[0]) if len(wanted) else 0
    piece, lag = found.series[row], int(table["lag"][row])
    shown = only or AlphaComplex.of_series(piece.read()[0], lag, progress.part(0.8, 0.82))
    add_series(result, piece, f"{piece.ch_names[0]} of {piece.recording.name}", lag, shown)
    if params.dimension > 3:
        add_triples(result, found, groups, params.dimension, progress.part(0.82, 0.92))
    if len(table) > 2 and params.max_lag:
        add_correlation(result, found, params, progress.part(0.92, 0.96))
    if len(table) == 1:
        _describe_one(result, found, unit)
        return result
    _describe_many(result, found, unit)
    asked = Comparison(
        independent_unit=params.independent_unit, pairing=params.pairing, permutations=params.permutations
    )
    add_comparison(result, "volumes", params.seed, progress.part(0.96, 1), asked)
    return result


def _groups(found: SeriesTable) -> dict[str, Array]:
    """The rows of each label, in the order and so the colours of the statistics; too many labels make one group."""
    labels = found.table["label"].to_numpy(str)
    names = sorted(ordered(np.unique(labels).tolist()), key=lambda name: not name)
    if names == [""] or len(names) > MAX_GROUPS:
        return {"All series": np.arange(len(labels))}
    return {name or "(no label)": np.flatnonzero(labels == name) for name in names}


def _describe_one(result: Result, found: SeriesTable, unit: str) -> None:
    row = found.table.to_dict("records")[0]
    kept = ("channel", "lag", "volume", "area", "hull_volume", "normalised_volume", "lyapunov", "sd")
    result.summary |= {name: row[name] for name in kept}
    result.finding = (
        f"At a lag of {count(row['lag'], 'sample')} and an alpha of {row['alpha']:g} {unit}, {row['channel']} fills "
        f"{format_value(row['volume'])} {unit}³, {row['volume'] / row['hull_volume']:.1%} of its convex hull. Volume "
        f"grows with amplitude cubed: this is {row['normalised_volume']:.3g} times the cube of the SD, "
        f"{row['sd']:.3g} {unit}."
    )


def _describe_many(result: Result, found: SeriesTable, unit: str) -> None:
    table = found.table
    volume, alpha = table["volume"], result.summary["alpha"]
    result.summary["median_volume"] = volume.median()
    result.finding = (
        f"At an alpha of {alpha:g} {unit}, the {len(table):,} series fill {format_value(volume.min())} to "
        f"{format_value(volume.max())} {unit}³, with a median of {format_value(volume.median())}."
    )
    if len(table) >= 5 and volume.nunique() > 1 and table["sd"].nunique() > 1:
        agreement = result.summary["volume_sd_correlation"] = volume.rank().corr(table["sd"].rank())
        result.finding += f" The rank correlation of volume with plain SD is {agreement:.2f}."
    if len(set(table["label"]) - {""}) < 2:
        medians = volume.groupby(as_text(table, "channel")).median().to_frame("Volume")
        if scalp := channel_maps(medians, f"Volume ({unit}³)", result.state["positions"], "The median per channel."):
            result.figures.insert(1, scalp)


def _warnings(found: SeriesTable, params: AlphaParams) -> list[str]:
    table = found.table
    short = int((table["volume"] < 0.5 * table["hull_volume"]).sum())
    whose = "the shape" if len(table) == 1 else f"the shape of {count(short, 'series', 'series')}"
    return [
        text
        for text, applies in (
            (
                f"At this alpha {whose} fills under half of its convex hull, so the volume depends strongly on "
                "alpha. An automatic alpha reaches the plateau.",
                short and params.alpha != "auto",
            ),
            (
                f"The series have {table['n_samples'].min():,} to {table['n_samples'].max():,} samples, and longer "
                "series fill more volume. Cut them into windows of one length before comparing.",
                table["n_samples"].max() > 1.2 * table["n_samples"].min(),
            ),
            (
                f"With over {MAX_GROUPS} labels, all series are pooled into one shape.",
                table["label"].nunique() > MAX_GROUPS and params.pooled_points,
            ),
        )
        if applies
    ]


def _methods_text(found: SeriesTable, params: AlphaParams, unit: str) -> str:
    lags, many = found.table["lag"], len(found.table) > 1
    rules = {"acf": "the first negative autocorrelation", "ami": "the first local minimum of the mutual information"}
    lag = count(int(lags[0]), "sample") if lags.nunique() == 1 else f"{lags.min()} to {lags.max()} samples"
    if isinstance(params.lag, str):
        whose = (", the smallest over all series" if params.common_lag else " of each series") * many
        lag += f" ({rules[params.lag]}{whose})"
    plateau = (
        f", the smallest radius at which {'every' if many else 'the'} shape came within {100 * params.tolerance:g}% "
        "of the volume of its convex hull"
    )
    return (
        f"{'Each' if many else 'The'} series was embedded in three delay coordinates at a lag of {lag}. Its alpha "
        "shape (Edelsbrunner and Mücke, 1994; Kwessi and Edwards, 2021) was the union of the Delaunay tetrahedra with "
        f"a circumradius of at most {found.table['alpha'][0]:g} {unit}{plateau * (params.alpha == 'auto')}. Volume, "
        "surface area and centroid were measured, and the volume was also divided by the cube of the standard "
        "deviation. The largest Lyapunov exponent was estimated in five dimensions (Rosenstein et al., 1993)."
    )
