"""Sampling rates and gaps from columns of time stamps."""

import re

import numpy as np
from numpy.typing import NDArray

from engines.recording.model import Segment
from engines.recording.readers.columns import Columns

TIME_COLUMN = r"(t|(elapsed|unix|lsl)?[ _]?times?([ _]?stamps?)?|date[ _]?time|zeit|temps|sec(ond)?s?|ms)([ _:(\[/].*)?"


def seconds(columns: Columns, column: int) -> NDArray[np.float64] | None:
    """A time column in seconds after its first row; None where it is incomplete or its unit is in doubt."""
    name = columns.names[column].lower()
    if not columns.is_numeric(column):
        import pandas as pd

        cells = pd.Series(columns.cells[column]).str.replace(",", ".")
        parsed = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        if parsed.isna().any():
            parsed = pd.to_timedelta(cells.str.extract(r"(\d+:\d\d:\d\d\.?\d*)")[0], errors="coerce")
        return None if parsed.isna().any() else (parsed - parsed.iloc[0]).dt.total_seconds().to_numpy()
    values = columns.numbers(column)
    if len(values) < 2 or not np.isfinite(values).all() or values[-1] <= values[0]:
        return None
    words = set(re.findall(r"[a-zµμ]+", name))
    if words & {"ms", "msec", "millis", "milliseconds"} or 1e12 < values[0] < 1e13:
        scale = 1e-3
    elif words & {"us", "µs", "μs", "microseconds"} or 1e15 < values[0] < 1e16:
        scale = 1e-6
    elif words & {"s", "sec", "secs", "second", "seconds"} or 1e9 < values[0] < 1e10:
        scale = 1.0
    elif not words & {"min", "minutes", "h", "hours"} and np.median(np.diff(values)) < 0.04:
        scale = 1.0  # as milliseconds this would be over 25 kHz
    else:
        return None
    return (values - values[0]) * scale


def _gaps(times: NDArray[np.float64]) -> NDArray[np.intp]:
    """The rows that follow a gap. Stamps that come in bursts, as over Bluetooth, must pause for half a second."""
    steps = np.diff(times)
    usual = float(np.median(steps))
    steady = usual > 0 and np.mean(np.abs(steps - usual) < 0.4 * usual) > 0.99
    return np.flatnonzero(steps > (1.75 * usual if steady else max(0.5, 3 * usual, 2 * np.quantile(steps, 0.99)))) + 1


def measured_rate(times: NDArray[np.float64]) -> float | None:
    """The mean rate between gaps, as the roundest number that the precision of the stamps allows."""
    if len(times) < 2:
        return None
    steps = np.delete(np.diff(times), _gaps(times) - 1)
    if (span := float(steps.sum())) <= 0 or steps.min() < -0.5:
        return None
    rate = len(steps) / span
    doubt = rate * (min(float(np.ptp(steps)), 0.05) * (len(times) - len(steps)) / span + 1e-9)
    return next((r for digits in range(6) if (r := round(rate, digits)) > 0 and abs(r - rate) <= doubt), rate)


def segments_of(times: NDArray[np.float64] | None, n: int, sfreq: float) -> list[Segment]:
    """The continuous stretches of ``n`` rows."""
    segments = [Segment(0, n, 0.0)]
    for row in _gaps(times).tolist() if times is not None and n > 2 else ():
        assert times is not None
        last = segments.pop()
        # The pause is added to the samples' own clock, from which the stamps drift.
        onset = last.onset + (row - 1 - last.start) / sfreq + max(float(times[row] - times[row - 1]), 1 / sfreq)
        segments += [Segment(last.start, row, last.onset), Segment(row, n, round(onset, 9))]
    return segments
