"""The ECG filter bank, one frame at a time."""

from collections.abc import Sequence

import numpy as np


def band_features(
    x: np.ndarray, fs: float, row: int, frames_per_row: int, centres_hz: Sequence[float], width_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Sum of the bands' magnitudes, and the last band's, at frames `row / frames_per_row` samples apart.

    Around a frame, a straight line is fitted with Gaussian weights w and taken off, leaving r. The band at
    f has the magnitude |sum w r exp(2 pi i f t)| / sum w. Frames start and end half a row inside `x`.
    """
    windows = np.lib.stride_tricks.sliding_window_view(np.asarray(x, np.float64), 2 * row)[::row]
    magnitude = np.empty((len(centres_hz), len(windows), frames_per_row))
    for frame in range(frames_per_row):
        t = (np.arange(2 * row) - row / 2 - frame * row / frames_per_row) / fs
        weight = np.exp(-(t**2) / (2 * width_s**2))
        slope, offset = np.polyfit(t, windows.T, 1, w=np.sqrt(weight))
        residual = windows - offset[:, None] - slope[:, None] * t
        for band, f in enumerate(centres_hz):
            magnitude[band, :, frame] = (
                np.abs(residual @ (weight * np.exp(2j * np.pi * f * t))) / weight.sum()
            )
    return magnitude.sum(0).ravel(), magnitude[-1].ravel()
