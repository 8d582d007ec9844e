"""Heart period and breath amplitude once a second, each with a mask of the seconds that were observed."""

import numpy as np
from scipy import fft, ndimage, signal

BREATHING_BAND_HZ = (0.08, 1.0)
# A sensor that stays under this share of the night's large breaths for this long has come off.
STILL, FLAT_S = 0.01, 60
BRIDGE_S = 5  # a line across so short a hole in the heart period loses nothing of a cycle of 20 s or more


def bridge(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`values` with straight lines across what is not known."""
    if known.all() or not known.any():
        return np.where(known, values, 0)
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def long_runs(mask: np.ndarray, length: float) -> np.ndarray:
    """`mask` without its runs of `length` or fewer."""
    runs, _ = ndimage.label(mask)
    return mask & (np.bincount(runs) > length)[runs]


def _mean_per_second(values: np.ndarray, fs: float, seconds: int) -> np.ndarray:
    running = np.concatenate([[0], np.cumsum(values)])
    return np.diff(np.interp(np.arange(seconds + 1) * fs, np.arange(len(running)), running)) / fs


def heart_period(beat_times: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The usable intervals, each at the beat that ends it, joined by lines, from the first beat on."""
    time = beat_times[0] + np.arange(int(beat_times[-1] - beat_times[0]))
    known = usable[np.searchsorted(beat_times, time, side="right") - 1]
    series = np.interp(time, beat_times[1:][usable], np.diff(beat_times)[usable])
    return series, ~long_runs(~known, BRIDGE_S)


def breath_amplitude(x: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean in each second of the Hilbert envelope of the breathing band."""
    seconds = int(len(x) / fs)
    factor = max(int(fs / 4), 1)
    rate = fs / factor
    blocks = x[: len(x) // factor * factor].reshape(-1, factor)
    finite = np.isfinite(blocks)
    count = finite.sum(1)
    x = blocks.sum(1, dtype=float, where=finite) / np.maximum(count, 1)
    flat = long_runs(np.diff(x, prepend=x[0]) == 0, FLAT_S * rate)
    present = (count > 0) & ~flat
    x = bridge(x, present)

    low, high = BREATHING_BAND_HZ
    band_pass = signal.butter(3, (low, min(high, 0.45 * rate)), "bandpass", fs=rate, output="sos")
    # Mirrored ends keep the filter's and the Hilbert transform's transients out of the recording.
    margin = int(60 * rate)
    breaths = signal.sosfiltfilt(band_pass, np.pad(x - x[0], margin, "reflect"))
    envelope = np.abs(signal.hilbert(breaths, fft.next_fast_len(len(breaths))))[margin : margin + len(x)]
    amplitude = _mean_per_second(envelope, rate, seconds)
    known = _mean_per_second(present, rate, seconds) > 0.5
    if known.any():
        known &= ~long_runs(amplitude <= STILL * np.quantile(amplitude[known], 0.9), FLAT_S)
    return bridge(amplitude, known), known
