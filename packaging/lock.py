"""Rewrite requirements.lock from the versions installed: ``.venv/bin/python packaging/lock.py``."""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

HERE = Path(__file__).parent
EXTRAS = ("test", "cluster", "bundle")
PROJECT = tomllib.loads((HERE.parent / "pyproject.toml").read_text(encoding="utf-8"))


def pins(requirements: list[str]) -> dict[str, str]:
    """The installed version of everything that these requirements need."""
    found: dict[str, str] = {}
    seen = set()
    queue = [each for each in map(Requirement, requirements) if not each.marker or each.marker.evaluate()]
    while queue:
        wanted = queue.pop()
        name = canonicalize_name(wanted.name)
        if (name, frozenset(wanted.extras)) in seen:
            continue
        seen.add((name, frozenset(wanted.extras)))
        found[name] = metadata.version(name).partition("+")[0]  # a CPU build of torch satisfies the plain version
        for need in map(Requirement, metadata.requires(name) or ()):
            if not need.marker or any(need.marker.evaluate({"extra": extra}) for extra in ("", *wanted.extras)):
                queue.append(need)
    found.pop("pip", None)  # some libraries name it, but an environment keeps its own
    return found


if __name__ == "__main__":
    extras = [text for extra in EXTRAS for text in PROJECT["project"]["optional-dependencies"][extra]]
    locked = pins([*PROJECT["build-system"]["requires"], *PROJECT["project"]["dependencies"], *extras])
    lines = ["# Written by packaging/lock.py.", *(f"{name}=={version}" for name, version in sorted(locked.items()))]
    (HERE / "requirements.lock").write_text("\n".join(lines) + "\n", encoding="utf-8")
