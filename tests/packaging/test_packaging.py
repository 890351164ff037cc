import importlib
import shutil
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from engines.core import system
from engines.geometry.persistence import library as rips_library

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


@pytest.mark.skipif(rips_library() != "gtda", reason="giotto-tda is not installed")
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


@pytest.mark.parametrize(
    ("system_name", "machine", "python", "library"),
    [
        ("linux", "x86_64", (3, 11), "giotto-tda"),
        ("linux", "x86_64", (3, 13), "gudhi"),
        ("linux", "aarch64", (3, 12), "ripser"),
        ("darwin", "arm64", (3, 12), "giotto-tda"),
        ("win32", "AMD64", (3, 11), "giotto-tda"),
        ("win32", "AMD64", (3, 13), "gudhi"),
    ],
)
def test_each_system_gets_one_persistence_library(script, monkeypatch, system_name, machine, python, library):
    environment = {"sys_platform": system_name, "platform_machine": machine, "python_version": f"3.{python[1]}"}
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert [need.name for need in needs if need.marker and need.marker.evaluate(environment)] == [library]
    bootstrap = script("bootstrap")
    monkeypatch.setattr(
        bootstrap, "sys", SimpleNamespace(platform=system_name, version_info=python, maxsize=sys.maxsize)
    )
    monkeypatch.setattr(bootstrap.platform, "machine", lambda: machine)
    assert not bootstrap.obstacle()
    assert ("-r" in bootstrap.requirements()) == (library == "giotto-tda")


def test_an_intel_mac_is_told_at_once(script, monkeypatch, tmp_path):
    bootstrap = script("bootstrap")
    monkeypatch.setattr(bootstrap, "sys", SimpleNamespace(platform="darwin", version_info=(3, 12), exit=sys.exit))
    monkeypatch.setattr(bootstrap.platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(bootstrap, "PYTHON", tmp_path / "python")
    with pytest.raises(SystemExit, match="Intel Mac"):
        bootstrap.make_environment()


def test_windows_loads_its_own_runtime_first_and_macos_falls_back_to_the_processor(monkeypatch):
    loaded, environment = [], {"SYSTEMROOT": "W"}
    monkeypatch.setattr(system, "os", SimpleNamespace(environ=environment))
    monkeypatch.setattr(system, "ctypes", SimpleNamespace(CDLL=loaded.append))
    system.prepare("win32")
    assert loaded == [str(Path("W", "System32", "msvcp140.dll"))]
    system.prepare("darwin")
    assert environment["PYTORCH_ENABLE_MPS_FALLBACK"] == "1"
