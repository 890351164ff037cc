import numpy as np

from engines.networks.atat import load_model
from widgets.results.result_view import ResultView


def test_train_mark_save_and_use(demo, tmp_path):
    window, panel = demo.window, demo.window.method_panel
    panel.set_method("denoise")
    demo.click(panel.demo)
    demo.idle()
    panel.set_params({"estimator_steps": 2, "autoencoder_steps": 3, "adversarial_steps": 1})
    result = demo.run("denoise")
    before = window.document.recording(window.document.entry)

    def act(label):
        (view,) = [view for view in window.findChildren(ResultView) if view.result.id == result.id]
        next(item for item in view.actions_menu.actions() if item.text().startswith(label)).trigger()
        demo.idle()

    act("Mark proposed")
    demo.paths.append(tmp_path / "mine.safetensors")
    act("Save model")
    act("Use on this recording")
    assert "Synthetic demo" in load_model(tmp_path / "mine.safetensors").trained_on
    demo.qtbot.waitUntil(lambda: bool(getattr(window.document.recording(window.document.entry), "history", ())))
    after = window.document.recording(window.document.entry)
    assert "clean" in {note.label for note in after.annotations}
    burst = before.pick(["T7"]), 140 * 256, 143 * 256
    assert np.std(after.read(*burst)) < 0.9 * np.std(before.read(*burst))
