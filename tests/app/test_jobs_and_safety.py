"""Cancelling, closing, crashing and moving files: nothing is lost, and nothing arrives late."""

import shutil
import threading
from dataclasses import replace

import pytest
from PySide6.QtWidgets import QDialogButtonBox

import gyra
from engines.methods import all_methods


@pytest.fixture
def gate(monkeypatch):
    """Makes two methods wait, deaf to cancellation, until the gate is set."""
    opened = threading.Event()

    def run(data, params, progress):
        progress(0.5, "waiting")
        opened.wait(60)
        return gyra.Result("done")

    for name in ("mobius", "spectrum"):
        monkeypatch.setitem(all_methods(), name, replace(all_methods()[name], run=run))
    yield opened
    opened.set()


def start(user, name):
    user.window.method_panel.set_method(name)
    user.click(user.window.method_panel.run)


def test_of_two_jobs_the_cancelled_one_frees_its_panel_at_once_and_delivers_nothing(demo, gate):
    window = demo.window
    start(demo, "spectrum")
    start(demo, "mobius")
    demo.qtbot.waitUntil(lambda: [row.bar.value() for row in window.jobs_panel.rows] == [500, 500])
    assert window.method_panel.run.text() == "Cancel"
    demo.click(window.jobs_panel.rows[1].cancel)
    assert window.method_panel.run.text() == "Run"
    gate.set()
    assert window.jobs.wait(30)
    demo.idle()
    assert [result.method for result in window.document.state.results] == ["spectrum"]


def test_closing_during_a_job_asks_first(demo, gate):
    demo.window.document.history.setClean()
    start(demo, "mobius")
    demo.answer("Keep running")
    assert not demo.window.close()
    demo.answer("Stop and go on")
    assert demo.window.close()
    assert not demo.window.jobs.active


def test_closing_asks_about_unsaved_work_and_saves_it(demo, tmp_path):
    demo.answer("Cancel")
    assert not demo.window.close()
    demo.paths.append(tmp_path / "kept.gyra")
    demo.answer("Save")
    demo.window.close()
    demo.qtbot.waitUntil(demo.window.isHidden)
    assert len(gyra.Project.open(tmp_path / "kept.gyra").recordings) == 1


def test_a_failed_save_keeps_the_window_open(demo, tmp_path):
    (tmp_path / "file").touch()
    demo.paths.append(tmp_path / "file" / "kept.gyra")
    demo.answer("Save")
    demo.window.close()
    demo.idle()
    assert "Could not write" in demo.alert()
    assert demo.window.isVisible()
    assert demo.window.isWindowModified()


def test_an_autosave_is_offered_only_after_a_crash(demo):
    result, crashed = demo.run("spectrum"), demo.window
    crashed.autosave.timer.start(0)
    demo.qtbot.waitUntil(crashed.autosave.path.exists)
    window = demo.start()
    assert not window.autosave.offer()
    crashed.autosave._lock.unlock()
    demo.answer("Recover")
    assert window.autosave.offer()
    demo.idle()
    assert [each.id for each in window.document.state.results] == [result.id]
    assert window.isWindowModified()
    assert window.autosave.path.exists()


@pytest.fixture
def project(tmp_path):
    made = gyra.Project()
    made.add_recording(shutil.copy(gyra.demo_path(), tmp_path / "night.edf"))
    made.save(tmp_path / "study.gyra")
    return made.path


def test_a_moved_recording_is_relinked(user, project, tmp_path):
    (tmp_path / "raw").mkdir()
    moved = (tmp_path / "night.edf").rename(tmp_path / "raw" / "night.edf")

    def search(dialog):
        user.paths.append(tmp_path / "raw")
        user.click(dialog.search)
        user.qtbot.waitUntil(lambda: bool(dialog.found))
        user.click(dialog.buttons.button(QDialogButtonBox.StandardButton.Ok))

    user.next_dialog(search)
    user.command("project", project)
    assert user.window.document.recording(user.window.document.entry).path == moved


def test_a_changed_recording_is_reported(user, project, tmp_path):
    changed = bytearray((tmp_path / "night.edf").read_bytes())
    changed[6000] ^= 1
    (tmp_path / "night.edf").write_bytes(changed)
    user.command("project", project)
    assert "changed since the project was saved: night.edf" in user.alert()


def test_a_damaged_project_leaves_the_open_one_as_it_was(demo, tmp_path):
    (tmp_path / "bad.gyra").write_text("not a zip")
    before = demo.window.document.state
    demo.answer("Discard")
    demo.command("project", tmp_path / "bad.gyra")
    assert "damaged" in demo.alert()
    assert demo.window.document.state is before
