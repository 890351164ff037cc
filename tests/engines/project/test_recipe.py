import json

import pytest

import gyra
from engines.core.errors import GyraError
from engines.project.recipe import load_recipe, make_recipe, save_recipe
from engines.project.script import make_script

HOSTILE = 'a"""\n\'); raise SystemExit # \\'


@pytest.fixture(scope="module")
def project():
    made = gyra.Project()
    notes = [(5.0 * i, 0, HOSTILE if i % 2 else "b") for i in range(1, 9)]
    made.add_recording(gyra.demo_path(), steps=[{"kind": "resample", "sfreq": 128}], annotations=notes, label=HOSTILE)
    result = made.run("mobius", channels=["O1"], events=[HOSTILE, "b"], tmax=2)
    made.add_result(gyra.follow_up(result, "Compare groups", values={"descriptor": "determinism"}))
    return made


def test_a_script_repeats_results_and_follow_ups_and_users_text_stays_text(project, capsys):
    names = {}
    exec(make_script(project.results), names)
    assert [r.summary for r in names["project"].results] == [r.summary for r in project.results]
    assert project.results[1].finding in capsys.readouterr().out


def test_a_recipe_keeps_one_files_edits_to_that_file(project, tmp_path):
    save_recipe(make_recipe(project.results * 2), tmp_path / "recipe.json")
    (analysis,) = load_recipe(tmp_path / "recipe.json")
    assert analysis.setup(project.results[0].inputs[0]["sha256"])["label"] == HOSTILE
    assert set(analysis.setup("another file")) == {"options", "steps"}
    assert analysis.steps[0]["sfreq"] == 128


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "newer Gyra"),
        ({"format": "other"}, "not a Gyra recipe"),
        ({"analyses": []}, "no analyses"),
        ({"analyses": [{"method": "mobius", "param": {}}]}, "analysis 1: param"),
        ({"analyses": [{"method": "mobius", "params": {"radius": 0}}]}, "analysis 1: Strip radius"),
        ({"analyses": [{"method": "mobius", "steps": [{"kind": "polish"}]}]}, "no preprocessing step 'polish'"),
    ],
)
def test_a_bad_recipe_says_where(change, message, tmp_path):
    stored = {"format": "gyra-recipe", "version": 1, "analyses": [{"method": "mobius"}]}
    (tmp_path / "recipe.json").write_text(json.dumps(stored | change), encoding="utf-8-sig")
    with pytest.raises(GyraError, match=message):
        load_recipe(tmp_path / "recipe.json")
