"""The Kolmogorov-Smirnov segmentation by exhaustive search."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np


def largest_distance(x: np.ndarray, margin: int = 1) -> tuple[float, int]:
    """The largest D over the cuts that leave `margin` values on each side, and the earliest cut with it.

    With C the count at or below v left of cut i, and G that in all n values,
    D = D_KS / sqrt(1/i + 1/(n - i)) = max over v of |nC - iG| / sqrt(n i (n - i)).
    """
    n = len(x)
    _, ranks, counts = np.unique(x, return_inverse=True, return_counts=True)
    total, gap = np.cumsum(counts), np.zeros(len(counts), np.int64)
    best, cut = Fraction(0), margin
    for i in range(1, n - margin + 1):
        gap -= total
        gap[ranks[i - 1] :] += n
        squared = Fraction(int(np.abs(gap).max()) ** 2, n * i * (n - i))
        if i >= margin and squared > best:
            best, cut = squared, i
    return float(best) ** 0.5, cut


def cuts(
    x: np.ndarray, min_length: int, critical: Callable[[np.ndarray], np.ndarray], margin: int = 1
) -> list[tuple[int, float]]:
    """Every accepted cut with its D, in order."""
    found, pieces = [], [(0, len(x))]
    while pieces:
        start, end = pieces.pop()
        n = end - start
        if n < 2 * min_length:
            continue
        distance, cut = largest_distance(x[start:end], margin)
        if distance > critical(np.array([n]))[0] and min(cut, n - cut) >= min_length:
            found.append((start + cut, distance))
            pieces += [(start, start + cut), (start + cut, end)]
    return sorted(found)
