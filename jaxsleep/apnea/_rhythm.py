"""From cleaned beats to an even series, and which minutes of it can be trusted."""

import numpy as np

from jaxsleep.apnea._kernel import FS, MINUTE
from jaxsleep.beats import CleanBeats

_BLOCK = 64
_ERRATIC = 0.08


def series(beats: CleanBeats, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Log heart period over `count` minutes, less its median, and the share of each that has good beats."""
    length = np.diff(beats.time_s)
    good = beats.normal
    if not good.any():
        return np.zeros(count * MINUTE), np.zeros(count)
    level = np.log(length[good])
    middle = (beats.time_s[1:] - length / 2)[good]
    x = np.interp((np.arange(count * MINUTE) + 0.5) / FS, middle, level - np.median(level))
    covered = np.interp(60 * np.arange(count + 1), beats.time_s, np.append(0, np.cumsum(length * good)))
    return x, np.diff(covered) / 60


def erratic(beats: CleanBeats) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each block of 64 intervals, and whether no earlier interval predicts the next.

    Breathing, bigeminy and the like repeat within eight beats. Atrial fibrillation never does.
    """
    length, end = np.diff(beats.time_s)[~beats.gap], beats.time_s[1:][~beats.gap]
    whole = len(length) // _BLOCK * _BLOCK
    level = np.log(length[:whole], dtype=np.float32).reshape(-1, _BLOCK)
    changed = [(np.abs(level[:, lag:] - level[:, :-lag]) > _ERRATIC).mean(1) for lag in range(1, 9)]
    return end[_BLOCK // 2 : whole : _BLOCK], np.min(changed, 0) > 0.5
