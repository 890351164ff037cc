"""Simulated studies for the null table: people who differ, signals that drift, and an effect only where planted.

They are small, so that thousands can be analysed: three channels at 64 Hz. The planted effect is stronger alpha
under the label B.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from engines.recording.model import Annotation, Recording

SFREQ, CHANNELS, TRIAL = 64, ["C3", "Cz", "C4"], 2
EFFECT = 1.0  # added to the log amplitude of alpha; that of people has an SD of 0.3
TRIALS = {"events": ["A", "B"], "tmin": 0, "tmax": TRIAL}


@dataclass(frozen=True)
class Study:
    recordings: list[Recording]
    selection: dict = field(default_factory=dict)
    test: list[Recording] = field(default_factory=list)


def traits(rng, spread=0.3):
    """Each channel's log gain and log alpha amplitude, (2, channels)."""
    return rng.normal(0, spread, (2, len(CHANNELS)))


def record(rng, path, own, raised, drift=0.0, trend=0.0, **more):
    """Red noise and alpha, one trial for each entry of ``raised``, which says where the effect is.

    Gain and alpha walk at random, by ``drift`` a trial, and rise by ``trend`` over the recording.
    """
    n = len(raised)
    course = own[..., None] + rng.normal(0, drift, (2, len(CHANNELS), n)).cumsum(axis=2) + np.linspace(0, trend, n)
    course[1] += EFFECT * np.asarray(raised)
    gain, alpha = np.exp(course).repeat(TRIAL * SFREQ, axis=2)
    noise = rng.normal(size=(2, *gain.shape))
    rhythm = lfilter([0.35], [1, -2 * 0.93 * np.cos(2 * np.pi * 10 / SFREQ), 0.93**2], noise[1])
    samples = 10 * gain * (lfilter([0.6], [1, -0.8], noise[0]) + alpha * rhythm)
    return Recording.from_array(samples, SFREQ, CHANNELS, path, **more)


def with_trials(rng, path, own, labels, planted, **more):
    recording = record(rng, path, own, [planted and label == "B" for label in labels], **more)
    notes = tuple(Annotation(float(TRIAL * i), float(TRIAL), label) for i, label in enumerate(labels))
    return replace(recording, annotations=notes)


def people(sizes=(6, 6), runs=3, name="P{person:02}_run{run}", sites=0.0):
    """Labels that belong to people. Each label's people are spread over two sites that differ by ``sites``."""

    def make(rng, planted):
        recordings, offsets = [], [traits(rng, sites), traits(rng, sites)]
        for person, label in enumerate("A" * sizes[0] + "B" * sizes[1]):
            own = traits(rng) + offsets[person % 2]
            for run in range(runs):
                within = person - sizes[0] * (label == "B")
                path = Path(label, name.format(person=person, within=within, run=run, serial=len(recordings)))
                raised = [planted and label == "B"] * 4
                recordings.append(record(rng, path.as_posix(), own + traits(rng, 0.03), raised, label=label))
        return Study(recordings)

    return make


def conditions(n_people=8):
    """Everybody under both labels, each a recording on another day."""

    def make(rng, planted):
        recordings = []
        for person in range(n_people):
            own = traits(rng)
            for day, label in enumerate("AB"):
                raised = [planted and label == "B"] * 4
                recordings.append(
                    record(rng, f"Subject{person:02}_{day}", own + traits(rng, 0.15), raised, label=label)
                )
        return Study(recordings)

    return make


def days(labels):
    """One person, with a label for each day's recording."""

    def make(rng, planted):
        own = traits(rng)
        return Study(
            [
                record(rng, f"sub-01_ses-{day}", own + traits(rng, 0.2), [planted and label == "B"] * 6, label=label)
                for day, label in enumerate(labels)
            ]
        )

    return make


def blocks(order, size=12, n_recordings=1, name="sub-01_run-{i}", selection=None, drift=0.05, trend=0.0):
    """Drifting recordings with ``size`` trials for each letter of ``order``, or of what ``order(rng)`` draws."""

    def make(rng, planted):
        recordings = []
        for i in range(n_recordings):
            labels = np.repeat(list(order(rng) if callable(order) else order), size).tolist()
            recordings.append(
                with_trials(rng, name.format(i=i), traits(rng), labels, planted, drift=drift, trend=trend)
            )
        return Study(recordings, TRIALS | (selection or {}))

    return make


def shuffled(letters):
    return lambda rng: rng.permutation(list(letters))


def unequal_days(rng, planted):
    """Interleaved trials on eight days, each mostly A or mostly B."""
    orders = [rng.permutation(list(letters)).tolist() for letters in ("AAAB" * 3, "ABBB" * 3) * 4]
    return Study([with_trials(rng, f"sub-01_ses-{i}", traits(rng), o, planted) for i, o in enumerate(orders)], TRIALS)


def held_out_blocks(rng, planted):
    """Training on interleaved trials, and a test set in blocks from another day."""
    own, order = traits(rng), rng.permutation(list("AB" * 16)).tolist()
    train = with_trials(rng, "sub-01_ses-1", own, order, planted, drift=0.05)
    test = with_trials(rng, "sub-01_ses-2", own + traits(rng, 0.1), list("AAAABBBB" * 5), planted, drift=0.05)
    return Study([train], TRIALS, [test])


def stretches(n_blocks):
    """Annotated stretches of uneven length, which a method cuts into windows."""

    def make(rng, planted):
        lengths = rng.integers(3, 12, n_blocks)
        labels = np.resize(["A", "B"], n_blocks)
        recording = record(rng, "sub-01", traits(rng), np.repeat(planted & (labels == "B"), lengths), drift=0.05)
        spans = zip(TRIAL * (lengths.cumsum() - lengths), TRIAL * lengths, labels, strict=True)
        notes = tuple(Annotation(float(onset), float(length), str(label)) for onset, length, label in spans)
        return Study([replace(recording, annotations=notes)], {"events": ["A", "B"]})

    return make


def ages(rng, planted):
    """16 people with two runs each; where planted, alpha grows with age."""
    recordings = []
    for person, age in enumerate(rng.integers(20, 70, 16)):
        own, raised = traits(rng), [(age - 45) / 30 if planted else 0] * 2
        for run in (1, 2):
            name, factors = f"P{person:02}_run{run}", {"age": str(age)}
            recordings.append(record(rng, name, own + traits(rng, 0.03), raised, factors=factors))
    return Study(recordings)


def older_group(rng, planted):
    """Alpha grows with age, and the group B is 15 years older."""
    recordings = []
    for person, label in enumerate("AB" * 10):
        age = rng.integers(20, 55) + (15 if label == "B" else 0)
        raised = [(age - 45) / 30 + (planted and label == "B")] * 2
        recordings.append(
            record(rng, f"P{person:02}_rest", traits(rng), raised, label=label, factors={"age": str(age)})
        )
    return Study(recordings)


DESIGNS = {
    "12 people, 3 runs each": people(),
    "the same codes in both groups": people(name="P{within:02}_run{run}"),
    "12 people, nameless files": people(name="rec{serial:03}"),
    "2 people, 6 runs each": people((1, 1), 6),
    "unequal groups, 5 and 15": people((5, 15), 1),
    "two sites": people((8, 8), 1, sites=0.4),
    "8 people, a day for each label": conditions(),
    "one person, 10 days": days("ABBABAABAB"),
    "one person, 5 days of A and then 5 of B": days("AAAAABBBBB"),
    "AB": blocks("AB"),
    "ABAB": blocks("ABAB"),
    "ABBA": blocks("ABBA"),
    "ABABAB": blocks("ABABAB"),
    "ABABABA": blocks("ABABABA", 8),
    "8 alternating blocks": blocks("AB" * 4, 8),
    "12 alternating blocks, with a trend": blocks("AB" * 6, 5, trend=0.5),
    "ABBAABBA": blocks("ABBAABBA", 6),
    "12 blocks in random order": blocks(shuffled("AB" * 6), 4),
    "3 runs of ABAB": blocks("ABAB", 5, 3),
    "8 people, AB each": blocks("AB", 5, 8, "P{i:02}"),
    "interleaved trials": blocks(shuffled("AB" * 20), 1),
    "overlapping windows": blocks(shuffled("AB" * 10), 1, selection={"window": 1, "overlap": 0.75}),
    "8 days, unequal shares": unequal_days,
    "test set in blocks": held_out_blocks,
}
