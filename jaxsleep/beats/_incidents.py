"""The test on the heart rate's slope, and the edits that explain its failures.

`h` holds the intervals, with NaN across a gap, and `limit` the largest normal |slope| at each of them.
Only the test runs over the whole night. The rest works on one row of neighbours per suspect interval.
"""

from typing import NamedTuple

import numpy as np

SIGMAS, MAX_SLOPE = 4.3, 0.5  # the paper's limit on |slope|, in 1/s²
FAST_S = 0.6  # in a night of shorter intervals, MAX_SLOPE grows as the slope does
BLOCK = 64  # slopes per estimate of sigma
# Ratios of two intervals. The slope alone finds a clock's ticks in a fast heart, and no fault in a slow one.
ALWAYS_PASSES, ALWAYS_FAILS = 1.1, 1.4
FITS = 1.25  # an edited interval must come this near to what is expected
PAUSE, MISS = 1.5, 1.75  # over PAUSE a beat may be missing; under MISS it may still be a pause
SIDE = 5  # neighbours on each side of a suspect
MOST = 7  # of those neighbours; in bigeminy only 6 are alike
MAX_RUN = 3  # ectopic or missed beats in a row


class Suspects(NamedTuple):
    place: np.ndarray  # in h
    around: np.ndarray  # [2 * SIDE + 1, suspects], NaN past the ends
    expected: np.ndarray
    limit: np.ndarray

    def at(self, offset: int) -> np.ndarray:
        return self.around[SIDE + offset]

    def where(self, mask: np.ndarray) -> "Suspects":
        keep = np.flatnonzero(mask)
        return Suspects(self.place[keep], self.around.take(keep, 1), self.expected[keep], self.limit[keep])


def slope(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """|2 (1/b - 1/a) / (a + b)|"""
    return 2 * np.abs(a - b) / (a * b * (a + b))


def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.maximum(a / b, b / a)


def fails(a: np.ndarray, b: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    change = ratio(a, b)
    return (change > ALWAYS_FAILS) | ((change > ALWAYS_PASSES) & (slope(a, b) >= limit))


def row_medians(rows: np.ndarray) -> np.ndarray:
    """The upper median of each row's numbers; NaN if it has none. Sorts in place."""
    rows.sort(1)
    if not np.isnan(rows[:, -1]).any():
        return rows[:, rows.shape[1] // 2]
    return rows[np.arange(len(rows)), (rows == rows).sum(1) // 2]


def median(x: np.ndarray) -> float:
    return float(row_medians(x[None].copy())[0])


def slope_cap(typical_s: float) -> float:
    return MAX_SLOPE * max(1, FAST_S / typical_s) ** 2


def slope_limits(h: np.ndarray, cap: float) -> np.ndarray:
    """min(cap, 4.3 sigma) per interval, with the larger of the night's sigma and its block's."""
    slopes = slope(h[:-1], h[1:])
    whole = len(slopes) // BLOCK * BLOCK
    # The last block reaches back, so that it is as long as the others.
    last = median(slopes[-BLOCK:])
    local = np.append(row_medians(slopes[:whole].reshape(-1, BLOCK)), last)
    sigma = np.fmax(local, median(local)) / 0.6745
    return np.repeat(np.fmin(SIGMAS * sigma, cap), BLOCK)[: len(h)]


def suspects(h: np.ndarray, limit: np.ndarray, longest: float) -> Suspects:
    """The intervals on either side of a failure of the test."""
    change = h[1:] / h[:-1]
    pair = np.flatnonzero((change > ALWAYS_PASSES) | (change < 1 / ALWAYS_PASSES))
    pair = pair[fails(h[pair], h[pair + 1], limit[pair])]
    marked = np.zeros(len(h), bool)
    marked[pair] = marked[pair + 1] = True
    index = np.flatnonzero(marked)
    edge = np.full(SIDE, np.nan, h.dtype)
    around = np.concatenate([edge, h, edge]).take(np.arange(2 * SIDE + 1)[:, None] + index)
    # A premature beat and its pause average to the sinus period, so this holds in bigeminy too.
    expected = row_medians((around[:-1] + around[1:]).T.copy()) / 2
    return Suspects(index, around, np.minimum(expected, longest), limit[index])


def _fits(edited: np.ndarray, expected: np.ndarray, limit: np.ndarray) -> np.ndarray:
    return (ratio(edited, expected) < FITS) & ~fails(edited, expected, limit)


def _agreed(s: Suspects) -> np.ndarray:
    """The length that most intervals around share, or NaN. Unlike `expected`, a few misses do not lift it."""
    usual = row_medians(s.around.T.copy())
    return np.where((ratio(s.around, usual) < FITS).sum(0) >= MOST, usual, np.nan)


def false_beats(s: Suspects) -> np.ndarray:
    """The beats, alone or two in a row, whose deletion leaves an interval that passes."""
    s = s.where(s.at(0) + s.at(1) < ALWAYS_FAILS * s.expected)
    s = s.where(~(s.at(0) + s.at(1) > MISS * _agreed(s)))
    if not len(s.place):
        return s.place
    merged = np.cumsum(s.around[SIDE : SIDE + 3], 0)[1:]
    before, after = (np.where(np.isnan(x), s.expected, x) for x in (s.at(-1), s.around[SIDE + 2 : SIDE + 4]))
    passes = _fits(merged, s.expected, s.limit) | (
        _fits(merged, before, s.limit) & _fits(merged, after, s.limit)
    )
    # Two premature beats can add up to a normal interval too, but a pause follows them.
    passes &= (after < FITS * merged) | (after > MISS * merged)
    roughness = np.where(passes, np.abs(before + after - 2 * merged), np.inf)
    count, cost = roughness.argmin(0) + 1, roughness.min(0)
    # Of two edits that share an interval, the smoother one is made.
    wins = np.isfinite(cost)
    for shift in (1, 2):
        clash = s.place[shift:] <= (s.place + count)[:-shift]
        later = cost[shift:] < cost[:-shift]
        wins[:-shift] &= ~(clash & later)
        wins[shift:] &= ~(clash & ~later)
    return np.concatenate([s.place[wins] + 1, s.place[wins & (count == 2)] + 2])


def premature(s: Suspects) -> np.ndarray:
    """The intervals that end in an ectopic beat: a sudden drop, and a sudden return within `MAX_RUN`."""
    s = s.where(s.at(0) * ALWAYS_PASSES < np.minimum(s.at(-1), s.expected))
    before = np.minimum(s.at(-1), s.expected)
    drops = fails(s.at(-1), s.at(0), s.limit)
    run, after = s.around[SIDE : SIDE + MAX_RUN], s.around[SIDE + 1 : SIDE + MAX_RUN + 1]
    short = np.logical_and.accumulate(fails(run, before, s.limit) & (run < before), 0)
    rises = after > ALWAYS_PASSES * run
    returns = rises & fails(run, after, s.limit)
    ends = short & returns & drops
    paused = returns[0] & (after[0] < PAUSE * s.expected)
    ends[0] = rises[0] & (drops | paused)
    within = np.logical_or.accumulate(ends[::-1], 0)[::-1]
    return (s.place + np.arange(MAX_RUN)[:, None])[within]


def overlong(s: Suspects) -> np.ndarray:
    """The intervals that pass once up to `MAX_RUN` beats are inserted."""
    s = s.where(s.at(0) > PAUSE * np.fmin(s.expected, np.fmin.reduce(s.around, 0)))
    usual = _agreed(s)
    s = s._replace(expected=np.where(s.at(0) > MISS * usual, usual, s.expected))
    s = s.where(s.at(0) > PAUSE * s.expected)
    parts = np.minimum(np.rint(s.at(0) / s.expected), MAX_RUN + 1)
    edited = s.at(0) / parts
    between = _fits(edited, s.at(-1), s.limit) & _fits(edited, s.at(1), s.limit)
    s = s.where(_fits(edited, s.expected, s.limit) | between)
    # Inside a run of misses nothing jumps, so those intervals are no suspects themselves.
    alike = [s.place[ratio(s.at(0), s.at(side)) < ALWAYS_PASSES] + side for side in (-1, 1)]
    return np.concatenate([s.place, *alike])


def unexplained(s: Suspects, h: np.ndarray, cap: float) -> np.ndarray:
    """Of each jump too steep for a sinus node, the interval further from what is expected.

    One that agrees with its other neighbour is spared: the heart can slow in one step, as after an arousal.
    Here `h` is NaN too where an edit has explained it.
    """
    s = s.where(~np.isnan(h[s.place]))
    own, off = s.at(0), ratio(s.at(0), s.expected)
    beside = s.place + np.array([[-1], [1]])
    other = np.where((beside >= 0) & (beside < len(h)), h.take(beside, mode="clip"), np.nan)
    steep = (ratio(own, other) > FITS) & (slope(own, other) >= cap) & (off >= ratio(other, s.expected))
    agrees = ~np.isnan(other) & ~fails(own, other, s.limit)
    return s.place[(off > MISS) | (((off > PAUSE) | steep.any(0)) & ~agrees.any(0))]
