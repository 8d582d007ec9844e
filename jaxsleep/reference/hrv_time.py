"""Time-domain and nonlinear indices of one series of intervals in ms, with NaN for those that are not normal."""

import itertools
from collections.abc import Iterable

import numpy as np


def linear_indices(ms: np.ndarray) -> dict[str, float]:
    normal = ms[~np.isnan(ms)]
    pairs = np.array([(a, b) for a, b in itertools.pairwise(ms) if not np.isnan(a + b)])
    change = pairs[:, 1] - pairs[:, 0]
    histogram, _ = np.histogram(normal.round(5), np.arange(0, normal.max() + 16, 1000 / 128))
    return {
        "mean_rr_ms": normal.mean(),
        "sdnn_ms": normal.std(ddof=1),
        "rmssd_ms": np.sqrt(np.mean(change**2)),
        "pnn50_percent": float(100 * np.sum(np.abs(change).round(5) > 50) / (len(change) + 1)),
        "triangular_index": len(normal) / histogram.max(),
        "sd1_ms": np.std(change / np.sqrt(2), ddof=1),
        "sd2_ms": np.std(pairs.sum(1) / np.sqrt(2), ddof=1),
    }


def sdann(ms: np.ndarray, elapsed_s: np.ndarray) -> float:
    elapsed_s = elapsed_s.round(8)
    segments = [
        ms[(elapsed_s >= start) & (elapsed_s < start + 300)] for start in np.arange(0, elapsed_s[-1], 300)
    ]
    return float(np.std([np.nanmean(each) for each in segments if np.nansum(each) >= 150_000], ddof=1))


def dfa_exponent(ms: np.ndarray, scales: Iterable[int]) -> float:
    points = []
    for scale in scales:
        beat, variances = np.arange(scale), []
        for start in range(0, len(ms) - scale, scale // 2):
            profile = np.cumsum([0, *ms[start + 1 : start + scale]])
            if not np.isnan(profile[-1]):
                variances.append(np.var(profile - np.polyval(np.polyfit(beat, profile, 1), beat)))
        points.append((np.log(scale), np.log(np.mean(variances)) / 2))
    log_scale, log_fluctuation = np.transpose(points)
    return float(np.polyfit(log_scale, log_fluctuation, 1)[0])


def sample_entropy(ms: np.ndarray) -> float:
    templates = np.array([ms[i : i + 3] for i in range(len(ms) - 2) if not np.isnan(ms[i : i + 3]).any()])
    tolerance, in_two, in_three = 0.2 * np.nanstd(ms, ddof=1), 0, 0
    for i, template in enumerate(templates):
        close = np.abs(templates[i + 1 :] - template) <= tolerance
        in_two += close[:, :2].all(1).sum()
        in_three += close.all(1).sum()
    return float(-np.log(in_three / in_two))


def count_matches(own: np.ndarray, later: np.ndarray, reach: np.ndarray) -> np.ndarray:
    counts = np.zeros(len(reach), int)
    for i in np.flatnonzero(reach):
        close = np.abs(later[:, i : i + reach[i]].astype(float) - own[:, i : i + 1]) <= 1
        counts[i] = close[0].sum() + 65536 * close.all(0).sum()
    return counts
