"""Which candidates are beats: levels taken from both sides, then passes that use the rhythm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsleep.beats._bank import FAINTEST, LEVEL_CELLS, Candidates
from jaxsleep.dsp.series import running_median

_SHADOW_S = 0.36
"""How far a beat's P and T waves lie from it."""
_PASSES = 3


class Chosen(NamedTuple):
    time: np.ndarray
    prominence: np.ndarray
    """Strength over the noise floor."""
    crowded: np.ndarray
    """Whether a twin lies within the refractory time, as it does when the heart outruns the rate limit."""


def _strongest_rival(position: np.ndarray, strength: np.ndarray, reach: float) -> np.ndarray:
    """For each candidate, the greatest strength among the others within `reach`. Ties go to the earlier."""
    rival = np.zeros_like(strength)
    for shift in range(1, len(position)):
        near = position[shift:] - position[:-shift] < reach
        if not near.any():
            break
        np.maximum(rival[shift:], near * strength[:-shift] * (1 + 1e-12), out=rival[shift:])
        np.maximum(rival[:-shift], near * strength[shift:], out=rival[:-shift])
    return rival


def _in_shadow(found: Candidates, which: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """T waves are blunter than the beat before them, and P waves weaker than the beat after."""
    time, strength, sharpness = found.time, found.strength, found.sharpness
    t_wave = (time[which] - time[before] < _SHADOW_S) & (sharpness[which] < 0.35 * sharpness[before])
    p_wave = (time[after] - time[which] < _SHADOW_S) & (strength[which] < 0.5 * strength[after])
    return t_wave | p_wave


def _intervals(found: Candidates, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intervals, and what is usual around each."""
    intervals = np.diff(found.time[beats])
    return intervals, running_median(intervals.astype(np.float32), 15, every=3)


def _prune(found: Candidates, beats: np.ndarray) -> np.ndarray:
    """Drop what splits one usual interval in two and is weaker than both its neighbours."""
    intervals, usual = _intervals(found, beats)
    strength = found.strength[beats]
    splits = intervals[1:] + intervals[:-1] < 1.3 * usual[1:]
    weaker = strength[1:-1] < 0.75 * np.minimum(strength[2:], strength[:-2])
    return np.delete(beats, 1 + np.flatnonzero(splits & weaker))


def _search_back(found: Candidates, beats: np.ndarray, faint: np.ndarray) -> np.ndarray:
    """Give each long interval the strongest faint candidate that lies well inside it."""
    intervals, usual = _intervals(found, beats)
    faint = faint[(faint > beats[0]) & (faint < beats[-1])]
    slot = np.searchsorted(beats, faint, "right") - 1
    long = intervals[slot] > 1.6 * usual[slot]
    faint, slot = faint[long], slot[long]
    before, after = beats[slot], beats[slot + 1]
    room = np.minimum(found.time[faint] - found.time[before], found.time[after] - found.time[faint])
    fits = (room > 0.55 * usual[slot]) & ~_in_shadow(found, faint, before, after)
    faint, slot = faint[fits], slot[fits]
    order = np.lexsort((-found.strength[faint], slot))
    slots, best = np.unique(slot[order], return_index=True)
    return np.insert(beats, slots + 1, faint[order[best]])


def _until_settled(step: Callable[[np.ndarray], np.ndarray], beats: np.ndarray) -> np.ndarray:
    for _ in range(_PASSES):
        count = len(beats)
        if count < 3 or len(beats := step(beats)) == count:
            break
    return beats


def choose(found: Candidates, refractory_s: float) -> Chosen:
    """The beats among the candidates."""
    level = running_median(found.cell_top, LEVEL_CELLS)[found.cell]
    floor = running_median(found.cell_floor, 3)[found.cell]
    strength = found.strength
    faint = np.flatnonzero(strength > np.clip(4 * floor, FAINTEST * level, 0.3 * level))
    # The top band counts twice between rivals, so that a tall T wave loses to its own QRS complex.
    claim, rival = strength + found.sharpness, np.zeros_like(strength)
    rival[faint] = _strongest_rival(found.time[faint], claim[faint], refractory_s)
    faint = faint[claim[faint] >= rival[faint]]

    beats = faint[strength[faint] > np.clip(7 * floor[faint], 0.15 * level[faint], 0.5 * level[faint])]
    padded = np.r_[beats[:1], beats, beats[-1:]]  # an end is its own neighbour, which casts no shadow
    beats = beats[~_in_shadow(found, beats, padded[:-2], padded[2:])]
    beats = _until_settled(lambda beats: _prune(found, beats), beats)
    beats = _until_settled(lambda beats: _search_back(found, beats, faint), beats)

    strength = strength[beats]
    prominence = strength / np.maximum(floor[beats], 1e-3 * strength)
    return Chosen(found.time[beats], prominence, rival[beats] > 0.8 * claim[beats])
