"""How long a job will take, said before it starts."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np

LONG = 60.0  # seconds from which a user is told beforehand
REFERENCE_PROBE = 0.0029  # seconds that `_probe` takes on the machine of docs/speed.md
_REPEATS = 16


@dataclass(frozen=True)
class Cost:
    """The work of a run, in seconds of one core of the machine of docs/speed.md.

    ``advice`` is a sentence on what would shorten it. ``parallel`` says whether further cores share the work.
    """

    seconds: float
    advice: str = ""
    parallel: bool = True

    def expected(self, jobs: int) -> float:
        """Seconds on this computer."""
        cores = 1 + 0.85 * (jobs - 1) if self.parallel else 1
        return self.seconds * slowness() / cores

    def notice(self, jobs: int) -> str:
        """What to tell the user; empty for a job that takes under a minute."""
        seconds = self.expected(jobs)
        if seconds < LONG:
            return ""
        return f"This will take about {duration(seconds)}. {self.advice}".strip()


def duration(seconds: float) -> str:
    """A long time, no more exactly than an estimate deserves."""
    minutes = seconds / 60
    if minutes < 1.5:
        return "a minute"
    if minutes < 15:
        return f"{minutes:.0f} minutes"
    if minutes < 100:
        return f"{5 * round(minutes / 5)} minutes"
    if minutes < 48 * 60:
        return f"{minutes / 60:.0f} hours"
    return f"{minutes / (24 * 60):.0f} days"


def _probe() -> float:
    # Small enough to stay in the processor's cache, so that the state of the memory does not matter.
    samples = np.random.default_rng(0).standard_normal((2, 2048))
    started = time.perf_counter()
    for _ in range(_REPEATS):
        np.fft.irfft(np.fft.rfft(samples))
        np.exp(samples).cumsum(axis=1)
    return time.perf_counter() - started


@cache
def slowness() -> float:
    """How many times longer this computer takes than the reference. Bounded, since the probe is brief."""
    return min(max(min(_probe() for _ in range(10)) / REFERENCE_PROBE, 0.5), 4.0)
