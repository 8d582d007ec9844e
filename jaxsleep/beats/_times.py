"""Checks on beat times, with messages that name the usual mix-ups."""

from typing import Any

import numpy as np

MIN_BEATS = 4


def checked_times(beat_times: Any) -> tuple[np.ndarray, np.ndarray]:
    """The times in float64, and their intervals."""
    time = np.asarray(beat_times)
    if time.dtype.kind not in "fiu":
        raise ValueError(f"beat_times must hold seconds as real numbers, not {time.dtype}")
    if time.ndim != 1:
        raise ValueError(f"beat_times must be one recording, with one axis, not of shape {time.shape}")
    if len(time) < MIN_BEATS:
        raise ValueError(f"too few beats: there are {len(time)}, and cleaning needs {MIN_BEATS}")
    time = time.astype(float, copy=False)
    if not np.isfinite(time).all():
        bad = np.flatnonzero(~np.isfinite(time))
        raise ValueError(f"beat_times holds {len(bad)} NaN or infinite values, the first at beat {bad[0]}")
    intervals = np.diff(time)
    if intervals.min() > 0:
        return time, intervals
    if time.min() > 0 and np.mean(intervals <= 0) > 0.25 and time.max() < 50 * np.median(time):
        hint = "; if these are intervals, pass their cumulative sum in seconds"
    else:
        hint = ""
    if intervals.min() < 0:
        raise ValueError(
            f"beat_times must ascend, but they go back at beat {np.argmax(intervals < 0) + 1}{hint}"
        )
    if np.count_nonzero(intervals) < MIN_BEATS - 1:
        raise ValueError(f"too few beats: beat_times holds under {MIN_BEATS} different times{hint}")
    return time, intervals


def interval_limits(rate_limits_bpm: Any) -> tuple[float, float]:
    """The shortest and the longest normal interval, in seconds."""
    limits = np.asarray(rate_limits_bpm)
    if limits.shape != (2,) or limits.dtype.kind not in "fiu" or not 0 < limits[0] < limits[1] < np.inf:
        raise ValueError(f"rate_limits_bpm must be a lowest and a highest rate, not {rate_limits_bpm!r}")
    return 60 / float(limits[1]), 60 / float(limits[0])


def check_rate(typical_s: float, shortest: float, longest: float) -> None:
    if shortest <= typical_s <= longest:
        return
    if typical_s > 10 * longest:
        raise ValueError(
            f"beat_times must be in seconds, but the median interval is {typical_s:g}: "
            "divide sample indices by the sampling rate, or milliseconds by 1000"
        )
    raise ValueError(
        f"the median rate is {60 / typical_s:.4g} beats a minute, outside the limits of {60 / longest:g} to "
        f"{60 / shortest:g}: beat_times must be in seconds, and another species needs its own rate_limits_bpm"
    )


def spans_gap(time: np.ndarray, gaps: Any) -> np.ndarray:
    """Which intervals overlap one of the [start, end] rows. Merely touching one does not count."""
    if gaps is None or np.size(gaps) == 0:
        return np.zeros(len(time) - 1, bool)
    rows = np.asarray(gaps, float)
    if rows.ndim != 2 or rows.shape[1] != 2 or not (rows[:, 0] <= rows[:, 1]).all():
        raise ValueError("gaps must be rows of a start and an end in seconds, the start first")
    first = np.maximum(np.searchsorted(time, rows[:, 0], "right") - 1, 0)
    stop = np.minimum(np.searchsorted(time, rows[:, 1], "left"), len(time) - 1)
    return (
        np.cumsum(np.bincount(first, minlength=len(time)) - np.bincount(stop, minlength=len(time)))[:-1] > 0
    )
