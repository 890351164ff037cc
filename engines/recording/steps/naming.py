"""What independent components are: brain, eye, muscle and so on, by ICLabel as mne-icalabel runs it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from engines.core.progress import Progress
from engines.recording.model import Recording
from engines.recording.positions import head_position
from engines.recording.steps._sources import Samples
from engines.recording.steps.components import FIT_HIGH_PASS, Components, excerpt_spans
from engines.recording.steps.filters import BandPass

KINDS = ("brain", "muscle", "eye", "heart", "line noise", "channel noise", "other")  # in ICLabel's order
ARTEFACTS = KINDS[1:-1]
SURE = 0.8  # the probability from which an artefact is removed
FEWEST_CHANNELS = 8
_MOST_SECONDS = 180.0
_FEWEST_SECONDS = 6.0


@dataclass(frozen=True)
class Name:
    kind: str
    probability: float

    @property
    def is_artefact(self) -> bool:
        return self.kind in ARTEFACTS and self.probability >= SURE


def name_components(recording: Recording, found: Components, progress: Progress) -> list[Name]:
    """The likeliest kind of each component; empty where there are too few placed channels or good seconds."""
    picks = recording.pick(found.channels)
    positions = [head_position(recording.channels[pick]) for pick in picks]
    placed = [row for row, position in enumerate(positions) if position is not None]
    if len({positions[row] for row in placed}) < FEWEST_CHANNELS:
        return []
    filtered = BandPass(low=FIT_HIGH_PASS, high=None, channels=found.channels).apply(recording, progress)
    spans = excerpt_spans(recording, _MOST_SECONDS)
    signals = np.hstack([filtered.read(picks, a, b) for a, b in progress.part(0, 0.3).each(spans, "Naming components")])
    signals = signals[:, np.isfinite(signals).all(axis=0)]
    if signals.shape[1] < _FEWEST_SECONDS * recording.sfreq:
        return []
    places = np.array([positions[row] for row in placed])
    probabilities = _iclabel(found.unmixing @ signals, found.mixing[placed], places, recording.sfreq)
    progress(1.0, "Naming components")
    return [Name(KINDS[int(row.argmax())], float(row.max())) for row in probabilities]


def _iclabel(sources: Samples, maps: Samples, positions: Samples, sfreq: float) -> Samples:
    """(components, kinds) probabilities, from (components, samples) sources and their (channels, components) maps."""
    import mne
    from mne_icalabel.iclabel import get_iclabel_features, run_iclabel

    from engines.networks.runtime import build

    # ICLabel learnt from maps against the average reference. Changing the reference changes a map, not its source.
    maps = maps - maps.mean(axis=0)
    scale = (maps @ sources).std()
    names = [str(row) for row in range(len(maps))]
    montage = mne.channels.make_dig_montage(dict(zip(names, positions, strict=True)), coord_frame="head")
    features = []
    with mne.use_log_level("error"):
        # One component at a time, since the re-referenced maps together need not be independent.
        for source, weights in zip(sources, maps.T, strict=True):
            raw = mne.io.RawArray(1e-6 * np.outer(weights, source), mne.create_info(names, round(sfreq), "eeg"))
            ica = _single_component(weights * source.std() / scale, names)
            features.append(get_iclabel_features(raw.set_montage(montage), ica))
    stacked = [np.concatenate(parts, axis=-1) for parts in zip(*features, strict=True)]
    # Making the network draws on torch's global generator, which `build` guards.
    return build(lambda: run_iclabel(*stacked, backend="torch"), 0)


def _single_component(weights: Samples, names: list[str]) -> object:
    """A fitted `mne.preprocessing.ICA` whose one component has this map."""
    import mne

    ica = mne.preprocessing.ICA(method="fastica")
    ica.current_fit, ica.ch_names, ica.n_components_ = "raw", names, 1
    ica.unmixing_matrix_, ica.pca_explained_variance_ = np.ones((1, 1)), np.ones(1)
    ica.pca_components_ = np.linalg.pinv(weights[:, None])
    return ica
