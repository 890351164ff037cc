import numpy as np
import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QDialog

from engines.recording.export import write_edf
from engines.recording.model import Recording
from engines.recording.options import ImportOptions
from widgets.dialogs.import_dialog import ImportDialog, ask_import_options

DATA = np.random.default_rng(0).normal(0, 30, (6, 2, 500))


@pytest.fixture
def show(qtbot):
    def show(path, *more):
        dialog = ImportDialog(None, path, *more)
        qtbot.addWidget(dialog)
        dialog.show()
        qtbot.waitUntil(lambda: bool(dialog.summary.text()), timeout=20000)
        return dialog

    return show


def test_typing_a_rate_and_enter_opens(qtbot, show, tmp_path):
    np.savetxt(tmp_path / "a.txt", DATA[0, 0], "%.1f")
    dialog = show(tmp_path / "a.txt", None, 100)
    assert "sampling rate" in dialog.problem.text()
    assert dialog.content.toPlainText().startswith(f"{DATA[0, 0, 0]:.1f}")
    assert (dialog.open_button.text(), dialog.open_button.isEnabled()) == ("Open 100 files", False)
    qtbot.keyClicks(dialog.rate, "173,61")
    with qtbot.waitSignal(dialog.accepted, timeout=20000):
        qtbot.keyClick(dialog.rate, Qt.Key.Key_Return)
    assert dialog.options() == ImportOptions(sfreq=173.61)


def test_the_preview_follows_the_axes(qtbot, show, tmp_path):
    np.save(tmp_path / "a.npy", DATA)
    dialog = show(tmp_path / "a.npy", ImportOptions(sfreq=250))
    box = dialog.boxes["axes"]
    qtbot.keyClick(box, Qt.Key.Key_Down)
    assert box.currentText() == "6 trials × 2 channels × 500 samples"
    qtbot.waitUntil(dialog.open_button.isEnabled, timeout=20000)
    assert dialog.summary.text() == "2 channels, 6 trials of 2 s at 250 Hz"
    assert not dialog.traces.grab().isNull()
    qtbot.keyClicks(dialog.rate, "x")
    qtbot.waitUntil(lambda: "250x" in dialog.problem.text())
    assert not dialog.open_button.isEnabled()


def test_overriding_a_unit_clears_the_warning(qtbot, show, tmp_path):
    write_edf(Recording.from_array(DATA[0] / 1000, 100), tmp_path / "a.edf")
    dialog = show(tmp_path / "a.edf")
    assert (list(dialog.boxes), dialog.rate.isVisible()) == (["unit"], False)
    assert "too small" in dialog.notices.text()
    dialog.boxes["unit"].setCurrentText("mV")
    qtbot.waitUntil(dialog.open_button.isEnabled, timeout=20000)
    assert "too small" not in dialog.notices.text()
    assert dialog.traces.traces.std() == pytest.approx(30, rel=0.1)
    qtbot.mouseClick(dialog.open_button, Qt.MouseButton.LeftButton)
    assert (dialog.result(), dialog.options().unit) == (QDialog.DialogCode.Accepted, "mV")


def test_escape_gives_none(qtbot, tmp_path):
    QTimer.singleShot(0, lambda: qtbot.keyClick(QApplication.activeModalWidget(), Qt.Key.Key_Escape))
    assert ask_import_options(None, tmp_path / "gone.csv") is None


def test_stacked_channels_open_with_one_click(qtbot, show, tmp_path):
    rng = np.random.default_rng(1)
    np.savetxt(tmp_path / "a.eea", (rng.normal(0, 30, 512) + rng.normal(0, 10, (16, 512))).ravel(), "%.2f")
    dialog = show(tmp_path / "a.eea", None, 84)
    assert dialog.summary.text() == "16 channels, 4 s at 128 Hz"
    assert "Filled in for you to check" in dialog.proposed.text()
    assert dialog.form.checks["stacked"].isVisible()
    qtbot.mouseClick(dialog.open_button, Qt.MouseButton.LeftButton)
    assert (dialog.result(), dialog.options().stacked) == (QDialog.DialogCode.Accepted, True)


def test_a_proposed_track_is_shown_before_enter_opens_and_can_be_declined(qtbot, show, tmp_path):
    np.savez(tmp_path / "a.npz", eeg=DATA.ravel(), bis=np.r_[np.linspace(90, 40, 11), -1])
    dialog = show(tmp_path / "a.npz")
    qtbot.keyClicks(dialog.rate, "100")
    qtbot.keyClick(dialog.rate, Qt.Key.Key_Return)
    qtbot.waitUntil(dialog.open_button.isEnabled, timeout=20000)
    assert (dialog.isVisible(), dialog.options()) == (True, ImportOptions(sfreq=100, track="bis:5", missing=-1))
    assert dialog.course.describe(2) == "bis 90"
    track = dialog.form.lines["track"]
    track.selectAll()
    qtbot.keyClick(track, Qt.Key.Key_Delete)
    qtbot.waitUntil(dialog.open_button.isEnabled, timeout=20000)
    assert (dialog.options().track, dialog.course.height()) == (None, 0)


def test_the_codes_of_a_matched_hypnogram_are_asked_for(qtbot, show, tmp_path):
    write_edf(Recording.from_array(DATA.ravel(), 50), tmp_path / "a.edf")
    (tmp_path / "a_hypnogram.txt").write_text("7\n7\n2\n3\n")
    dialog = show(tmp_path / "a.edf")
    codes, track = dialog.form.lines["codes"], dialog.form.lines["track"]
    assert (codes.isVisible(), track.isVisible(), dialog.course.stages) == (True, False, None)
    assert "numbers its stages 2, 3, 7" in dialog.notices.text()
    assert "--" not in dialog.notices.text()
    qtbot.keyClicks(codes, "7=W, 2=N2, 3=REM")
    qtbot.waitUntil(dialog.open_button.isEnabled, timeout=20000)
    assert [dialog.course.describe(time) for time in (10, 70, 100)] == ["W", "N2", "REM"]
    qtbot.mouseClick(dialog.form.more, Qt.MouseButton.LeftButton)
    assert track.isVisible()
