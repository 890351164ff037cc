"""File work that everything shares: hashes, atomic writes and Gyra's own folders."""

import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import platformdirs

from engines.core.errors import GyraError

_LONGEST_WINDOWS_PATH = 240  # of 260 characters, less room for the scratch file's name
_protected: set[Path] = set()
_last_hashes: dict[Path, str] = {}


def protect(*paths: Path) -> None:
    """Mark a user's recordings, so that `atomic_path` refuses to replace them."""
    _protected.update(path.resolve() for path in paths)


def file_hash(path: Path) -> str:
    """SHA-256 of a file, remembered while its size and modification time stay the same.

    Of a recording that is a folder, it is the hash of the names and hashes of its files.
    """
    if path.is_dir():
        files = [part for part in sorted(path.iterdir()) if part.is_file() and not part.name.startswith(".")]
        listing = "\n".join(f"{part.name} {file_hash(part)}" for part in files)
        _last_hashes[path] = hashlib.sha256(os.fsencode(listing)).hexdigest()
    else:
        stat = path.stat()
        _last_hashes[path] = _hash(str(path.resolve()), stat.st_size, stat.st_mtime_ns)
    return _last_hashes[path]


def last_hash(path: Path) -> str:
    """`file_hash`; of a file that has gone, the hash that it last had, or else an empty string."""
    return file_hash(path) if path.exists() else _last_hashes.get(path, "")


@lru_cache(maxsize=4096)
def _hash(path: str, _size: int, _modified: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces ``path`` once it is written whole.

    A file that was there keeps its permissions, and is not replaced if it is read-only.
    """
    target = path.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex[:8]}.part{path.suffix}")
    try:
        _check_replaceable(path, target)
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.is_file():
            _copy_permissions(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise GyraError(f"Could not write {path}: {_write_failure(error, target)}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _check_replaceable(path: Path, target: Path) -> None:
    if not target.exists():
        return
    if target in _protected or target.parent in _protected:
        raise GyraError(f"{path.name} is an open recording, and Gyra never writes to those. Choose another name.")
    # The mode is asked too, since an administrator has access to everything.
    if target.is_file() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise GyraError(f"{path.name} is read-only, so it was left as it is. Choose another name, or allow writing.")


def _copy_permissions(source: Path, copy: Path) -> None:
    """As far as the file system has permissions, and the user may give them."""
    if hasattr(os, "chown"):
        owner = source.stat()
        for user in (-1, owner.st_uid):
            with suppress(OSError):
                os.chown(copy, user, owner.st_gid)
    with suppress(OSError):
        shutil.copymode(source, copy)


def _write_failure(error: OSError, target: Path) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "there is no space left on the disk. Free some, or choose a folder on another disk."
    if error.errno == errno.ENAMETOOLONG or (os.name == "nt" and len(str(target)) >= _LONGEST_WINDOWS_PATH):
        return "its path is too long for this system. Choose a shorter name, or a folder nearer the top of the drive."
    return f"{error.strerror or error}."


def user_dir(name: str) -> Path:
    """A folder of Gyra's own (``logs``, ``autosave``, ...), under ``GYRA_HOME`` if that is set."""
    folder = Path(os.environ.get("GYRA_HOME") or platformdirs.user_data_dir("Gyra", appauthor=False)) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
