"""Events from trigger channels and marker columns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engines.recording.model import Annotation, Segment

MAX_EVENTS = 200_000


def code_label(code: Any) -> str:
    """A code as a label: 2.0 is "2"."""
    if isinstance(code, bytes):
        return code.decode("utf-8", "replace").strip()
    if isinstance(code, float | np.floating):
        return f"{code:.12g}"
    return str(code).strip()


def clock(segments: Sequence[Segment], sfreq: float) -> Callable[[Any], NDArray[np.float64]]:
    """A function from sample numbers, which may be fractional, to seconds."""
    starts, onsets = np.array([each.start for each in segments]), np.array([each.onset for each in segments])

    def times(samples: Any) -> NDArray[np.float64]:
        which = np.searchsorted(starts, samples, side="right") - 1
        return onsets[which] + (samples - starts[which]) / sfreq

    return times


def trigger_events(
    name: str, codes: NDArray[Any], times: Callable[[Any], NDArray[np.float64]], notices: list[str]
) -> list[Annotation]:
    """An event wherever ``codes`` (samples,) steps to a value other than zero or its resting level."""
    if not len(codes):
        return []
    codes = np.nan_to_num(codes) if codes.dtype.kind == "f" else codes
    steps = np.concatenate([[0], np.flatnonzero(codes[1:] != codes[:-1]) + 1])
    steps = steps[codes[steps] != 0]
    # Unconnected trigger pins rest high on some amplifiers.
    if codes[0] != 0 and np.count_nonzero(codes == codes[0]) > 0.8 * len(codes) and codes.all():
        steps = steps[codes[steps] != codes[0]]
    if len(steps) > min(max(len(codes) // 4, 100), MAX_EVENTS):
        notices.append(f"{name} changes too often to be a trigger channel, so no events were taken from it.")
        return []
    pairs = zip(times(steps).tolist(), codes[steps].tolist(), strict=True)
    return [Annotation(onset, 0.0, code_label(code)) for onset, code in pairs]


def gap_notice(segments: Sequence[Segment], sfreq: float) -> list[str]:
    if len(segments) < 2:
        return []
    first, last = segments[0], segments[-1]
    lost = last.onset - first.onset - last.start / sfreq
    return [
        f"The recording has {len(segments) - 1:,} gap{'s' * (len(segments) > 2)} ({lost:.6g} s in all), the first at "
        f"{first.onset + first.stop / sfreq:.6g} s. Gaps are kept, so later events stay at their true times."
    ]
