"""A study and a time course, done in the real window."""

import shutil

import pandas as pd
import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialogButtonBox


def choose_action(user, start, **typed):
    def fill(dialog):
        user.type(dialog.form, **typed)
        user.click(dialog.buttons.button(QDialogButtonBox.StandardButton.Ok))

    user.next_dialog(fill)
    menu = user.window.results.currentWidget().actions_menu
    item = next(item for item in menu.actions() if item.text().startswith(start))
    with user.qtbot.waitSignal(user.window.jobs.changed, timeout=30_000):
        QTimer.singleShot(0, item.trigger)  # from within an event loop, as a click is
    user.idle()


def slide_to_start(user, figure, key):
    result_view = user.window.results.currentWidget()
    result_view.show_figure(figure)
    view = result_view.current_view()
    with user.qtbot.waitSignal(view.redrawn):
        user.qtbot.keyClick(view.controls.editors[key].slider, Qt.Key.Key_Home)
    return view.figure


def test_a_study_of_folders_by_clicking(user, data_dir, tmp_path):
    reference = pd.read_csv(data_dir / "bonn-volumes.csv").iloc[[0, 1, 2, 3, 400, 401, 402, 403]]
    for file in reference["file"]:
        (tmp_path / "bonn" / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(data_dir / "bonn" / file, tmp_path / "bonn" / file)

    def give_rate(dialog):
        user.qtbot.keyClicks(dialog.rate, "173.61")
        user.qtbot.keyClick(dialog.rate, Qt.Key.Key_Return)

    user.next_dialog(give_rate)
    user.window.importer.open([tmp_path / "bonn"])
    user.qtbot.waitUntil(lambda: len(user.window.document.state.entries) == 8, timeout=60_000)
    panel = user.window.method_panel
    panel.set_method("alpha-shape")
    panel.set_scope("study")
    alpha = panel.form.editors["alpha"].input.lineEdit()
    alpha.selectAll()
    user.qtbot.keyClicks(alpha, "580")
    result = user.run("alpha-shape")
    assert result.tables["volumes"]["volume"].tolist() == pytest.approx(reference["alpha580_acf"].tolist(), rel=1e-5)
    assert "Volume differs between the two groups" in result.finding

    carved = slide_to_start(user, 1, "pooled_alpha")
    assert len(carved.figures[1].layers[0].faces) > len(result.figures[1].figures[1].layers[0].faces)
    choose_action(user, "Compare groups", descriptor="lyapunov")
    assert user.window.document.state.results[-1].summary["descriptor"] == "lyapunov"


def test_the_track_of_the_demo_becomes_an_annotation(demo):
    panel = demo.window.method_panel
    panel.set_method("time-course")
    demo.click(panel.demo)
    result = demo.run("time-course")
    choose_action(demo, "Annotate", annotation="found")
    notes = demo.window.document.recording(demo.window.document.entry).annotations
    (note,) = [note for note in notes if note.label == "found"]
    assert (note.onset, note.duration) == pytest.approx((120, 7), abs=1.01)
    assert slide_to_start(demo, 0, "threshold").caption != result.figures[0].caption
