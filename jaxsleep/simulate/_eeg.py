"""Sleep EEG with slow waves at known times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxsleep.simulate._rhythms import Seed, _require_positive

_SLOT_S = 4.0  # randomly placed waves get one each, so that they never overlap


class Eeg(NamedTuple):
    signal: np.ndarray  # µV
    fs: float
    trough_s: np.ndarray  # this and the rest: one value per planted slow wave
    onset_s: np.ndarray
    duration_s: np.ndarray
    peak_to_peak: np.ndarray  # µV


def _background(rng: np.random.Generator, length: int, fs: float) -> np.ndarray:
    """Gaussian noise of unit variance: power falling as 1/f^1.5 above 1 Hz, with theta and sigma humps."""
    size = -(-length // 4096) * 4096  # a length with a large prime factor makes the FFT slow
    hz = np.fft.rfftfreq(size, 1 / fs)
    power = hz**2 / (hz**2 + 0.3**2) / (1 + hz**1.5)
    power += 0.03 * np.exp(-(((hz - 6) / 1.5) ** 2)) + 0.04 * np.exp(-((hz - 13) ** 2))
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=size)) * np.sqrt(power))
    return noise[:length] / noise.std()


def _troughs(rng: np.random.Generator, waves: int | Sequence[float] | np.ndarray, end_s: float) -> np.ndarray:
    if np.ndim(waves):
        troughs = np.sort(np.asarray(waves, float))
        if troughs.ndim != 1 or not ((troughs >= 1) & (troughs <= end_s - 2)).all():
            raise ValueError(f"slow_waves must be trough times from 1 s to {end_s - 2:g} s")
        return troughs
    count, slots = float(np.asarray(waves)), int(end_s / _SLOT_S)
    if not (0 <= count <= slots and count.is_integer()):
        raise ValueError(f"slow_waves must be times, or a count from 0 to {slots}, not {waves!r}")
    chosen = np.sort(rng.choice(slots, int(count), replace=False))
    return chosen * _SLOT_S + rng.uniform(1, 2, len(chosen))


def plant_slow_waves(
    eeg_uv: np.ndarray,
    fs: float,
    *,
    slow_waves: int | Sequence[float] | np.ndarray,
    peak_to_peak: tuple[float, float] = (110.0, 220.0),
    seed: Seed = 0,
) -> Eeg:
    """A copy of one channel with slow waves added: `slow_waves` is their number, or their trough times.

    A wave is a negative half sine of 0.45 to 0.7 s, then a positive one of the same area that lasts 1 to
    1.25 times as long. Its height in µV is drawn evenly from the range `peak_to_peak`.

    >>> planted = plant_slow_waves(np.zeros(1000), 100, slow_waves=[4.0])
    >>> int(planted.signal.argmin())
    400
    """
    _require_positive(fs=fs)
    signal, rng = np.array(eeg_uv, float), np.random.default_rng(seed)
    if signal.ndim != 1:
        raise ValueError(f"eeg_uv must be one channel, not of shape {signal.shape}")
    if np.shape(peak_to_peak) != (2,) or not 0 < peak_to_peak[0] <= peak_to_peak[1] < np.inf:
        raise ValueError(f"peak_to_peak must be (low, high) in µV, not {peak_to_peak!r}")
    trough = _troughs(rng, slow_waves, len(signal) / fs)
    down = rng.uniform(0.45, 0.7, len(trough))
    up = down * rng.uniform(1, 1.25, len(trough))
    height = rng.uniform(*peak_to_peak, len(trough))
    onset, depth = trough - down / 2, height * up / (down + up)

    index = np.ceil(onset * fs).astype(int)[None] + np.arange(int(1.6 * fs) + 1)[:, None]
    time = index / fs - onset[None]
    negative = -depth[None] * np.sin(np.pi * np.clip(time / down[None], 0, 1))
    positive = (height - depth)[None] * np.sin(np.pi * np.clip((time - down[None]) / up[None], 0, 1))
    np.add.at(signal, np.minimum(index, len(signal) - 1), negative + positive)
    return Eeg(signal, float(fs), trough, onset, down + up, height)


def eeg(
    duration_s: float = 600.0,
    fs: float = 256.0,
    *,
    slow_waves: int | Sequence[float] | np.ndarray | None = None,
    peak_to_peak: tuple[float, float] = (110.0, 220.0),
    background_uv: float = 15.0,
    seed: Seed = 0,
) -> Eeg:
    """One EEG channel in µV: coloured noise of RMS `background_uv`, and the waves of `plant_slow_waves`.

    `slow_waves` is their number (five a minute unless given) or their trough times in seconds.

    >>> made = eeg(60, 100, slow_waves=3)
    >>> made.signal.shape, len(made.trough_s)
    ((6000,), 3)
    """
    _require_positive(duration_s=duration_s, fs=fs, background_uv=background_uv)
    # Separate streams, so that a seed plants the same waves at every sampling rate.
    for_noise, for_waves = np.random.default_rng(seed).spawn(2)
    noise = background_uv * _background(for_noise, max(1, round(duration_s * fs)), fs)
    waves = int(duration_s / 12) if slow_waves is None else slow_waves
    return plant_slow_waves(noise, fs, slow_waves=waves, peak_to_peak=peak_to_peak, seed=for_waves)
