"""Runs the Moebius method: every selected series as a table row, and one of them in full."""

from typing import Any

from engines.core.errors import GyraError
from engines.core.figures import Array, Coloring
from engines.core.progress import Progress
from engines.core.result import Result
from engines.methods.compare import add_comparison
from engines.methods.mobius.hypotheses import check_all
from engines.methods.mobius.measures import UNITS, Measured, first_component, measure
from engines.methods.mobius.params import MobiusParams
from engines.methods.mobius.wording import describe
from engines.methods.series import SeriesTable, baseline, drawable, split
from engines.recording.data import Data, Piece
from engines.recording.model import channel_key
from engines.recording.positions import scalp_map


def run(data: Data, params: MobiusParams, progress: Progress) -> Result:
    is_pca = params.signal == "pca"
    series = list(data.pieces) if is_pca else split(data)
    alone = len(series) == 1
    block = params.block or (131_072 if alone else 10_000)
    wanted = [series[i] for i in drawable(series, None if is_pca else params.show)]
    kept: dict[Piece, Measured] = {}

    def samples(piece: Piece) -> Array:
        return first_component(piece.read())[0] if is_pca else piece.read()[0]

    def row(piece: Piece) -> dict[str, Any] | str:
        try:
            x = samples(piece)
            measured = measure(x, piece.sfreq, params, block, progress.part(0, 0.9) if alone else progress.quiet())
        except GyraError as error:
            return str(error)
        if piece is wanted[0]:
            kept[piece] = measured
        return measured.numbers() | baseline(x, piece.sfreq)

    found = SeriesTable.of(data, series, progress.part(0, 0.9).map(row, series, "Measuring series"))
    usable = set(found.series)
    piece = next((s for s in wanted if s in usable), found.series[0])
    shown = kept.get(piece) or measure(samples(piece), piece.sfreq, params, block, progress.quiet())
    checks = check_all(shown.path, params.window, params.threshold, params.seed, progress.part(0.9, 0.95))
    result = describe(piece, "PC1" if is_pca else piece.ch_names[0], shown, checks, params, block)
    if is_pca:
        found.table["channel"] = "PC1"
        share = result.summary["explained_variance"] = first_component(piece.read())[1]
        result.finding += f" The component carries {share:.0%} of the variance of {len(piece.picks)} channels."
    found.add_to(result, "descriptors", "Descriptors of each series", UNITS)
    if not alone:
        _add_overview(result, found, is_pca)
    add_comparison(result, "descriptors", params.seed, progress.part(0.95, 1))
    return result


def _add_overview(result: Result, found: SeriesTable, is_pca: bool) -> None:
    rates = found.table["winding_rate"]
    result.finding = (
        f"The {len(rates):,} series wind {rates.median():.1f} times a second in the median ({rates.min():.1f} to "
        f"{rates.max():.1f}). One is drawn: {result.finding}"
    )
    result.tables = {"descriptors": found.table} | result.tables
    channels = {channel_key(piece.ch_names[0]): piece.channels[0] for piece in found.series}
    medians = rates.groupby(found.table["channel"].map(channel_key)).median()
    if not is_pca:
        coloring = Coloring("Winding rate (Hz)", medians[list(channels)].to_numpy())
        drawn = scalp_map(list(channels.values()), coloring, "Winding over the scalp", "The median of each channel.")
        result.figures += [drawn] if drawn else []
