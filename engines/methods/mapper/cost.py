"""How long Mapper takes."""

from engines.core.cost import Cost
from engines.methods.mapper.params import MapperParams
from engines.methods.mapper.plan import count_windows, usable_bands
from engines.recording.data import Data

# Seconds for each ...
_POWER = 60e-9  # value of each channel
_TSNE, _MOST_EMBEDDED = 0.4e-6, 3000  # pair of embedded windows
_NEIGHBOURS = 25e-9  # pair of windows
_SEARCH = 0.9e-6  # window and labelling, in a band's 70 covers
_CLUSTERERS, _MOST_COMPARED = 3.2e-3, 2000  # compared window, in a band


def cost(data: Data, params: MapperParams) -> Cost:
    n = count_windows(data, params)
    band = _NEIGHBOURS * n**2
    if params.lens == "tsne":  # any other lens than a flat one needs a second embedding to be drawn by
        band += _TSNE * min(n, _MOST_EMBEDDED) ** 2 * (1 if params.dimensions == 2 else 2)
    if params.search:
        band += _SEARCH * n * (params.permutations if len(data.counts()) > 1 else 100)
    if params.compare:
        band += _CLUSTERERS * min(n, _MOST_COMPARED)
    n_bands = len(usable_bands(data, params)) if params.search else 1
    n_values = sum(piece.n_samples * len(piece.picks) for piece in data.pieces)
    advice = (
        "Longer windows, or fewer relabellings, would shorten it."
        if params.search
        else "Longer windows would shorten it."
    )
    return Cost(_POWER * n_values + n_bands * band, advice, parallel=params.search)
