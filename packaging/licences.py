"""Gathers the licences of the libraries that a bundle is built from."""

import re
import shutil
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

from lock import PROJECT, pins

PREFACE = """\
Third-party software in Gyra

giotto-tda, giotto-ph and pyflagser are under the GNU Affero General Public License 3.0; igraph is under the
GNU General Public License 2.0 or later; Qt, PySide6 and antio are under the GNU Lesser General Public License 3.0.
Whoever passes this bundle on is bound by those terms, and must offer the recipient its source code: Gyra's,
and that of the library versions named below. Qt's libraries are separate files here, and can be replaced.
"""
# Some wheels name a GNU licence without holding its text; Debian systems have the texts here.
COMMON = Path("/usr/share/common-licenses")


def _section(title: str, texts: list[str]) -> str:
    return "\n\n".join([f"{'=' * 100}\n{title}\n{'=' * 100}", *texts])


def _package(name: str) -> str:
    package = metadata.distribution(name)
    fields = package.metadata
    classified = [c.rpartition(" :: ")[2] for c in fields.get_all("Classifier") or () if c.startswith("License")]
    stated = fields.get("License-Expression") or fields.get("License") or ", ".join(classified)
    files = [file for file in package.files or () if re.search(r"licen[cs]e|copying|notice", str(file), re.IGNORECASE)]
    paths = [Path(str(package.locate_file(file))) for file in files if not file.suffix.startswith(".py")]
    texts = [path.read_text(encoding="utf-8", errors="replace") for path in paths if path.is_file()]
    return _section(f"{fields['Name']} {package.version}", list(dict.fromkeys([stated, *texts])))


def write_licences(path: Path) -> None:
    sections = [_package(name) for name in sorted(pins(PROJECT["project"]["dependencies"]))]
    for title, candidate in (
        (f"Python {sys.version.split()[0]}", Path(sysconfig.get_path("stdlib")) / "LICENSE.txt"),
        (f"Python {sys.version.split()[0]}", Path(sys.base_prefix) / "LICENSE.txt"),
        ("GNU Lesser General Public License 3.0", COMMON / "LGPL-3"),
        ("GNU General Public License 3.0", COMMON / "GPL-3"),
    ):
        if candidate.is_file():
            sections.append(_section(title, [candidate.read_text(encoding="utf-8", errors="replace")]))
    path.write_text("\n\n".join([PREFACE, *sections]) + "\n", encoding="utf-8")


def add_system_licences(path: Path, libraries: Path) -> None:
    """Append Debian's copyright files of the system libraries that were copied into a folder."""
    if not shutil.which("dpkg"):
        return
    names = [f"*/{file.name}" for file in libraries.glob("lib*.so*") if not file.is_symlink()]
    owners = subprocess.run(["dpkg", "-S", *names], capture_output=True, text=True, check=False).stdout
    with path.open("a", encoding="utf-8") as file:
        for package in sorted({line.partition(":")[0] for line in owners.splitlines()}):
            if (terms := Path("/usr/share/doc") / package / "copyright").is_file():
                file.write(f"\n{_section(package, [terms.read_text(encoding='utf-8', errors='replace')])}\n")
