"""What must be settled on some systems before any numerical library is loaded."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path


def prepare(platform: str = sys.platform) -> None:
    if platform == "darwin":
        # torch reads this as it loads. What Apple's GPU cannot do then runs on the processor.
        os.environ.setdefault("PYTORCH_ENABLE_MPS_FALLBACK", "1")
    if platform == "win32":
        # Whichever C++ runtime loads first serves every library, and scikit-learn 1.3 brings one too old for torch.
        runtime = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "msvcp140.dll")
        with suppress(OSError):
            ctypes.CDLL(str(runtime))
