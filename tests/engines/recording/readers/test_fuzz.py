"""Whatever is done to a file, opening and reading it gives a recording or a GyraError."""

import itertools

import numpy as np
import pytest

from engines.core.errors import GyraError
from engines.recording.export import export_recording
from engines.recording.model import Annotation, Recording, Segment
from engines.recording.readers import companions, find_inputs, open_recording
from tests.engines.recording.readers import writers
from tests.fuzzing import seeds

FOUND = (150, 180, 595, 9278)  # seeds of longer runs that gave infinite gains or times, or a signalling NaN
DATA = np.rint(np.random.default_rng(0).normal(0, 40, (3, 300)))
WORDS = [b"0", b"-1", b"nan", b"inf", b"1e308", b"1e-300", b"99999999", b" " * 8, b"\0" * 8, b"\xff" * 8, b"\xff\x7f"]


def exported(path):
    plain = Recording.from_array(DATA, 100, ["C3", "C4", "Status"], annotations=(Annotation(1, 1, "go"),))
    export_recording(Recording(**{**vars(plain), "segments": (Segment(0, 101, 0), Segment(101, 300, 2))}), path)


def xdf(path):
    file, times = writers.Xdf(), 50 + np.arange(60) / 20
    file.offsets(file.stream("amp", "EEG", 20, DATA.T[:60], times, times, 10), [50, 51, 52])
    file.offsets(file.stream("cues", "Markers", 0, [["go"]], [51], [51], form="string"), [50, 52])
    path.write_bytes(file.to_bytes())


def brainvision(path, content, **settings):
    writers.brainvision(path.with_suffix(".vhdr"), content, 3, 100, [(5, "S  1")], DataPoints=300, **settings)


# The name, how it is written, and how many bytes at its start are header.
FORMATS = {
    "a.edf": (exported, 1280),
    "a.bdf": (lambda path: writers.bdf(path, DATA, 100, np.arange(300) // 50), 1280),
    "a.gdf": (lambda path: writers.gdf(path, DATA, 100, [(5, 1)], (3, 16, 279)), 1024),
    "a.cnt": (lambda path: writers.neuroscan(path, DATA, 100, [(5, 1, 0xC0)]), 1125),
    "a.raw": (lambda path: writers.egi(path, DATA, 100, {"DIN1": np.arange(300) == 7}), 40),
    "b.raw": (lambda path: writers.egi(path, DATA, 100, None, 2, ["a", "b"]), 50),
    "a.xdf": (xdf, 9999),
    "a.vhdr": (lambda path: brainvision(path, bytes(1800), DataOrientation="VECTORIZED"), 9999),
    "b.vhdr": (exported, 9999),
    "c.vmrk": (lambda path: brainvision(path, bytes(1800)), 9999),
    "a.lay": (
        lambda path: writers.persyst(path, DATA, 100, "[Comments]\n1,1,0,0,a\n[SampleTimes]\n0=5\n100=9\n"),
        9999,
    ),
    "a.cdt.dpa": (lambda path: writers.curry(path.with_suffix(""), DATA, 100, trials=2), 9999),
    "a.head": (lambda path: writers.nicolet(path.with_suffix(".data"), DATA, 100), 9999),
}


def damaged(content, header, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        places = np.flatnonzero(np.isin(np.frombuffer(content[:header], "u1"), (0, 32), invert=True))
        at = int(rng.choice(places) if len(places) and rng.random() < 0.8 else rng.integers(len(content) + 1))
        word = [WORDS[rng.integers(len(WORDS))], rng.bytes(1), rng.bytes(4)][rng.integers(3)]
        content[at : len(content) if rng.random() < 0.05 else at + len(word)] = word
    return bytes(content)


def check(path):
    find_inputs([path])
    companions(path)
    try:
        recording = open_recording(path)
        samples = recording.read()
    except GyraError as error:
        # A warning that the tests turn into an error would reach a user as it is, with nonsense for samples.
        assert not isinstance(error.__cause__, Warning | MemoryError), error
        return
    assert samples.shape == (len(recording.channels), recording.n_samples)
    assert [each.start for each in recording.segments] == [0, *(each.stop for each in recording.segments)][:-1]
    assert all(each.start < each.stop for each in recording.segments)
    onsets = [each.onset for each in recording.segments]
    assert np.isfinite(onsets).all()
    assert onsets == sorted(onsets)
    assert all(note.duration >= 0 for note in recording.annotations)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.fuzz
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    write, header = FORMATS[name]
    write(path := tmp_path / name)
    assert open_recording(path).n_samples
    content, failures = path.read_bytes(), {}
    for seed in itertools.chain(seeds(40), FOUND):
        path.write_bytes(damaged(content, header, np.random.default_rng(seed)))
        try:
            check(path)
        except Exception as error:
            failures.setdefault(repr(error)[:110], seed)
    assert failures == {}
