"""Side-by-side timing. Run a benchmark as ``python -m tests.benchmarks.bench_NAME`` on a quiet machine."""

import os
import time
from pathlib import Path

DATA = Path(os.environ.get("GYRA_TEST_DATA") or Path(__file__).parents[3] / "shared" / "data")


def timed(function, repeat=3):
    """The best time in seconds, and the last value. ``GYRA_BENCH_CLOCK=cpu`` counts CPU time, for a busy machine."""
    clock = time.process_time if os.environ.get("GYRA_BENCH_CLOCK") == "cpu" else time.perf_counter
    best, value = float("inf"), None
    for _ in range(repeat):
        start = clock()
        value = function()
        best = min(best, clock() - start)
    return best, value


def compare(title, ours, peers, target):
    """Print our time beside the peers' (name to seconds), and return the ratio to the fastest."""
    ratio = min(peers.values()) / ours
    times = ", ".join(f"{name} {seconds:.4g} s" for name, seconds in {"Gyra": ours, **peers}.items())
    print(f"{title}: {times}; {ratio:.3g}x the fastest peer (target {target:g}x)", flush=True)
    return ratio
