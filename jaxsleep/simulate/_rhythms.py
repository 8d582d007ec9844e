"""Heartbeats and breathing that turn cyclic in known stretches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

Stretches = Sequence[tuple[float, float]] | np.ndarray
Seed = int | np.random.Generator


class CyclicBeats(NamedTuple):
    beat_times: np.ndarray  # seconds
    stretches: np.ndarray  # one row per planted stretch: onset and duration in seconds


class WaxingBreathing(NamedTuple):
    signal: np.ndarray
    fs: float
    stretches: np.ndarray  # one row per planted stretch: onset and duration in seconds


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < np.inf:
            raise ValueError(f"{name} must be a positive number, not {value!r}")


def _planted(stretches: Stretches, duration_s: float, depth: float) -> np.ndarray:
    if not 0 <= depth <= 1:
        raise ValueError(f"depth must lie between 0 and 1, not {depth!r}")
    rows = np.array(stretches, float) if len(stretches) else np.empty((0, 2))
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise ValueError("stretches must be pairs of onset and duration in seconds")
    if not ((rows[:, 0] >= 0) & (rows[:, 1] > 0) & (rows.sum(1) <= duration_s)).all():
        raise ValueError(f"every stretch must lie within the recording's {duration_s:g} s")
    return rows


def _cycle(time: np.ndarray, stretches: np.ndarray, period_s: float) -> np.ndarray:
    wave = np.zeros_like(time)
    for onset, duration in stretches:
        inside = (time >= onset) & (time < onset + duration)
        wave[inside] = np.sin(2 * np.pi * (time[inside] - onset) / period_s)
    return wave


def _drift(rng: np.random.Generator, time: np.ndarray) -> np.ndarray:
    """Gaussian 1/f noise of unit variance up to 0.5 Hz, at the given times."""
    length = int(time[-1]) + 3
    spectrum = np.fft.rfft(rng.normal(size=2 * length))
    spectrum[1:] /= np.sqrt(np.arange(1, len(spectrum)))
    noise = np.fft.irfft(spectrum)[:length]
    return np.interp(time, np.arange(length), (noise - noise.mean()) / noise.std())


def cyclic_beats(
    duration_s: float = 8 * 3600,
    *,
    stretches: Stretches = (),
    period_s: float = 50.0,
    depth: float = 0.1,
    mean_rr_s: float = 0.95,
    seed: Seed = 0,
) -> CyclicBeats:
    """Beat times whose heart period swings by ± `depth` of its mean in each (onset_s, duration_s) stretch.

    Throughout there is 1/f variability of 4% and a breathing rhythm of 2%. Elsewhere the heart is steady.

    >>> cyclic_beats(3600, stretches=[(600, 1200)]).stretches.tolist()
    [[600.0, 1200.0]]
    """
    _require_positive(duration_s=duration_s, period_s=period_s, mean_rr_s=mean_rr_s)
    planted, rng = _planted(stretches, duration_s, depth), np.random.default_rng(seed)
    step = 0.25
    time = np.arange(0, duration_s, step)
    change = 0.04 * _drift(rng, time) + 0.02 * np.sin(2 * np.pi * 0.25 * time)
    heart_period = mean_rr_s * np.exp(change + depth * _cycle(time, planted, period_s))
    count = np.cumsum(step / heart_period)
    return CyclicBeats(np.interp(np.arange(1, count[-1]), count, time), planted)


def waxing_breathing(
    duration_s: float = 8 * 3600,
    fs: float = 10.0,
    *,
    stretches: Stretches = (),
    period_s: float = 60.0,
    depth: float = 0.6,
    seed: Seed = 0,
) -> WaxingBreathing:
    """Breathing whose amplitude swings by ± `depth` of its mean in each (onset_s, duration_s) stretch.

    Throughout, the rate varies about 15 a minute, the amplitude by 15%, and there is drift and noise.

    >>> waxing_breathing(600, 10.0, stretches=[(0, 300)]).signal.shape
    (6000,)
    """
    _require_positive(duration_s=duration_s, fs=fs, period_s=period_s)
    planted, rng = _planted(stretches, duration_s, depth), np.random.default_rng(seed)
    time = np.arange(max(round(duration_s * fs), 1)) / fs
    phase = 2 * np.pi * np.cumsum(0.25 * np.exp(0.08 * _drift(rng, time))) / fs
    amplitude = np.exp(0.15 * _drift(rng, time)) * (1 + depth * _cycle(time, planted, period_s))
    breaths = amplitude * (np.sin(phase) + 0.2 * np.sin(2 * phase))
    return WaxingBreathing(breaths + 0.2 * _drift(rng, time) + 0.05 * rng.normal(size=len(time)), fs, planted)
