"""File work that everything shares: hashes, atomic writes and Gyra's own folders."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import platformdirs

from engines.core.errors import GyraError

_protected: set[Path] = set()
_last_hashes: dict[Path, str] = {}


def protect(*paths: Path) -> None:
    """Mark a user's recordings, so that `atomic_path` refuses to replace them."""
    _protected.update(path.resolve() for path in paths)


def file_hash(path: Path) -> str:
    """SHA-256 of a file, remembered while its size and modification time stay the same."""
    stat = path.stat()
    _last_hashes[path] = _hash(str(path.resolve()), stat.st_size, stat.st_mtime_ns)
    return _last_hashes[path]


def last_hash(path: Path) -> str:
    """`file_hash`; of a file that has gone, the hash that it last had, or else an empty string."""
    return file_hash(path) if path.is_file() else _last_hashes.get(path, "")


@lru_cache(maxsize=4096)
def _hash(path: str, _size: int, _modified: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces ``path`` once it is written whole."""
    target = path.resolve()
    if target in _protected and target.exists():
        raise GyraError(f"{path.name} is an open recording, and Gyra never writes to those. Choose another name.")
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise GyraError(f"Could not write {path}: {error.strerror or error}.") from error
    finally:
        if scratch.exists():
            scratch.unlink()


def user_dir(name: str) -> Path:
    """A folder of Gyra's own (``logs``, ``autosave``, ...), under ``GYRA_HOME`` if that is set."""
    folder = Path(os.environ.get("GYRA_HOME") or platformdirs.user_data_dir("Gyra", appauthor=False)) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
