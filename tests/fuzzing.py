"""How long the tests that damage files at random go on."""

import itertools
import os
import time

SECONDS = float(os.environ.get("GYRA_FUZZ_SECONDS", 0))


def seeds(fewest):
    """0, 1, 2 and so on: so many of them, and then more until GYRA_FUZZ_SECONDS have passed."""
    end = time.monotonic() + SECONDS
    for seed in itertools.count():
        if seed >= fewest and time.monotonic() >= end:
            print(f"{seed} damaged copies")
            return
        yield seed
