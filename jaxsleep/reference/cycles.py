"""Distorted cycles, one cycle at a time."""

import numpy as np


def noise_level(cycles: np.ndarray) -> float:
    """The median absolute first-level detail of Daubechies' four-tap wavelet, over 0.6745."""
    smooth = np.array([1 + 3**0.5, 3 + 3**0.5, 3 - 3**0.5, 1 - 3**0.5]) / (4 * 2**0.5)
    details = [np.convolve(cycle, smooth * [1, -1, 1, -1], "valid")[::2] for cycle in cycles]
    return float(np.median(np.abs(details)) / 0.6745)


def paper_test(
    cycles: np.ndarray, sigma: float | None = None, delta: float = 1.5
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, np.ndarray]:
    """The error, score and flag of each of [cycles, samples], then σ and the average clean cycle."""
    cycles = np.asarray(cycles, float)
    sigma = noise_level(cycles) if sigma is None else sigma
    error, score = np.full((2, len(cycles)), np.nan)
    total = cycles[0].copy()
    for k, cycle in enumerate(cycles[1:], start=2):
        error[k - 1] = np.mean((cycle - total / (k - 1)) ** 2)
        score[k - 1] = error[k - 1] / (sigma**2 * k / (k - 1))
        total += cycle
    distorted = score >= delta
    return error, score, distorted, sigma, cycles[~distorted].mean(0)


def _lower_median(values: np.ndarray) -> float:
    return np.sort(values)[(len(values) - 1) // 2]


def block_scores(
    samples: np.ndarray, weights: np.ndarray, timely: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The robust score and the shift of each of [cycles, samples]; `weights` smooths a cycle to 54 points."""
    from scipy.signal import detrend

    finite = np.isfinite(samples).all(1)
    points = np.where(finite[:, None], samples, 0.0) @ weights
    shifted = detrend(np.stack([points[:, by : by + 48] for by in range(7)], axis=1))
    centred = shifted[:, 3]
    usable = centred.any(1)
    if usable.sum() < 5:
        return np.full(len(samples), np.nan), np.zeros(len(samples), int)
    trusted = usable & timely if (usable & timely).sum() >= 5 else usable

    candidates = centred[trusted]
    medoid = min(candidates, key=lambda cycle: np.linalg.norm(candidates - cycle, axis=1).sum())
    distances = ((shifted - medoid) ** 2).sum(-1)
    shift, distance = distances.argmin(1), distances.min(1)
    cycles = shifted[np.arange(len(samples)), shift]
    template = cycles[trusted & (distance <= _lower_median(distance[trusted]))].mean(0)

    size = template @ template
    gain = np.clip(cycles @ template / size, 1 / 1.25, 1.25)
    rest, slope = cycles - np.outer(gain, template), np.gradient(template)
    nudge = np.clip(rest @ slope / (slope @ slope), -0.5, 0.5)
    error = ((rest - np.outer(nudge, slope)) ** 2).sum(1)
    usual = min(_lower_median(error[trusted]), size)
    return np.where(finite, error / (usual + 0.01 * size), np.nan), shift - 3
