"""The smoothed pulse wave and its slope."""

import numpy as np


def level_and_slope(x: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The line fitted around each sample with Gaussian weights, out to 3 sigma. The ends are dropped."""
    half = int(np.ceil(3 * sigma))
    lag = np.arange(-half, half + 1)
    weight = np.exp(-(lag**2) / (2 * sigma**2))
    x = np.asarray(x, np.float64)
    level = np.correlate(x, weight, "valid") / np.sum(weight)
    slope = np.correlate(x, weight * lag, "valid") / np.sum(weight * lag**2)
    return level, slope
