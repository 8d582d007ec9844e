"""Overnight blood pressure, beat by beat and as a wave."""

from typing import NamedTuple

import numpy as np

from jaxsleep.simulate._rhythms import Seed, Stretches, _planted, _require_positive

_INTERVAL_S = 0.95
_TRANSIT_S = 0.2  # from the R wave to the foot of the pulse
_RISE_S = 0.12
_RECALIBRATION_S = 3.0
_DIASTOLIC_GAIN = 0.6  # diastolic pressure follows the systolic by this much


class PressureNight(NamedTuple):
    time_s: np.ndarray  # of each pulse's foot
    systolic: np.ndarray  # mmHg, as the artery has it: recalibrations show in the wave alone
    diastolic: np.ndarray  # at the foot
    level: np.ndarray  # the systolic level without noise, ripple and surges
    surge: np.ndarray  # what apnea adds to each systolic value
    boundaries: np.ndarray  # the beats at which the level shifts, with 0 and the number of beats
    premature: np.ndarray  # per beat
    recalibrations: np.ndarray  # one row for each: onset and duration in seconds
    duration_s: float

    @property
    def r_wave_s(self) -> np.ndarray:
        """The times of the ECG's beats, for `simulate.ecg`."""
        return self.time_s - _TRANSIT_S

    def waveform(self, fs: float, *, noise: float = 0.2, seed: Seed = 0) -> np.ndarray:
        """The wave in mmHg as a finger cuff gives it: two plateaus stand in each recalibration."""
        _require_positive(fs=fs)
        time = np.arange(round(self.duration_s * fs)) / fs
        foot = np.r_[self.time_s[0] - _INTERVAL_S, self.time_s, self.time_s[-1] + _INTERVAL_S]
        high, low = (np.pad(values, 1, "edge") for values in (self.systolic, self.diastolic))
        beat = (np.searchsorted(foot, time, "right") - 1).clip(0, len(foot) - 2)
        age = time - foot[beat]
        fall = ((age - _RISE_S) / (np.diff(foot)[beat] - _RISE_S)).clip(0, 1)
        decay = np.exp(-np.hypot(age - _RISE_S, 0.06) / 0.3 + 0.2) * (1 - fall**2)
        decay += 0.1 * np.exp(-(((age - 0.38) / 0.06) ** 2)) * (1 - fall)  # the dicrotic wave
        rising = age < _RISE_S
        base = low[beat + ~rising]
        wave = base + (high[beat] - base) * np.where(rising, np.sin(np.pi / 2 * age / _RISE_S) ** 2, decay)
        for onset, duration in self.recalibrations:
            first, middle, last = np.searchsorted(time, onset + duration * np.array([0, 0.5, 1]))
            bottom, top = np.interp(onset, foot, low), np.interp(onset, foot, high)
            wave[first:middle], wave[middle:last] = bottom + (top - bottom) * np.array([0.3, 0.55])
        return wave + noise * np.random.default_rng(seed).normal(size=len(wave))


def pressure_night(
    duration_s: float = 8 * 3600,
    *,
    apnea: bool | Stretches = False,
    recalibrations: int = 0,
    premature: float = 0.0,
    surge_mmhg: float = 20.0,
    surge_beats: float = 50.0,
    level_beats: float = 300.0,
    correlation: float = 0.6,
    seed: Seed = 0,
) -> PressureNight:
    """Pressure per beat near 120/70 mmHg, with its truth. `.waveform(fs)` gives the wave.

    The level (SD 7 mmHg) shifts every `level_beats` on average. On it lie AR(1) noise (SD 3 mmHg, lag-one
    `correlation`) and a breathing ripple of ± 1.5 mmHg. `apnea` is True for the whole night, or pairs of
    onset and duration in seconds: there pressure surges by `surge_mmhg` from trough to crest, about every
    `surge_beats`. `premature` is the share of early, weak beats, and `recalibrations` a count.

    >>> night = pressure_night(600, apnea=True, recalibrations=2)
    >>> night.waveform(100).shape, night.recalibrations[:, 0].tolist()
    ((60000,), [200.0, 400.0])
    """
    _require_positive(duration_s=duration_s, surge_beats=surge_beats, level_beats=level_beats)
    if duration_s < 10:
        raise ValueError(f"duration_s must be at least 10, not {duration_s!r}")
    if not (0 <= premature <= 0.2 and -1 < correlation < 1):
        raise ValueError("premature must lie between 0 and 0.2, and correlation between -1 and 1")
    if recalibrations not in range(int(duration_s // 10)):
        raise ValueError(f"recalibrations must be a count, under one in 10 s, not {recalibrations!r}")
    if isinstance(apnea, bool | np.bool_):
        apnea = [(0, duration_s)] if apnea else []
    stretches, rng = _planted(apnea, duration_s, 0), np.random.default_rng(seed)

    most = int(1.2 * duration_s / _INTERVAL_S) + 2
    time = 0.5 + np.r_[0, np.cumsum(_INTERVAL_S * (1 + 0.025 * _ar1(rng, most, 0.8)))]
    time = time[time < duration_s - 0.5]
    n = len(time)
    shifts = np.cumsum(rng.gamma(2, level_beats / 2, n).astype(int) + 1)
    boundaries = np.r_[0, shifts[shifts < n], n]
    level = np.repeat(120 + 7 * rng.normal(size=len(boundaries) - 1), np.diff(boundaries))

    phase = 2 * np.pi * np.cumsum(np.exp(0.15 * _ar1(rng, n, 0.98))) / surge_beats
    inside = ((time[:, None] >= stretches[:, 0]) & (time[:, None] < stretches.sum(1))).any(1)
    surge = inside * surge_mmhg / 2 * np.sin(phase + 0.4 * np.sin(phase))  # a fast rise and a slow fall
    breath = 2 * np.pi * np.cumsum(0.24 * np.exp(0.1 * _ar1(rng, n, 0.9)))
    systolic = level + surge + 3 * _ar1(rng, n, correlation) + 1.5 * np.sin(breath)
    diastolic = 70 + _DIASTOLIC_GAIN * (systolic - 120) + rng.normal(size=n)

    early = rng.random(n) < premature
    early[:3] = early[-3:] = False
    early[3:] &= ~(early[2:-1] | early[1:-2] | early[:-3])
    at = np.flatnonzero(early)
    time[at] -= 0.35 * (time[at] - time[at - 1])
    systolic[at] -= 18
    diastolic[at] += 6
    diastolic[at + 1] -= 8  # the pause lets the artery drain
    onsets = duration_s * np.arange(1, recalibrations + 1) / (recalibrations + 1)
    pauses = np.c_[onsets, np.full(len(onsets), _RECALIBRATION_S)]
    return PressureNight(time, systolic, diastolic, level, surge, boundaries, early, pauses, duration_s)


def _ar1(rng: np.random.Generator, n: int, correlation: float) -> np.ndarray:
    """Stationary noise of unit variance, filtered on a circle long enough for its ends not to meet."""
    size = 1 << int(n + 20 / (1 - abs(correlation))).bit_length()
    response = np.sqrt(1 - correlation**2) / (1 - correlation * np.exp(-2j * np.pi * np.fft.rfftfreq(size)))
    return np.fft.irfft(np.fft.rfft(rng.normal(size=size)) * response)[:n]
