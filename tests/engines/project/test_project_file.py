import dataclasses
import io
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gyra
from engines.core.errors import GyraError
from engines.core.files import file_hash
from engines.project.file import FORMAT_VERSION, load_project
from engines.project.relink import search

ROOT = Path(__file__).parents[3]


def assert_same(a, b):
    if dataclasses.is_dataclass(a):
        assert type(a) is type(b)
        assert_same(vars(a), vars(b))
    elif isinstance(a, pd.DataFrame):
        pd.testing.assert_frame_equal(a, b)
    elif isinstance(a, dict):
        assert list(a) == list(b)
        assert_same(list(a.values()), list(b.values()))
    elif isinstance(a, list | tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(a, b)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    shutil.copy(gyra.demo_path(), folder / "night.edf")
    project = gyra.Project()
    steps = [{"kind": "resample", "sfreq": 128}]
    project.add_recording(
        folder / "night.edf", steps=steps, label="α", bad_channels=["fz"], annotations=[(1, 2, "<b>")]
    )
    project.run("mobius", channels=["O1"], start=5, stop=9)
    project.save(folder / "study.gyra")
    return project


@pytest.fixture
def saved(original, tmp_path):
    return Path(shutil.copytree(original.path.parent, tmp_path / "copy")) / "study.gyra"


def rewrite(path, member, content):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, content(data) if name == member else data)


def test_a_copied_project_reopens_whole_with_the_recording_beside_it(original, saved):
    reopened = gyra.Project.open(saved)
    assert_same(original.results, reopened.results)
    (recording,) = reopened.recordings
    assert (recording.path, recording.sfreq, recording.label) == (saved.with_name("night.edf"), 128, "α")
    assert recording.annotations == (gyra.Annotation(1, 2, "<b>"),)
    assert [channel.name for channel in recording.channels if channel.bad] == ["Fz"]


def test_a_moved_and_renamed_recording_is_found_by_its_content(saved):
    (entry,) = load_project(saved).entries
    (saved.parent / "raw").mkdir()
    moved = entry.path.rename(saved.parent / "raw" / "renamed.edf")
    (saved.parent / "raw" / "night.edf").write_bytes(b"another file of the old name")
    assert search([entry], saved.parent) == {entry.id: moved}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: rewrite(path, "project.json", lambda _: "[]"), "damaged"),
        (lambda path: rewrite(path, "results/0/result.json", lambda _: '{"$": "Popen"}'), "damaged"),
        (
            lambda path: rewrite(
                path, "project.json", lambda text: json.dumps(json.loads(text) | {"version": FORMAT_VERSION + 1})
            ),
            "newer Gyra",
        ),
    ],
)
def test_a_damaged_or_newer_project_is_refused_and_untouched(saved, damage, message):
    damage(saved)
    before = saved.read_bytes()
    with pytest.raises(GyraError, match=message):
        load_project(saved)
    assert saved.read_bytes() == before


def test_a_pickled_array_is_not_loaded(saved):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object), allow_pickle=True)
    rewrite(saved, "results/0/0.npy", lambda _: pickled.getvalue())
    with pytest.raises(GyraError, match="damaged"):
        load_project(saved)


def test_killing_the_process_during_a_save_leaves_the_old_project_whole(saved):
    script = (
        "import sys, time, numpy, gyra\n"
        "project = gyra.Project.open(sys.argv[1])\n"
        "numpy.save = lambda *a, **k: (print('writing', flush=True), time.sleep(60))\n"
        "project.save()"
    )
    before = file_hash(saved)
    with subprocess.Popen([sys.executable, "-c", script, saved], cwd=ROOT, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"writing"
        process.kill()
    assert file_hash(saved) == before
    assert len(load_project(saved).results) == 1


def test_a_project_is_not_saved_over_a_recording(original):
    with pytest.raises(GyraError, match=r"must end in \.gyra"):
        original.save(original.path.with_name("night.edf"))
