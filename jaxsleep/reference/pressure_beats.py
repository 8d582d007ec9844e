"""Pressures of each pulse, one pulse at a time."""

import numpy as np


def pulse_values(x: np.ndarray, upstroke: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Rows of systolic, diastolic and mean pressure. What needs a pulse that is not there is NaN.

    Systolic is the maximum from the upstroke to halfway from the peak to the next upstroke, diastolic the
    minimum since the peak before, and the mean runs from one upstroke to the next.
    """
    values = np.full((3, len(peak)), np.nan)
    for k in range(len(peak)):
        last = k == len(peak) - 1
        stop = peak[k] if last else (peak[k] + upstroke[k + 1]) // 2
        values[0, k] = np.max(x[upstroke[k] : stop + 1])
        if k > 0:
            values[1, k] = np.min(x[peak[k - 1] : peak[k]])
        if not last:
            values[2, k] = np.mean(x[upstroke[k] : upstroke[k + 1]])
    return values
