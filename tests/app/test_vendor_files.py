"""The makers' formats in the window."""

import numpy as np
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

import gyra


def drop(user, paths):
    content = QMimeData()
    content.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    buttons = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    user.window.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, content, *buttons))
    user.idle()


def test_recordings_of_several_files_are_chosen_dropped_and_exported(user, data_dir, tmp_path):
    vendor = data_dir / "faults" / "vendor"
    mff = vendor / "egi" / "test_egi_pns.mff"
    user.command("open", mff / "signal1.bin")
    drop(user, [*vendor.glob("nihon-kohden/*"), *vendor.glob("curry/*"), mff])
    names = sorted(entry.path.name for entry in user.window.document.state.entries)
    assert names == ["MB0400FU.EEG", "curry7.dat", "curry8.cdt", mff.name]
    user.command("export", tmp_path / "copy.fif")
    shown = user.window.document.recording(user.window.document.entry)
    np.testing.assert_allclose(gyra.open_recording(tmp_path / "copy.fif").read(), shown.read(), rtol=1e-6, atol=1e-6)


def test_an_mff_folder_is_analysed_and_hashed(data_dir):
    result = gyra.run("spectrum", data_dir / "faults/vendor/egi/test_egi_pns.mff", channels=["E3"])
    assert [len(each["sha256"]) for each in result.inputs] == [64]
