"""The profile, used in the real window."""

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from engines.core.figures import Line


def show(user, title):
    view = user.window.results.currentWidget()
    view.show_figure([figure.title for figure in view.result.figures].index(title))
    user.qtbot.wait(60)
    assert not view.current_view().error.text()
    return view.current_view()


def click_at(user, pane, x, y):
    QApplication.processEvents()
    user.click(pane.canvas.viewport(), QPoint(*pane.canvas.pixels(np.array([[x, y]]))[0].round().astype(int)))


def test_a_recording_is_profiled_explored_saved_and_reopened(user, data_dir, tmp_path):
    user.command("open", data_dir / "eegmmidb" / "S001R04.edf")
    result = user.run("profile")
    assert len(result.tables["profile"]) == 12 * 64
    user.command("save", tmp_path / "profile")
    assert user.window.close()
    window = user.start()
    user.command("project", tmp_path / "profile.gyra")
    window.results.open(window.document.state.results[0])
    assert window.results.current().tables["profile"].equals(result.tables["profile"])

    heat = show(user, "Descriptors over time")
    click_at(user, heat.pane, 95, 3)
    start, stop = window.browser.visible_span()
    assert start <= 95 <= stop
    page = window.results.currentWidget().current_page()
    user.qtbot.waitUntil(lambda: bool(page.details))
    assert page.views[1].figure.y.label == "Standard deviation (µV)"

    network = show(user, "Network")
    user.key(network.controls.editors["threshold"].slider, Qt.Key.Key_End)
    user.qtbot.waitUntil(lambda: "63 components" in network.figure.caption, timeout=30_000)

    valleys = show(user, "Valleys")
    points = valleys.figure.figures[0].layers[1]
    click_at(user, valleys.pane.views[0].pane, points.x[2], points.y[2])
    user.qtbot.waitUntil(lambda: valleys.figure.figures[1].layers[-1].y[0] == points.y[2], timeout=30_000)
    assert window.browser.visible_span()[0] <= points.link.start[2] <= window.browser.visible_span()[1]
    for title in ("Beyond the spectrum", "Scalp map", "Repeats", "One descriptor"):
        show(user, title)


def test_an_operation_is_profiled_beside_its_depth_index(user, data_dir):
    def fill(dialog):
        for name, text in {"sfreq": "125", "track": "bis:5", "missing": "-1"}.items():
            dialog.form.lines[name].setText(text)
        user.qtbot.waitUntil(dialog.open_button.isEnabled, timeout=30_000)
        user.click(dialog.open_button)

    user.next_dialog(fill)
    user.command("open", data_dir / "cohorts" / "anaesthesia" / "case1.mat")
    user.qtbot.waitUntil(lambda: bool(user.window.document.entry), timeout=30_000)
    user.idle()
    assert "follows bis most closely" in user.run("profile").finding
    assert isinstance(show(user, "Descriptors over time").figure.layers[-1], Line)
