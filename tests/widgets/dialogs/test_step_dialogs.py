import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtWidgets import QApplication, QDialogButtonBox

from engines.recording.demo import CHANNELS, SFREQ, generate
from engines.recording.model import Recording
from engines.recording.steps import apply_steps, components
from engines.recording.steps.channels import BadChannels, ChannelTypes, Positions, Rename
from engines.recording.steps.filters import BandPass, Notch
from engines.recording.steps.ica import Ica
from engines.recording.steps.reference import Bipolar, Reference
from engines.recording.steps.reject import Reject
from engines.recording.steps.timing import Crop, Detrend, Resample
from widgets.dialogs.ica_dialog import IcaDialog
from widgets.dialogs.step_dialog import StepDialog, edit_step

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture(scope="module")
def recording():
    return Recording.from_array(generate()[0][:, 160 * SFREQ : 220 * SFREQ], SFREQ, list(CHANNELS), "demo")


def ok(dialog):
    return dialog.buttons.button(QDialogButtonBox.StandardButton.Ok)


def opened(qtbot, dialog):
    qtbot.addWidget(dialog)
    dialog.show()
    return settled(qtbot, dialog)


def settled(qtbot, dialog):
    qtbot.waitUntil(
        lambda: not dialog.preview.busy and not (isinstance(dialog, IcaDialog) and dialog.bar.isVisible()),
        timeout=120_000,
    )
    return dialog


def retype(qtbot, dialog, field, text):
    box = dialog.form.editors[field].input
    box.selectAll()
    qtbot.keyClicks(box, text)


def traces(dialog):
    return {line.name: line for line in dialog.preview.view.figure.figures[0].layers}


def test_the_preview_follows_the_form_the_channel_and_the_time(qtbot, recording):
    dialog = opened(qtbot, StepDialog(None, recording, BandPass))
    retype(qtbot, dialog, "low", "8")
    dialog.preview.channel.setCurrentText("P8")
    qtbot.keyClick(dialog.preview.channel, Qt.Key.Key_Down)
    qtbot.keyClick(dialog.preview.time, Qt.Key.Key_PageUp)
    lines, stretch = traces(settled(qtbot, dialog)), (recording.pick(["O1"]), 10 * SFREQ, 20 * SFREQ)
    assert np.array_equal(lines["Before"].y[:-1], recording.read(*stretch)[0])
    assert np.allclose(lines["After"].y[:-1], apply_steps(recording, [BandPass(low=8)]).read(*stretch)[0])


@pytest.mark.parametrize(("text", "message"), [("abc", "cannot be 'abc'"), ("200", "below 128 Hz")])
def test_a_value_that_cannot_work_is_explained_and_withholds_ok(qtbot, recording, text, message):
    dialog = opened(qtbot, StepDialog(None, recording, BandPass))
    retype(qtbot, dialog, "high", text)
    assert message in settled(qtbot, dialog).problem.text()
    assert not ok(dialog).isEnabled()
    retype(qtbot, dialog, "high", "30")
    assert ok(settled(qtbot, dialog)).isEnabled()
    assert not dialog.problem.text()


@pytest.mark.parametrize(
    "step",
    [
        Notch(),
        Resample(),
        Detrend(),
        Crop(start=30),
        Reference(),
        Bipolar(),
        Positions(),
        ChannelTypes(drop=("Fp1",)),
        Rename(names=("Fp1=<b>",)),
    ],
    ids=lambda step: step.kind,
)
def test_a_step_comes_back_as_it_went_in(qtbot, recording, step):
    dialog = opened(qtbot, StepDialog(None, recording, type(step), step))
    assert (dialog.problem.text(), dialog.step()) == ("", step)
    assert isinstance(step, Positions) or np.isfinite(traces(dialog)["After"].y).any()


def test_the_preview_turns_to_what_the_step_affects(qtbot, recording):
    dialog = opened(qtbot, StepDialog(None, recording, BadChannels))
    retype(qtbot, dialog, "channels", "C4")
    assert settled(qtbot, dialog).preview.channel.currentText() == "C4"
    dialog = opened(qtbot, StepDialog(None, recording, Reject, Reject(peak_to_peak=120)))
    assert "% of the recording" in dialog.notes.text()
    assert "Marked bad" in traces(dialog)


@pytest.mark.parametrize(("key", "expected"), [(Qt.Key.Key_Return, Notch(frequency=60)), (Qt.Key.Key_Escape, None)])
def test_edit_step_returns_the_step_or_none(qtbot, recording, key, expected):
    def answer():
        dialog = QApplication.activeModalWidget()
        retype(qtbot, dialog, "frequency", "60")
        qtbot.keyClick(dialog, key)

    QTimer.singleShot(0, answer)
    assert edit_step(None, recording, Notch) == expected


def tick(qtbot, dialog, row):
    box = dialog.components.visualItemRect(dialog.components.item(row))
    qtbot.mouseClick(dialog.components.viewport(), LEFT, pos=QPoint(box.left() + 9, box.center().y()))


def test_ica_suggests_the_blink_and_keeps_what_was_ticked(qtbot, recording):
    dialog = opened(qtbot, IcaDialog(None, recording, Ica(n_components=6)))
    (blink,) = dialog.components.ticked()
    assert "looks like blinking" in dialog.status.text()
    assert dialog.preview.channel.currentText() in ("Fp1", "Fp2")
    other = 1 if blink == 0 else 0
    tick(qtbot, dialog, other)
    assert dialog.step() == Ica(n_components=6)  # automatic, so the click changed nothing
    assert dialog.components.ticked() == [blink]
    qtbot.mouseClick(dialog.automatic, LEFT, pos=QPoint(8, dialog.automatic.height() // 2))
    tick(qtbot, dialog, other)
    step = settled(qtbot, dialog).step()
    assert set(step.exclude) == {blink, other}

    again = opened(qtbot, IcaDialog(None, replace(recording, history=("Filtered.",)), step))
    assert again.step() == step
    assert "fit it again" in again.notes.text()
    retype(qtbot, again, "n_components", "4")
    assert not ok(again).isEnabled()
    qtbot.mouseClick(again.fit, LEFT)
    assert len(settled(qtbot, again).step().unmixing) == again.components.count() == 4
    assert not again.notes.text()


def test_an_ica_fit_runs_off_the_gui_thread_and_can_be_stopped(qtbot, recording, monkeypatch):
    threads = []

    def endless(_x, _k, _seed, progress):
        threads.append(threading.current_thread())
        while not threading.Event().wait(0.01):
            progress(0.5, "Separating components")

    monkeypatch.setattr(components, "_fastica", endless)
    dialog = IcaDialog(None, recording)
    qtbot.addWidget(dialog)
    dialog.show()
    qtbot.waitUntil(lambda: dialog.status.text() == "Separating components…", timeout=60_000)
    qtbot.mouseClick(dialog.fit, LEFT)
    assert threads[0] is not threading.main_thread()
    qtbot.waitUntil(lambda: not threads[0].is_alive())
    assert (dialog.fit.text(), ok(dialog).isEnabled()) == ("Fit", False)


def test_ica_of_one_channel_says_why_not(qtbot, recording):
    dialog = opened(qtbot, IcaDialog(None, Recording.from_array(recording.read([0]), SFREQ)))
    assert "at least two" in dialog.problem.text()
    assert not ok(dialog).isEnabled()


def test_a_file_of_annotations_alone_takes_no_step(qtbot, recording):
    dialog = opened(qtbot, StepDialog(None, replace(recording, channels=(), segments=()), Resample))
    assert "only annotations" in dialog.problem.text()
    assert not ok(dialog).isEnabled()


def test_the_dialog_says_what_a_step_repairs(qtbot, recording):
    dialog = opened(qtbot, StepDialog(None, recording, BadChannels, BadChannels(channels=["P8"], interpolate=True)))
    assert dialog.repairs.text() == "Interpolated: P8"
    assert not opened(qtbot, StepDialog(None, recording, BandPass)).repairs.isVisible()
