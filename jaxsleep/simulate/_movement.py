"""Nights of movement bursts, as 0/1 events and as the raw signal of a bed sensor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

Stretch = tuple[float, float, float]  # onset_s, duration_s, period_s


class BurstNight(NamedTuple):
    events: np.ndarray  # 0/1 per sample
    fs: float
    burst_onset_s: np.ndarray
    clusters: np.ndarray  # a row per planted stretch: onset_s, duration_s, period_s


class BedSensor(NamedTuple):
    signal: np.ndarray
    fs: float
    burst_onset_s: np.ndarray
    clusters: np.ndarray  # a row per planted stretch: onset_s, duration_s, period_s
    movements: np.ndarray  # a row per body movement: onset_s, duration_s


def _stretches(clusters: Sequence[Stretch], duration_s: float, fs: float) -> np.ndarray:
    if not (0 < fs < np.inf and 1 <= duration_s * fs < np.inf):
        raise ValueError(f"duration_s and fs must be positive, not {duration_s!r} and {fs!r}")
    planted = np.array(clusters, float).reshape(-1, 3)
    for onset, length, period in planted:
        if not (onset >= 0 and length > 0 and period > 0 and onset + length <= duration_s):
            raise ValueError(
                f"the cluster (onset_s={onset}, duration_s={length}, period_s={period}) needs a positive "
                f"duration and period, and must lie inside the night's {duration_s} s"
            )
    return planted


def _onsets(
    rng: np.random.Generator, duration_s: float, rate: float, drift: float, planted: np.ndarray, jitter: float
) -> np.ndarray:
    if not (rate >= 0 and 0 <= drift <= 1):
        raise ValueError(f"rate_hz must not be negative and drift must lie in 0..1, not {rate} and {drift}")
    times = rng.uniform(0, duration_s, rng.poisson(rate * (1 + drift) * duration_s))
    swing = np.sin(2 * np.pi * (times / rng.uniform(1200, 5400) + rng.random()))
    times = times[rng.uniform(0, 1 + drift, len(times)) < 1 + drift * swing]
    for onset, length, period in planted:
        regular = np.arange(onset, onset + length, period)
        outside = (times < onset) | (times >= onset + length)
        times = np.concatenate([times[outside], regular + rng.normal(0, jitter, len(regular))])
    return np.sort(times[(times >= 0) & (times < duration_s)])


def burst_night(
    duration_s: float = 8 * 3600.0,
    fs: float = 250.0,
    *,
    seed: int = 0,
    clusters: Sequence[Stretch] = (),
    rate_hz: float = 0.25,
    drift: float = 0.0,
    width_s: float = 0.064,
    jitter_s: float = 0.15,
) -> BurstNight:
    """Bursts of ones at Poisson times, which merge where they overlap, and stretches of regular bursts.

    Each of `clusters` is (onset_s, duration_s, period_s); its bursts are off time by a normal error of
    `jitter_s`. Elsewhere the rate is `rate_hz` (1 + `drift` sin), with a cycle of 20 to 90 min.

    >>> night = burst_night(60, rate_hz=0, clusters=[(10, 12, 4)], jitter_s=0)
    >>> night.burst_onset_s.tolist(), int(night.events.sum())
    ([10.0, 14.0, 18.0], 48)
    """
    planted = _stretches(clusters, duration_s, fs)
    onsets = _onsets(np.random.default_rng(seed), duration_s, rate_hz, drift, planted, jitter_s)
    events = np.zeros(round(duration_s * fs), np.uint8)
    ones = (onsets * fs).astype(int)[:, None] + np.arange(max(round(width_s * fs), 1))
    events[ones[ones < len(events)]] = 1
    return BurstNight(events, fs, onsets, planted)


def _add_waves(signal: np.ndarray, starts: np.ndarray, waves: np.ndarray) -> None:
    where = starts.astype(int)[:, None] + np.arange(waves.shape[1])
    inside = where < len(signal)
    np.add.at(signal, where[inside], waves[inside])


def bed_sensor(
    duration_s: float = 8 * 3600.0,
    fs: float = 250.0,
    *,
    seed: int = 0,
    clusters: Sequence[Stretch] = (),
    rate_hz: float = 0.1,
    drift: float = 0.0,
    jitter_s: float = 0.15,
    heart_rate_bpm: float = 60.0,
    movements_per_h: float = 6.0,
) -> BedSensor:
    """A mattress sensor's signal: breathing, heartbeat waves, bursts, body movements and noise.

    Bursts are timed as in `burst_night`, last 0.4 s and are 4 to 7 times as high as the heartbeat's waves.
    A body movement lasts 3 to 10 s, and changes the sensor's gain as a new posture would.

    >>> bed_sensor(60, 100, clusters=[(10, 30, 4)]).signal.shape
    (6000,)
    """
    planted = _stretches(clusters, duration_s, fs)
    if fs < 40:
        raise ValueError(f"fs must be at least 40 Hz to hold the bursts, not {fs}")
    rng = np.random.default_rng(seed)
    time = np.arange(round(duration_s * fs)) / fs
    signal = 10 * np.sin(2 * np.pi * time / 4.2 + 2 * np.sin(time / 40)) + rng.normal(0, 0.05, len(time))

    def waves(length_s: float, hz: np.ndarray, height: np.ndarray) -> np.ndarray:
        t = np.arange(round(length_s * fs)) / fs
        return height[:, None] * np.hanning(len(t)) * np.sin(2 * np.pi * hz[:, None] * t)

    beats = np.cumsum(rng.normal(1, 0.04, int(duration_s * heart_rate_bpm / 55) + 1)) * 60 / heart_rate_bpm
    _add_waves(signal, beats * fs, waves(0.3, np.full(len(beats), 9.0), 1 + 0.15 * np.sin(beats * 1.5)))
    onsets = _onsets(rng, duration_s, rate_hz, drift, planted, jitter_s)
    _add_waves(
        signal, onsets * fs, waves(0.4, rng.uniform(9, 13, len(onsets)), rng.uniform(4, 7, len(onsets)))
    )

    count = rng.poisson(movements_per_h * duration_s / 3600)
    movements = np.column_stack([np.sort(rng.uniform(0, duration_s, count)), rng.uniform(3, 10, count)])
    starts = (movements[:, 0] * fs).astype(int)
    signal *= np.repeat(rng.uniform(0.6, 1.6, count + 1), np.diff([0, *starts, len(signal)]))
    for start, length in zip(starts, movements[:, 1], strict=True):
        part = signal[start : start + round(length * fs)]
        part += rng.normal(0, 8 * fs**0.5, len(part))
    return BedSensor(signal.astype(np.float32), fs, onsets, planted, movements)
