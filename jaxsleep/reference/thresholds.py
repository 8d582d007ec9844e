"""The soft steps, measures and rules of `jaxsleep.thresholds`, for one sequence each."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from jaxsleep.reference.periodicity import band_power


def soft_threshold(x: Any, cut: float, temperature: float) -> np.ndarray:
    return expit((np.asarray(x, float) - cut) / temperature)


def soft_band(frequency_hz: Any, low: float, high: float, temperature: float) -> np.ndarray:
    return soft_threshold(frequency_hz, low, temperature) - soft_threshold(frequency_hz, high, temperature)


def soft_fisher(x: np.ndarray, temperature: float, basis: Any, indices: Iterable[int]) -> float:
    power = band_power(x, basis, indices)
    share = power / power.sum()
    return float(share @ softmax(share / temperature))


def soft_count(x: np.ndarray, cut: float, temperature: float) -> float:
    above = [0, *np.nan_to_num(soft_threshold(x, cut, temperature))]
    return float(sum(max(after - before, 0) for before, after in itertools.pairwise(above)))


def soft_auc(scores: np.ndarray, labels: np.ndarray, temperature: float) -> float:
    negatives = scores[labels == 0]
    return float(np.mean([expit((each - negatives) / temperature).mean() for each in scores[labels == 1]]))


def soft_sensitivity(scores: np.ndarray, labels: np.ndarray, temperature: float) -> float:
    return float(expit(scores[labels == 1] / temperature).mean())


def soft_specificity(scores: np.ndarray, labels: np.ndarray, temperature: float) -> float:
    return float(expit(-scores[labels == 0] / temperature).mean())


def soft_pointwise_error(
    scores: np.ndarray, labels: np.ndarray, temperature: float, window: int = 1
) -> float:
    best = np.array([scores[max(i - window + 1, 0) : i + 1].max() for i in range(len(labels))])
    return 1 - (soft_sensitivity(best, labels, temperature) + soft_specificity(best, labels, temperature)) / 2


def log_band_ratio(frequency_hz: np.ndarray, density: np.ndarray, edges: Any, temperature: float = 0) -> Any:
    """Each bin counts by its share above an edge, averaged over that edge's three places."""
    step = frequency_hz[1] - frequency_hz[0]

    def above(edge: float) -> Any:
        places = edge * np.exp(temperature * np.array([-0.2, 0, 0.2]))
        return density @ np.mean([np.clip((frequency_hz - at) / step + 0.5, 0, 1) for at in places], axis=0)

    return np.log((above(edges[0]) - above(edges[1])) / (above(edges[2]) - above(edges[3])))


def soft_wave_count(
    curve: np.ndarray, fs: float, peak_to_peak: float, duration_s: tuple[float, float], temperature: float
) -> float:
    """The waves between the downward zero crossings of a filtered curve."""
    falls = [i for i in range(len(curve) - 1) if curve[i] >= 0 > curve[i + 1]]
    total = 0.0
    for first, last in itertools.pairwise(falls):
        onset, end = (i + curve[i] / (curve[i] - curve[i + 1]) for i in (first, last))
        length_s, height = (end - onset) / fs, np.ptp(curve[first + 1 : last + 1])
        ratios = [height / peak_to_peak, length_s / duration_s[0], duration_s[1] / length_s]
        total += expit(np.log(ratios) / (0.15 * temperature)).prod()
    return float(total)
