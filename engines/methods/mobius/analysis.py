"""Runs the Moebius method: every selected series as a table row, and one of them in full."""

from typing import Any

import pandas as pd

from engines.errors import GyraError
from engines.figures import Array
from engines.methods.mobius.description import describe
from engines.methods.mobius.hypotheses import check_all
from engines.methods.mobius.measures import first_component, measure
from engines.methods.mobius.params import MobiusParams
from engines.progress import Progress
from engines.recording.data import Data, Piece
from engines.recording.model import channel_key
from engines.result import Result


def _series(data: Data, params: MobiusParams) -> list[tuple[Piece, str]]:
    if params.signal == "pca":
        return [(piece, "PC1") for piece in data.pieces]
    return [(piece.channel(i), name) for piece in data.pieces for i, name in enumerate(piece.ch_names)]


def run(data: Data, params: MobiusParams, progress: Progress) -> Result:
    series = _series(data, params)
    block = params.block or (131_072 if len(series) == 1 else 10_000)
    wanted = [
        i for i, (_, name) in enumerate(series) if not params.show or channel_key(name) == channel_key(params.show)
    ]
    if not wanted:
        raise GyraError(f"The channel to draw, {params.show}, is not among the selected ones.")

    def samples(piece: Piece) -> Array:
        return first_component(piece.read())[0] if params.signal == "pca" else piece.read()[0]

    def row(item: tuple[Piece, str]) -> dict[str, Any]:
        piece, name = item
        identity = {"input": piece.recording.name, "channel": name, "label": piece.label, "start": piece.onset}
        try:
            return identity | measure(samples(piece), piece.sfreq, params, block, progress.quiet()).numbers()
        except GyraError as error:
            return identity | {"reason": str(error)}

    rows = progress.part(0, 0.8).map(row, series, "Series") if len(series) > 1 else [{}]
    piece, name = series[next((i for i in wanted if "reason" not in rows[i]), wanted[0])]
    try:
        shown = measure(samples(piece), piece.sfreq, params, block, progress.part(0.8 * (len(series) > 1), 0.9))
    except GyraError as error:
        raise GyraError(f"{name} of {piece.recording.name}: {error}") from error
    checks = check_all(shown.path, params.window, params.threshold, params.seed, progress.part(0.9, 1))
    result = describe(piece, name, shown, checks, params, block)
    if params.signal == "pca":
        share = result.summary["explained_variance"] = first_component(piece.read())[1]
        result.finding += f" The component carries {share:.0%} of the variance of {len(piece.picks)} channels."
    if len(series) > 1:
        result.tables["descriptors"] = pd.DataFrame(rows)
    return result
