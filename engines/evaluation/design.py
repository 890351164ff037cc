"""The design of a fair test: which samples there are, which are independent, and how they are split.

Nothing here reads a signal or imports more than NumPy, so that it also serves as a method's instant check.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from engines.core.errors import GyraError
from engines.core.figures import Array
from engines.core.tables import count
from engines.evaluation.params import ValidationParams
from engines.recording.data import SEPARATE_RECORDINGS, Data

MOST_LEFT_OUT = 20  # runs or subjects; with more, the automatic scheme deals them into folds
MOST_CLASSES = 50
LEAST_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class Split:
    """Indices into `Design.data`. Each sample is tested at most once in a repeat."""

    train: Array
    test: Array
    repeat: int = 0
    name: str = ""


@dataclass(frozen=True, eq=False)
class Design:
    """Samples, their classes, and the splits on which every model is compared.

    Attributes
    ----------
    data
        All samples: ``n_train`` of the training set, then those of a separate test set.
    y
        Each sample's index into ``classes``.
    scheme
        ``test``, ``cv``, ``blocks``, ``runs`` or ``subjects``.
    units, unit
        The number of the independent unit that each sample belongs to, and what such a unit is called.
    carriers, strata
        Samples of one carrier got their label together; carriers of one stratum may swap labels under the null.
    """

    data: Data
    n_train: int
    classes: list[str]
    y: Array
    scheme: str
    units: Array
    unit: str
    noun: str
    carriers: Array
    strata: Array
    params: ValidationParams
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def inputs(self) -> Array:
        """The recording of each sample."""
        return np.array([piece.input for piece in self.data.pieces])

    @cached_property
    def _spans(self) -> tuple[Array, Array]:
        """Starts and stops on one axis along which the recordings lie apart."""
        start, stop = np.array([(piece.start, piece.stop) for piece in self.data.pieces], dtype=np.int64).T
        shift = self.inputs * (stop.max() + 1)
        return start + shift, stop + shift

    @cached_property
    def splits(self) -> list[Split]:
        return self.split(self.y)

    def split(self, y: Array) -> list[Split]:
        """The splits for labels ``y``. Training samples that overlap a test sample in time are left out."""
        if self.scheme == "test":
            return [Split(np.arange(self.n_train), np.arange(self.n_train, len(y)), 0, "test set")]
        if self.scheme in ("runs", "subjects"):
            pieces = self.data.pieces
            groups = self.inputs if self.scheme == "runs" else self.units
            tests = [np.flatnonzero(groups == group) for group in np.unique(groups)]
            names = [pieces[t[0]].recording.name if self.scheme == "runs" else pieces[t[0]].subject for t in tests]
            return [self._purged(test, 0, name) for test, name in zip(tests, names, strict=True)]
        rng = np.random.default_rng(self.params.seed)
        splits = []
        for repeat in range(self.params.repeats if self.scheme == "cv" else 1):
            fold = self._deal(y, rng)[self.units]
            splits += [self._purged(np.flatnonzero(fold == k), repeat, f"fold {k + 1}") for k in np.unique(fold)]
        return splits

    def _deal(self, y: Array, rng: np.random.Generator) -> Array:
        """A fold for each unit, so that units with the same classes are spread evenly."""
        holds = np.zeros((self.units.max() + 1, len(self.classes)), dtype=bool)
        holds[self.units, y] = True
        kinds = np.unique(holds, axis=0, return_inverse=True)[1].ravel()
        fold, dealt = np.empty(len(holds), dtype=int), 0
        for kind in np.unique(kinds):
            members = np.flatnonzero(kinds == kind)
            if self.scheme == "cv":
                fold[rng.permutation(members)] = (dealt + np.arange(len(members))) % self.params.folds
            else:
                fold[members] = np.arange(len(members)) * self.params.folds // len(members)
            dealt += len(members)
        return fold

    def _purged(self, test: Array, repeat: int, name: str) -> Split:
        start, stop = self._spans
        begun = np.searchsorted(np.sort(start[test]), stop, side="left")
        ended = np.searchsorted(np.sort(stop[test]), start, side="right")
        return Split(np.flatnonzero(begun == ended), test, repeat, name)

    def shuffled(self, rng: np.random.Generator) -> Array:
        """Labels under the null hypothesis."""
        first = np.unique(self.carriers, return_index=True)[1]
        labels, strata = self.y[first], self.strata[first]
        for stratum in np.unique(strata):
            labels[strata == stratum] = rng.permutation(labels[strata == stratum])
        return labels[self.carriers]

    def describe(self) -> str:
        """The scheme, to follow "by" or "with" in a sentence."""
        folds, repeats = self.params.folds, self.params.repeats
        together = f", each {self.unit} kept within one fold" * (self.unit != self.noun)
        return {
            "test": f"a separate test set of {count(len(self.y) - self.n_train, self.noun)}",
            "cv": f"stratified {folds}-fold cross-validation"
            + f", repeated {repeats} times" * (repeats > 1)
            + together,
            "blocks": f"cross-validation over {folds} contiguous blocks of each label",
            "runs": f"leave-one-run-out cross-validation over {len(set(self.inputs))} runs",
            "subjects": f"leave-one-subject-out cross-validation over {self.units.max() + 1} subjects",
        }[self.scheme]


def _codes(values: Sequence[Any] | Array) -> Array:
    """Numbers from 0, in order of first appearance."""
    seen: dict[Any, int] = {}
    return np.array([seen.setdefault(value, len(seen)) for value in values], dtype=int)


def _per_class(groups: Array, y: Array) -> Array:
    """How many groups hold each class."""
    return np.array([len(set(groups[y == k].tolist())) for k in range(y.max() + 1)])


def _unmixed(groups: Array, y: Array) -> bool:
    return bool(_per_class(groups, y).sum() == len(set(groups.tolist())))


def _blocks(parents: Array, y: Array, folds: int) -> Array:
    """Trials where a class has enough of them; otherwise its windows, cut into contiguous blocks."""
    units = parents.copy()
    for k in np.flatnonzero(_per_class(parents, y) < folds):
        members = np.flatnonzero(y == k)
        units[members] = units.max() + 1 + np.arange(len(members)) * folds // len(members)
    return _codes(units.tolist())


def _labelled(data: Data, params: ValidationParams) -> tuple[Data, int, list[str]]:
    """The labelled samples of the training and the test set as one `Data`, the size of the first, and warnings."""
    counts = data.counts()
    if not counts:
        raise GyraError(
            "Classifying needs labelled data. Choose the events to cut trials from, or put the recordings in groups."
        )
    if len(counts) == 1:
        raise GyraError(
            f"There is only one class, '{next(iter(counts))}', and classifying needs at least two. "
            "Choose a second event, or add recordings of another group."
        )
    if len(counts) > MOST_CLASSES:
        raise GyraError(
            f"There are {len(counts)} labels; at most {MOST_CLASSES} can be classified. Merge or drop some."
        )
    if data.test and data.is_trials and not data.test.is_trials:
        raise GyraError("The training set is cut into trials but the test set is not. Choose events that both have.")
    warnings = []
    if not data.is_trials:
        data = data.windows(params.sample_length)
        if lost := sorted(set(counts) - set(data.counts())):
            raise GyraError(
                f"No stretch labelled '{lost[0]}' lasts {params.sample_length:g} s. Shorten the sample length."
            )
    train = [piece for piece in data.pieces if piece.label]
    test = [piece for piece in data.test.pieces if piece.label] if data.test else []
    if data.test and not test:
        raise GyraError(
            "The test set has no labels, so it cannot be scored. Train without it, then use 'Label new recordings'."
        )
    if unknown := sorted({piece.label for piece in test} - set(counts)):
        raise GyraError(
            f"The test set has the label '{unknown[0]}', which the training set lacks: it has {', '.join(counts)}."
        )
    if dropped := len(data.pieces) + (len(data.test.pieces) if data.test else 0) - len(train) - len(test):
        warnings.append(f"Left out {count(dropped, 'trial or window', 'trials or windows')} without a label.")
    if replace(data, pieces=tuple(train)).labels_are_recordings:
        warnings.append(SEPARATE_RECORDINGS)
    both = replace(data, pieces=(*train, *test), test=None)
    _ = both.sfreq, both.channels
    if (length := both.n_samples()) < LEAST_SAMPLES:
        raise GyraError(f"The trials are too short: they have {length} samples, and {LEAST_SAMPLES} are needed.")
    return both, len(train), warnings


def _automatic(y: Array, parents: Array, inputs: Array, subjects: Array, folds: int) -> tuple[str, Array | None]:
    """The strictest scheme that leaves every class to train on, and the groups to deal where they are many."""
    for scheme, groups in (("subjects", subjects), ("runs", inputs)):
        if (least := _per_class(groups, y).min()) >= 2:
            return ("cv", groups) if groups.max() >= MOST_LEFT_OUT and least >= folds else (scheme, None)
    is_cut = parents.max() + 1 < len(y)
    return "blocks" if is_cut and _per_class(parents, y).min() < folds else "cv", None


def plan(data: Data, params: ValidationParams) -> Design:
    """Design the test, or raise a `GyraError` that says why there can be none."""
    samples, n_train, warnings = _labelled(data, params)
    pieces = samples.pieces
    classes = sorted({piece.label for piece in pieces})
    y = np.searchsorted(classes, samples.labels)
    parents = _codes([(piece.input, piece.parent) for piece in pieces])
    inputs = _codes([piece.input for piece in pieces])
    names = {input: piece.subject for input, piece in {piece.input: piece for piece in pieces}.items()}
    subjects = _codes([names[piece.input] for piece in pieces])
    is_cut = not data.is_trials or bool(data.selection.get("window")) or parents.max() + 1 < len(y)
    noun = "window" if is_cut else "trial"
    has_trials = data.selection.get("tmax") is not None or pieces[0].recording.epoched

    scheme, dealt = "test" if n_train < len(y) else str(params.validation), None
    if scheme == "auto":
        # A recording whose subject is unknown goes by its own name, and may well be another run of the same one.
        is_known = any(name != samples.recordings[input].name for input, name in names.items())
        scheme, dealt = _automatic(y, parents, inputs, subjects * is_known, params.folds)

    units, unit = parents, "trial" if has_trials or not is_cut else "stretch"
    carriers, strata = parents, inputs
    if _unmixed(inputs, y):
        strata = np.zeros_like(y) if _unmixed(subjects, y) else subjects
    if _unmixed(inputs, y) and _per_class(inputs, y).min() >= 2:
        # Whole recordings carry the labels, so their windows say nothing independent about them.
        by_subject = _per_class(subjects, y).min() >= 2 and subjects.max() < inputs.max() and scheme != "runs"
        units, unit = (subjects, "subject") if by_subject else (inputs, "recording")
        carriers = subjects if by_subject and _unmixed(subjects, y) else inputs
    elif scheme == "blocks" and is_cut and _per_class(parents, y).min() < params.folds:
        units = carriers = _blocks(parents, y, params.folds)
        unit, strata = "block", np.zeros_like(y)
    if scheme == "subjects":
        units, unit = subjects, "subject"
    elif dealt is not None:
        units, unit = dealt, "recording" if dealt is inputs else "subject"
    if scheme == "test" and is_cut and len(set(units[n_train:].tolist())) < params.folds and unit != "trial":
        units, unit = _codes(_test_blocks(y, n_train, params.folds).tolist()), "block"
        warnings.append("The test set has few separate stretches, so the intervals hold for these recordings only.")

    design = Design(samples, n_train, classes, y, scheme, units, unit, noun, carriers, strata, params, warnings)
    _check(design, inputs)
    return design


def _test_blocks(y: Array, n_train: int, folds: int) -> Array:
    units = np.full(len(y), -1)
    for k in np.unique(y[n_train:]):
        members = n_train + np.flatnonzero(y[n_train:] == k)
        units[members] = k * folds + np.arange(len(members)) * folds // len(members)
    return units


def units_text(n: int, unit: str) -> str:
    return count(n, unit, "stretches" if unit == "stretch" else "")


def _check(design: Design, inputs: Array) -> None:
    y, classes, folds = design.y, design.classes, design.params.folds
    if design.scheme in ("runs", "subjects"):
        groups, kind = (inputs, "run") if design.scheme == "runs" else (design.units, "subject")
        if groups.max() == 0:
            raise GyraError(f"Leaving one {kind} out needs at least two {kind}s. Add more, or change the validation.")
        if (held := _per_class(groups, y)).min() < 2:
            raise GyraError(
                f"The label '{classes[held.argmin()]}' occurs in one {kind} only, so nothing is left to learn it from "
                f"when that {kind} is left out. Add more {kind}s, or change the validation."
            )
    elif design.scheme != "test" and (held := _per_class(design.units, y)).min() < folds:
        fewer = f"Use {held.min()} folds" if held.min() >= 3 else "Add data"
        blocks = ", or validate by contiguous blocks" * (design.unit == "stretch")
        unit = design.noun if design.unit == "block" else design.unit
        raise GyraError(
            f"Too few {units_text(2, unit)[2:]} for {folds} folds: the label '{classes[held.argmin()]}' has "
            f"{units_text(held.min(), unit)}. {fewer}{blocks}."
        )
    for split in design.splits:
        if (left := np.bincount(y[split.train], minlength=len(classes))).min() < 2:
            raise GyraError(
                f"Too few {design.noun}s: {count(left.min(), design.noun)} of the label '{classes[left.argmin()]}' "
                f"would be left to train on ({split.name}). Add data, or use less overlap."
            )
