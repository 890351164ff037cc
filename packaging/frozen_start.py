"""Runs in a bundle before Gyra, in worker processes too."""

import os
import sys
from pathlib import Path

import platformdirs

# The installation is read-only, so compiled kernels are kept with the user.
CACHE = Path(platformdirs.user_cache_dir("Gyra", appauthor=False))
os.environ.setdefault("NUMBA_CACHE_DIR", str(CACHE / "numba"))

# A program without a console has no streams, and libraries print regardless.
for name in ("stdout", "stderr"):
    if getattr(sys, name) is None:
        setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115

# The bundle's libraries are found by now; a browser or file manager that Gyra starts must not inherit them.
if sys.platform == "linux":
    os.environ["LD_LIBRARY_PATH"] = os.environ.get("LD_LIBRARY_PATH_ORIG", "")
