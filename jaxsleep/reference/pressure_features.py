"""The autocovariance and spectrum behind S* (Camargo et al. 2014)."""

import numpy as np


def autocovariance(residual: np.ndarray, max_lag: int) -> np.ndarray:
    """c(k) = Σ r[t] r[t + k] / n for k from 0 to `max_lag`."""
    n = len(residual)
    return np.array([residual[: max(n - k, 0)] @ residual[k:] / n for k in range(max_lag + 1)])


def lag_window_spectrum(covariance: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """The one-sided density 2 (c(0) + 2 Σ w(k) c(k) cos 2πfk), with Parzen's window w."""
    total = np.full(len(frequency), covariance[0])
    for k in range(1, len(covariance)):
        u = k / (len(covariance) - 1)
        weight = 1 - 6 * u**2 + 6 * u**3 if u <= 0.5 else 2 * (1 - u) ** 3
        total += 2 * weight * covariance[k] * np.cos(2 * np.pi * frequency * k)
    return 2 * total
