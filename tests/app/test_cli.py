import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

import gyra
from app.cli import main
from engines.core.files import file_hash

ROOT = Path(__file__).parents[2]


def test_run_writes_the_documented_files_with_the_scripts_numbers(data_dir, tmp_path):
    path = data_dir / "eegmmidb" / "S001R02.edf"
    flags = ["--channels", "o1", "--start", "0", "--stop", "4", "--set", "preset=paper", "--seed", "3"]
    assert main(["run", "mobius", str(path), "--out", str(tmp_path), *flags]) == 0
    stored = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert stored["summary"] == gyra.run("mobius", path, channels=["O1"], stop=4, preset="paper", seed=3).summary
    assert (stored["method"], stored["seed"], stored["params"]["phase"]) == ("mobius", 3, "wrapped")
    assert stored["inputs"][0]["sha256"] == file_hash(path)
    assert stored["versions"]["gyra"] == gyra.__version__
    trajectory = pd.read_csv(tmp_path / "tables" / "trajectory.csv")
    assert list(trajectory)[:7] == ["time", "x", "y", "z", "curvature", "torsion", "winding"]
    assert trajectory["x"][100] == pytest.approx(0.222848, abs=1e-6)
    assert "Tozzi" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_info_describes_the_demo_as_synthetic(capsys):
    assert main(["info", str(gyra.demo_path()), "--json"]) == 0
    info = json.loads(capsys.readouterr().out)
    assert (info["sfreq"], info["segments"], len(info["channels"])) == (256, [[0, 360]], 19)
    assert "synthetic" in info["warnings"][0]
    assert main(["info", str(gyra.demo_path())]) == 0
    assert "20 × left" in capsys.readouterr().out


def test_methods_lists_every_method_and_its_parameters(capsys):
    assert main(["methods"]) == 0
    assert re.findall(r"^(\S+):", capsys.readouterr().out, re.MULTILINE) == gyra.methods()
    for name in gyra.methods():
        assert main(["methods", name]) == 0
    assert "phase = unwrapped  (paper: wrapped)" in capsys.readouterr().out


def test_report_exports_a_project_whose_recording_is_gone(tmp_path):
    project = gyra.Project()
    project.add_recording(shutil.copy(gyra.demo_path(), tmp_path / "a.edf"))
    finding = project.run("spectrum", stop=10, channels=["O1"]).finding
    project.save(tmp_path / "a.gyra")
    (tmp_path / "a.edf").unlink()
    assert main(["report", str(tmp_path / "a.gyra"), "--out", str(tmp_path / "a.html")]) == 0
    assert finding[:20] in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run moebius DEMO --out OUT", "no method 'moebius'"),
        ("run mobius DEMO", "--out"),
        ("run mobius --out OUT", "needs a recording"),
        ("run mobius absent.edf --out OUT", "absent.edf"),
        ("run mobius DEMO --out OUT --set radius=-1", "a number > 0"),
        ("run mobius DEMO --out OUT --set radius", "KEY=VALUE"),
        ("run mobius DEMO --out OUT --start soon", "cannot be 'soon'"),
        ("run mobius DEMO --out OUT --start 400", "runs from 0 to 360 s"),
        ("run mobius DEMO --out OUT --stop 0.05", "too short"),
        ("run mobius DEMO --out OUT --jobs 0", "1 or more"),
        ("run mobius DEMO --out DEMO", "must be a folder"),
        ("report DEMO --out OUT", "not a Gyra project"),
        ("inof", "neither a file nor a command"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, message, tmp_path, capsys):
    names = {"DEMO": str(gyra.demo_path()), "OUT": str(tmp_path / "out")}
    assert main([names.get(word, word) for word in command.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux runs without a display.")
def test_without_a_display_the_demo_becomes_a_report(monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert main(["--demo"]) == 0
    assert "synthetic" in Path(capsys.readouterr().out.split("Report: ")[1].strip()).read_text(encoding="utf-8")
    assert main([]) == 2


def test_the_wheel_works_away_from_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "dist", "tests", "__pycache__", "*.egg-info")
    )
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
    ]
    subprocess.run([*pip, "--target", site, source], check=True, capture_output=True)

    def shipped(root):
        folders = ("app", "widgets", "engines", "resources")
        return {path.relative_to(root) for folder in folders for path in (root / folder).rglob("*") if path.is_file()}

    assert shipped(site) == shipped(source)
    # -S keeps the development install of Gyra out of sight.
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")])}
    command = [
        sys.executable,
        "-S",
        site / "bin" / "gyra",
        "run",
        "spectrum",
        gyra.demo_path(),
        "--stop=9",
        "--out=out",
    ]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out" / "report.html").exists()
