"""Samples of EDF and BDF files, read on demand. Each read opens the file anew, so threads share nothing."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engines.core.errors import GyraError
from engines.recording.readers.draft import reading
from engines.recording.readers.edf_header import Header, Signal

BLOCK_BYTES = 4 * 1024**2
SINC_LOBES = 12
SMOOTH_FROM = 32.0  # Hz; slower channels are readings such as temperature, whose values are held


def read_bytes(header: Header, offset: int, length: int, first: int, last: int) -> NDArray[np.uint8]:
    """(records, length): the bytes from ``offset`` on, of each record from ``first`` to ``last`` (exclusive)."""
    step = header.record_bytes
    begin, end = header.size + first * step, header.size + last * step
    with reading(header.path), header.path.open("rb", buffering=0) as file:
        if os.fstat(descriptor := file.fileno()).st_size < end:
            raise GyraError(f"{header.path.name} has become shorter since it was opened. Open it again.")
        if step - length > 4096 and hasattr(os, "pread"):  # skipping pays once it saves a page per record
            raw = b"".join(map(os.pread, repeat(descriptor), repeat(length), range(begin + offset, end, step)))
            return np.frombuffer(raw, np.uint8).reshape(-1, length)
        file.seek(begin)
        found = np.empty((last - first, length), np.uint8)
        per_block = max(BLOCK_BYTES // step, 1)
        for at in range(0, len(found), per_block):
            if step - length > 4096:
                for row in range(at, min(at + per_block, len(found))):
                    file.seek(begin + row * step + offset)
                    file.readinto(found[row].data)
            else:
                block = np.fromfile(file, np.uint8, min(per_block, len(found) - at) * step).reshape(-1, step)
                found[at : at + per_block] = block[:, offset : offset + length]
        return found


def digital(raw: NDArray[np.uint8], width: int) -> NDArray[Any]:
    """(records, bytes) of little-endian 16- or 24-bit integers as (records, samples)."""
    if width == 2:
        return raw.view("<i2")
    padded = np.empty((len(raw), raw.shape[1] // 3, 4), np.uint8)
    padded[..., 1:] = raw.reshape(len(raw), -1, 3)
    return padded.view("<i4")[..., 0] >> 8


def trigger_codes(values: NDArray[Any], signal: Signal, width: int) -> NDArray[np.uint16]:
    """Unsigned 16-bit codes. BioSemi keeps the amplifier's status in the upper 8 of a BDF's 24 bits."""
    if width == 2 and (signal.gain, signal.shift) != (1, 0):
        values = np.rint(values * signal.gain + signal.shift).astype(np.int64)
    return values.astype(np.uint16)


@dataclass(frozen=True, eq=False)
class EdfSource:
    """All ``signals`` at ``count`` samples per record. ``breaks`` are the records that bound continuous stretches."""

    header: Header
    signals: tuple[Signal, ...]
    triggers: frozenset[int]
    count: int
    breaks: NDArray[np.int64]

    def read(self, picks: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        samples = np.empty((len(picks), stop - start))
        full = [(row, pick) for row, pick in enumerate(picks) if self.signals[pick].count == self.count]
        size = max(BLOCK_BYTES // max(self.header.record_bytes, 8 * self.count), 1) * self.count
        for a in range(start, stop, size):
            b = min(a + size, stop)
            block = samples[:, a - start : b - start]
            if full:
                self._fill(block, full, a, b)
            for row, pick in enumerate(picks):
                if self.signals[pick].count != self.count:
                    block[row] = self._upsampled(pick, a, b)
        return samples

    def _fill(self, block: NDArray[np.float64], rows: list[tuple[int, int]], start: int, stop: int) -> None:
        width, count = self.header.width, self.count
        offsets = [self.signals[pick].offset for _, pick in rows]
        low, first = min(offsets), start // count
        raw = read_bytes(self.header, low, max(offsets) + count * width - low, first, -(-stop // count))
        values = digital(raw, width)
        for (row, pick), offset in zip(rows, offsets, strict=True):
            column = (offset - low) // width
            own = values[:, column : column + count].ravel()[start - first * count : stop - first * count]
            self._calibrate(own, pick, block[row])

    def _calibrate(self, values: NDArray[Any], pick: int, out: NDArray[np.float64]) -> None:
        signal = self.signals[pick]
        if pick in self.triggers:
            out[:] = trigger_codes(values, signal, self.header.width)
        else:
            np.multiply(values, signal.gain, out=out)
            if signal.shift:
                out += signal.shift

    def _upsampled(self, pick: int, start: int, stop: int) -> NDArray[np.float64]:
        signal, header = self.signals[pick], self.header
        margin = -(-SINC_LOBES // signal.count)
        first, last = max(start // self.count - margin, 0), min(-(-stop // self.count) + margin, header.n_records)
        raw = read_bytes(header, signal.offset, signal.count * header.width, first, last)
        own = np.empty((last - first) * signal.count)
        self._calibrate(digital(raw, header.width).ravel(), pick, own)
        wanted = np.arange(start, stop, dtype=np.int64)
        before = wanted * signal.count // self.count - first * signal.count
        if pick in self.triggers or signal.count / header.duration < SMOOTH_FROM:
            return own[before]
        # Lanczos interpolation, which never reaches across a gap.
        taps = np.arange(1 - SINC_LOBES, SINC_LOBES + 1)
        distance = (np.arange(self.count) * signal.count % self.count / self.count)[:, None] - taps
        weights = np.sinc(distance) * np.sinc(distance / SINC_LOBES)
        weights /= weights.sum(axis=1, keepdims=True)
        record, phase = np.divmod(wanted, self.count)
        stretch = np.searchsorted(self.breaks, record, side="right")
        low, high = ((self.breaks[stretch + side] - first) * signal.count for side in (-1, 0))
        result = np.zeros(len(wanted))
        for tap, weight in zip(taps, weights.T, strict=True):
            result += own[np.clip(before + tap, low, high - 1)] * weight[phase]
        return result
