"""What was clicked gives the same numbers as a script, as a recipe, and in the batch dialog."""

import runpy
import shutil

import pandas as pd
import pytest

import gyra
from app.cli import main
from engines.recording.steps import load_step


def test_the_script_and_the_recipe_give_the_windows_numbers(user, data_dir, tmp_path):
    path, window = data_dir / "eegmmidb" / "S001R02.edf", user.window
    user.command("open", path)
    window.browser.annotations_edited.emit((), (gyra.Annotation(2, 1, "BAD_cough"),), "Mark bad")
    window.browser.bad_channel_toggled.emit("T7", True)
    steps = [load_step({"kind": "band-pass", "low": 1, "high": 30}), load_step({"kind": "reference"})]
    window.editing.set_steps("Clean", window.document.entry, steps)
    user.idle()
    user.type(window.method_panel.stretch_form, channels="O1, O2", start="0", stop="6")
    mobius = user.run("mobius").tables["descriptors"]
    # A result keeps the steps that it was computed with.
    window.editing.remove_steps(window.document.entry, [1])
    user.idle()
    volumes = user.run("alpha-shape").tables["volumes"]

    user.command("script", tmp_path / "analysis.py")
    again = runpy.run_path(str(tmp_path / "analysis.py"))["project"].results
    pd.testing.assert_frame_equal(again[0].tables["descriptors"], mobius)
    pd.testing.assert_frame_equal(again[1].tables["volumes"], volumes)

    user.command("recipe", tmp_path / "recipe.json")
    assert main(["batch", str(tmp_path / "recipe.json"), str(path), "--out", str(tmp_path / "out"), "--jobs", "1"]) == 0
    values = pd.read_csv(tmp_path / "out" / "results.csv").groupby("measure")["value"].agg(list)
    assert values["arclength"] == pytest.approx(mobius["arclength"].tolist(), rel=1e-12)
    assert values["volume"] == pytest.approx(volumes["volume"].tolist(), rel=1e-12)


def test_a_batch_runs_on_the_table_without_the_excluded_and_shows_each_files_status(demo, tmp_path):
    demo.run("mobius")
    (tmp_path / "in").mkdir()
    for name in ("good.edf", "spoilt.edf"):
        shutil.copy(gyra.demo_path(), tmp_path / "in" / name)
    (tmp_path / "in" / "bad.edf").write_text("no EEG")
    demo.command("batch")
    dialog = demo.window.batches.dialog
    assert not dialog.start.isEnabled()
    demo.paths.append(tmp_path / "in")
    demo.click(dialog.add)
    demo.idle()
    demo.show_tab("people")
    demo.click_cell("spoilt", "group")
    demo.click(demo.tool("Exclude"))
    assert dialog.recordings.text().endswith("Left out: 1 excluded recording.")
    demo.click(dialog.form.advanced)
    demo.type(dialog.form, out=str(tmp_path / "out"), jobs="1")
    demo.click(dialog.start)
    demo.idle()
    rows = [dialog.files.topLevelItem(row) for row in range(dialog.files.topLevelItemCount())]
    assert {row.text(0): row.text(3) for row in rows} == {"in/bad.edf": "Failed", "in/good.edf": "Done"}
    assert dialog.report.isEnabled()
    assert demo.window.document.state.results[-1].title == "Batch: Moebius trajectory"
    assert "spoilt.edf" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    dialog.close()
