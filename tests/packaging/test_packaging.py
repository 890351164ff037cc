import importlib
import shutil
import subprocess
import tarfile
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "packaging")
    return importlib.import_module


def test_the_lock_file_satisfies_every_dependency():
    lines = (ROOT / "packaging" / "requirements.lock").read_text().splitlines()[1:]
    locked = dict(line.split("==") for line in lines)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["test"]]):
        assert locked[canonicalize_name(wanted.name)] in wanted.specifier


@pytest.mark.parametrize("uid", [0, 1000])
def test_missing_libraries_are_installed_by_root_and_named_to_others(script, monkeypatch, capsys, uid):
    bootstrap, called = script("bootstrap"), []
    monkeypatch.setattr(bootstrap.sys, "platform", "linux")
    monkeypatch.setattr(bootstrap, "loads", lambda library: library != "libxcb-cursor.so.0")
    monkeypatch.setattr(bootstrap.os, "geteuid", lambda: uid, raising=False)
    monkeypatch.setattr(bootstrap.shutil, "which", lambda name: name)
    monkeypatch.setattr(bootstrap.subprocess, "call", lambda command, **_: called.append(command) or 0)
    assert bootstrap.install_system_packages(bootstrap.missing_packages(testing=False)) == (uid == 0)
    if uid == 0:
        assert "libxcb-cursor0" in called[-1]
    else:
        assert not called
        assert "sudo apt-get install -y --no-install-recommends libxcb-cursor0" in capsys.readouterr().err


def test_the_licences_name_the_copyleft_libraries(script, tmp_path):
    script("licences").write_licences(tmp_path / "licences.txt")
    text = (tmp_path / "licences.txt").read_text(encoding="utf-8")
    assert "giotto-tda 0.6" in text
    assert "GNU AFFERO GENERAL PUBLIC LICENSE" in text.upper()


def test_the_tarball_unpacks_to_a_folder_with_the_program(script, tmp_path):
    (tmp_path / "bundle").mkdir()
    (tmp_path / "bundle" / "gyra").touch(0o755)
    with tarfile.open(script("build").make_tarball(tmp_path / "bundle", tmp_path)) as archive:
        assert [(member.name, member.uid) for member in archive] == [("gyra", 0), ("gyra/gyra", 0)]


@pytest.mark.skipif(not shutil.which("dpkg-deb"), reason="Needs dpkg-deb.")
def test_the_deb_holds_command_menu_entry_icon_and_associations(script, tmp_path):
    (tmp_path / "bundle").mkdir()
    (tmp_path / "bundle" / "gyra").touch(0o700)
    (tmp_path / "licences.txt").touch()
    package = script("build").make_deb(tmp_path / "bundle", tmp_path / "licences.txt", tmp_path)
    listing = subprocess.check_output(["dpkg-deb", "--contents", package], text=True).splitlines()
    modes = {line.split()[5]: line.split()[0] for line in listing}
    assert modes["./opt/gyra/gyra"] == "-rwxr-xr-x"
    shared = ("applications/gyra.desktop", "mime/packages/gyra.xml", "icons/hicolor/scalable/apps/gyra.svg")
    assert {"./usr/bin/gyra", *(f"./usr/share/{name}" for name in shared)} <= set(modes)
