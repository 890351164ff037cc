from dataclasses import replace

import numpy as np
import pytest

from engines.core.errors import GyraError
from engines.evaluation.design import plan
from engines.evaluation.params import ValidationParams
from engines.recording.data import SEPARATE_RECORDINGS
from engines.recording.model import Recording
from engines.recording.selection import Selection, select


def trials(labels="ab" * 10, name="run", length=100, channels=("C3", "C4"), sfreq=100, **more):
    return Recording.from_trials(np.zeros((len(labels), len(channels), length)), labels, sfreq, channels, name, **more)


def stretch(label, name, **more):
    return Recording.from_array(np.zeros((2, 4000)), 100, name=name, label=label, **more)


def design(recordings, selection=None, test=(), **params):
    return plan(select(recordings, Selection(**(selection or {})), test), ValidationParams(**params))


STUDIES = {
    "cv trial": ([trials()], {"window": 0.4, "overlap": 0.5}),
    "runs trial": ([trials(name=f"r{i}") for i in range(3)], {}),
    "subjects subject": ([trials(name=f"r{i}", subject=f"s{i // 2}") for i in range(6)], {}),
    "blocks block": ([stretch("a", "one"), stretch("b", "two")], {"window": 2, "overlap": 0.75}),
    "cv subject": ([stretch("ab"[i // 2 % 2], f"r{i}", subject=f"s{i // 2}") for i in range(48)], {}),
    "runs recording": ([stretch("ab"[i % 2], f"r{i}", subject="s") for i in range(6)], {}),
}


@pytest.mark.parametrize("expected", STUDIES)
def test_no_unit_and_no_sample_is_on_both_sides_even_with_shuffled_labels(expected):
    found = design(*STUDIES[expected])
    assert f"{found.scheme} {found.unit}" == expected
    shuffled = found.shuffled(np.random.default_rng(2))
    assert (shuffled != found.y).any()
    assert len(set(zip(found.carriers, shuffled, strict=True))) == len(set(found.carriers))
    assert sorted(shuffled) == sorted(found.y)
    for splits in (found.splits, found.split(shuffled)):
        assert sorted(np.concatenate([s.test for s in splits if s.repeat == 0])) == list(range(len(found.y)))
        for split in splits:
            assert not set(found.units[split.train]) & set(found.units[split.test])
            train, test = (
                {(p.input, t) for p in (found.data.pieces[i] for i in rows) for t in range(p.start, p.stop, 10)}
                for rows in (split.train, split.test)
            )
            assert not train & test


def test_folds_are_stratified_seeded_and_redrawn():
    found = design([trials("aab" * 10)])
    assert {tuple(np.bincount(found.y[split.test])) for split in found.splits} == {(4, 2)}
    assert len({tuple(split.test) for split in found.splits}) == 15
    assert np.array_equal(found.splits[3].test, design([trials("aab" * 10)]).splits[3].test)


def test_stretches_become_windows_in_contiguous_blocks_with_a_warning():
    found = design([stretch("a", "one"), stretch("b", "two")])
    assert found.splits[1].test.tolist() == [4, 5, 6, 7, 24, 25, 26, 27]
    assert found.warnings == [SEPARATE_RECORDINGS]


def test_a_test_set_is_never_trained_on():
    (split,) = design([trials()], test=[trials("abab", "new")], validation="runs").splits
    assert (split.train.tolist(), split.test.tolist()) == (list(range(20)), [20, 21, 22, 23])


@pytest.mark.parametrize(
    ("recordings", "more", "message"),
    [
        ([trials("a" * 10)], {}, "only one class, 'a'"),
        ([stretch("", "x")], {}, "needs labelled data"),
        ([trials("aaaaaabbb")], {}, "Too few trials for 5 folds: the label 'b' has 3 trials. Use 3 folds"),
        ([trials(), trials(length=90)], {}, "unequal lengths, from 90 to 100"),
        ([trials()], {"test": [trials(length=90)]}, "unequal lengths"),
        ([trials()], {"test": [trials(channels=("C3", "Cz"))]}, "different channels: C4, Cz"),
        ([trials()], {"test": [trials(sfreq=200)]}, "Resample"),
        ([trials()], {"test": [trials("abc")]}, "the label 'c', which the training set lacks"),
        ([trials()], {"test": [replace(trials(), annotations=())]}, "test set has no labels"),
        ([trials("aaab")], {"test": [trials()]}, "1 trial of the label 'b' would be left"),
        ([trials()], {"validation": "runs"}, "at least two runs"),
        ([trials(), trials("aaaa", "other")], {"validation": "subjects"}, "'b' occurs in one subject only"),
        ([stretch("a", "x"), stretch("b", "y")], {"validation": "cv"}, "contiguous blocks"),
        ([trials(length=8)], {}, "too short"),
    ],
)
def test_what_cannot_be_tested_is_explained(recordings, more, message):
    with pytest.raises(GyraError, match=message):
        design(recordings, **more)
