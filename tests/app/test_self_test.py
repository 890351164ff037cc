import subprocess
import sys
from pathlib import Path

import gyra
from app.cli import main
from app.commands.self_test import Checks

ROOT = Path(__file__).parents[2]


def test_the_self_test_runs_every_method_and_draws_in_3d(tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "main.py", "self-test", "--out", tmp_path], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "in 3D with OpenGL" in done.stdout
    assert [result.method for result in gyra.Project.open(tmp_path / "self-test.gyra").results] == gyra.methods()
    assert (tmp_path / "self-test.pdf").stat().st_size > 100_000


def test_a_failed_check_is_named_and_fails_the_whole(monkeypatch, capsys):
    for name in (
        "recording",
        "readers",
        "cleaning",
        "diagrams",
        "figures",
        "method",
        "project_file",
        "pdf",
        "processes",
        "window",
    ):
        monkeypatch.setattr(Checks, name, lambda *_: "")
    monkeypatch.setattr(Checks, "mne", lambda _: __import__("mne.lost"))
    assert main(["self-test"]) == 1
    (failure,) = [line for line in capsys.readouterr().out.splitlines() if line.startswith("FAILED")]
    assert "mne.lost" in failure
