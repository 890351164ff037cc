"""Compiled measures of how irregular a series is. Each takes C-contiguous float64 (rows, samples)."""

from typing import Any

import numpy as np
from numba import njit

from engines.core.figures import Array

SUMS: Any = {"reassoc", "contract", "nsz"}  # lets sums use vector instructions
WORD = 32  # bits that Lempel-Ziv compares at once
BINS = 512  # in which the median is sought


@njit(nogil=True, cache=True, fastmath=SUMS)
def difference_variances(series: Array) -> tuple[Array, Array]:
    """The variances of the first and of the second differences."""
    rows, n = series.shape
    first, second = np.empty(rows), np.empty(rows)
    for row in range(rows):
        x, middle, ahead = series[row], series[row, 1:], series[row, 2:]
        mean, total = (x[n - 1] - x[0]) / (n - 1), 0.0
        for i in range(n - 1):
            total += (middle[i] - x[i] - mean) ** 2
        first[row] = total / (n - 1)
        mean, total = (x[n - 1] - x[n - 2] - x[1] + x[0]) / (n - 2), 0.0
        for i in range(n - 2):
            total += (ahead[i] - 2 * middle[i] + x[i] - mean) ** 2
        second[row] = total / (n - 2)
    return first, second


@njit(nogil=True, cache=True, fastmath=SUMS)
def mean_steps(series: Array, longest: int) -> Array:
    """(rows, longest): the mean absolute change over 1, 2, ... samples, weighted as Higuchi does."""
    rows, n = series.shape
    found = np.empty((rows, longest))
    for row in range(rows):
        x = series[row]
        for k in range(1, longest + 1):
            ahead, total = series[row, k:], 0.0
            for i in range(n - k):
                total += abs(ahead[i] - x[i])
            # Of the k interleaved series, the first `extra` have one step more than the others.
            steps, extra = divmod(n - k, k)
            of_longer = 0.0
            for start in range(extra):
                for j in range(steps + 1):
                    of_longer += abs(ahead[np.uint64(start + j * k)] - x[np.uint64(start + j * k)])
            found[row, k - 1] = (of_longer / (steps + 1) + (total - of_longer) / steps) / k
    return found


@njit(nogil=True, cache=True)
def ordinal_counts(series: Array, delay: int) -> Array:
    """(rows, 6): how often three values, ``delay`` apart, stand in each order. Of equal ones the earlier is lower."""
    rows, n = series.shape
    found, triples = np.empty((rows, 6)), n - 2 * delay
    for row in range(rows):
        x, middle, last = series[row], series[row, delay:], series[row, 2 * delay :]
        rises = then_rises = both = ends_higher = rises_and_ends_higher = 0
        for i in range(triples):
            first, second, overall = x[i] <= middle[i], middle[i] <= last[i], x[i] <= last[i]
            rises += first
            then_rises += second
            both += first & second
            ends_higher += overall
            rises_and_ends_higher += first & overall
        high_dips = ends_higher - rises_and_ends_higher
        found[row, 0], found[row, 1] = both, triples - rises - then_rises + both
        found[row, 2], found[row, 3] = rises_and_ends_higher - both, rises - rises_and_ends_higher
        found[row, 4], found[row, 5] = high_dips, then_rises - both - high_dips
    return found


@njit(nogil=True, cache=True)
def _select(values: Array, rank: int) -> float:
    """The value that has ``rank`` others below it, by keeping one side of a pivot at a time. It overwrites them."""
    size = len(values)
    while True:
        pivot, below, equal = values[size // 2], 0, 0
        for i in range(size):
            below += values[i] < pivot
            equal += values[i] == pivot
        if below <= rank < below + equal:
            return pivot
        is_lower, kept = rank < below, 0
        for i in range(size):
            if values[i] != pivot and (values[i] < pivot) == is_lower:
                values[kept] = values[i]
                kept += 1
        size = kept
        rank = rank if is_lower else rank - below - equal


@njit(nogil=True, cache=True)
def _lower_median(x: Array, mean: float, sd: float, bins: Array, counts: Array) -> float:
    """By a histogram of the range within one SD of the mean, which always holds it."""
    lowest, scale = mean - sd, BINS / (2 * sd)
    for i in range(len(x)):
        bins[i] = np.int32(min(max((x[i] - lowest) * scale + 1.0, 0.0), BINS + 1.0))
    counts[:] = 0
    for i in range(len(x)):
        counts[bins[i]] += 1
    rank, chosen = (len(x) - 1) // 2, 0
    while counts[chosen] <= rank:
        rank -= counts[chosen]
        chosen += 1
    inside, size = np.empty(counts[chosen]), 0
    for i in range(len(x)):
        if bins[i] == chosen:
            inside[size] = x[i]
            size += 1
    return _select(inside, rank)


@njit(nogil=True, cache=True)
def _longest_match(words: Array, at: int, n: int, apart: Array) -> int:
    """How many bits from ``at`` on repeat some that start earlier. ``words[i]`` holds the `WORD` bits from ``i`` on.

    The longest shared start of two words is that whose exclusive or is least, so all earlier places are tried by one
    vectorised minimum. Only where a whole word matches does the search go on, among those that matched.
    """
    nothing = np.uint32(0xFFFFFFFF)
    own, least, length = words[at], nothing, 0
    for j in range(at):
        apart[j] = words[j] ^ own
        least = min(least, apart[j])
    while least == 0 and at + length + WORD < n:
        length += WORD
        later = words[length:]
        own, least = later[at], nothing
        for j in range(at):
            apart[j] = np.uint32(later[j] ^ own) if apart[j] == 0 else nothing
            least = min(least, apart[j])
    length += WORD
    while least:
        least = np.uint32(least >> 1)
        length -= 1
    return length


@njit(nogil=True, cache=True)
def lempel_ziv_phrases(series: Array, means: Array, sds: Array) -> Array:
    """The number of phrases (Lempel and Ziv, 1976) of each row, coded as above its median or not."""
    rows, n = series.shape
    found = np.ones(rows)
    words, scratch, counts = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(BINS + 2, np.int64)
    for row in range(rows):
        x = series[row]
        median, word = _lower_median(x, means[row], sds[row], scratch, counts), 0
        for i in range(n - 1, -1, -1):
            word = (word >> 1) | ((1 << (WORD - 1)) if x[i] > median else 0)
            words[i] = word
        at = 1
        while at < n:
            at += _longest_match(words, at, n, scratch) + 1
            found[row] += 1
    return found
