"""Which samples around a beat make its cycle."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Periods before and after the beat. They stop short of the neighbours, which may come early.
_ECG, _PULSE, _BREATH, _FROM_START = (0.2, 0.45), (0.25, 0.65), (0.45, 0.45), (0.0, 1.0)
SPANS = {"ecg": _ECG, "pulse": _PULSE, "pressure": _PULSE, "blood_flow": _PULSE, "respiration": _BREATH}
_SHORTEST = 8  # samples in a period
_PROBES = 64


class Window(NamedTuple):
    first: int  # offset from the beat, in samples
    length: int
    spread: float  # a cycle's usual range, in the signal's unit


def cut(x: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """`length` samples from each of `starts`; beyond its ends the signal keeps its last value."""
    inside = np.clip(starts, 0, len(x) - length)
    cycles = sliding_window_view(x, length)[inside]
    if (beyond := inside != starts).any():
        cycles[beyond] = x.take(starts[beyond][:, None] + np.arange(length), mode="clip")
    return cycles


def evenly(values: np.ndarray, most: int) -> np.ndarray:
    """At most `most` of `values`, spread from first to last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def choose_window(x: np.ndarray, beats: np.ndarray, kind: str | None) -> Window:
    # Intervals are taken in pairs, since those of bigeminy are all either short or long.
    period = float(np.median(beats[2:] - beats[:-2])) / 2
    if period < _SHORTEST:
        raise ValueError(
            f"beats are {period:g} samples apart, and a cycle needs {_SHORTEST}: "
            "beats must be sample indices, not times in seconds"
        )
    half = round(period / 2)
    for probes in (_PROBES, len(beats)):
        cycles = cut(x, evenly(beats, probes) - half, 2 * half + 1).astype(float)
        cycles = cycles[np.isfinite(cycles).all(1)]
        if len(cycles := cycles[np.ptp(cycles, axis=1) > 0]):
            break
    else:
        raise ValueError("x is constant or NaN around every beat")
    before, after = SPANS[kind] if kind else _guess_span(cycles)
    spread = float(np.median(np.ptp(cycles, axis=1)))
    return Window(-round(before * period), round((before + after) * period), spread)


def _guess_span(cycles: np.ndarray) -> tuple[float, float]:
    """Tell from the usual cycle whether the beats mark a spike, the top of a wave, or a cycle's start."""
    usual = np.median(cycles - np.median(cycles, axis=1, keepdims=True), axis=0)
    middle = len(usual) // 2
    reach = max(1, round(0.1 * len(usual)))
    near = usual[middle - reach : middle + reach + 1]
    # A QRS complex leaves its baseline and comes back to it, up or down, within a fifth of the period.
    ends = near[[0, -1]]
    if max(near.max() - ends.max(), ends.min() - near.min()) > 0.45 * np.ptp(usual):
        return _ECG
    if usual[middle] > usual.max() - 0.2 * np.ptp(usual):
        return _PULSE
    # A wide or paced complex takes longer, but it is steep both ways, and the foot of a pulse only one way.
    step = max(1, len(usual) // 50)
    slope = usual[step:] - usual[:-step]
    near = slope[middle - reach : middle + reach]
    both_ways = min(near.max(), -near.min()) > 0.25 * np.abs(slope).max()
    return _ECG if both_ways and near @ near > 0.35 * slope @ slope else _FROM_START
