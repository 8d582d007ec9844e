"""AR(1) noise around level shifts, fitted to a series and drawn anew."""

from typing import NamedTuple, cast

import jax
import numpy as np
import scipy.fft
from jaxtyping import Array, PRNGKeyArray

from jaxsleep.dsp.checks import Backend
from jaxsleep.montecarlo import AR
from jaxsleep.montecarlo._random import seed_of
from jaxsleep.pressure._features import (
    BAND_EDGE,
    FREQUENCY,
    MAX_LAG,
    correlation_and_spectrum,
    padded_size,
    without_means,
)
from jaxsleep.pressure._segment import paper_critical, segment
from jaxsleep.reference import montecarlo as reference

# Removing segment means takes power from below about 0.01 cycles per beat, so the fit starts there.
_FITTED = (FREQUENCY >= 0.01) & (FREQUENCY <= BAND_EDGE)
_CANDIDATES = np.arange(199) / 200


class Background(NamedTuple):
    """x = fixed + spread * (AR(1) noise up to the band's edge), rounded to `step` unless that is 0."""

    phi: float
    spread: float
    step: float
    fixed: np.ndarray


def ar_noise(key: PRNGKeyArray, number: int, phi: float, length: int, backend: Backend) -> np.ndarray:
    """Series `number` of those that `key` gives, with unit innovations."""
    key = jax.random.fold_in(key, number)
    if backend == "numpy":
        return reference.ar(np.random.default_rng(np.asarray(seed_of(key))), length, phi)
    return np.asarray(AR(cast(Array, phi)).sample(key, padded_size(length)))[:length].astype(float)


def _slow_part(x: np.ndarray) -> np.ndarray:
    size = scipy.fft.next_fast_len(len(x), real=True)
    return scipy.fft.irfft(scipy.fft.rfft(x, size)[: int(BAND_EDGE * size) + 1], size)[: len(x)]


def _rounding_step(x: np.ndarray) -> float:
    """The usual gap between values that repeat, or 0. A few interpolated beats off that grid do not hide it."""
    values, counts = np.unique(x, return_counts=True)
    common = counts > 2
    if common.sum() < 2 or counts[common].sum() < 0.7 * len(x):
        return 0.0
    values, counts = values[common], counts[common]
    busiest = np.argsort(counts)[-5:]
    return float(np.diff(np.sort(values[busiest])).min())


def _whittle(residual: np.ndarray, step: float, backend: Backend) -> tuple[float, float]:
    """phi and the innovations' spread whose spectrum best fits the band, less the white noise of rounding."""
    spectrum = correlation_and_spectrum(residual, backend)[1][_FITTED] / 2
    spectrum = np.maximum(spectrum - step**2 / 12, spectrum / 4)
    phi = _CANDIDATES[:, None]
    inverse_shape = 1 + phi**2 - 2 * phi * np.cos(2 * np.pi * FREQUENCY[_FITTED])
    variance = (spectrum * inverse_shape).mean(1)
    best = np.argmin(np.log(variance) - np.log(inverse_shape).mean(1))
    return float(_CANDIDATES[best]), float(np.sqrt(variance[best]))


def level_boundaries(x: np.ndarray, boundaries: np.ndarray, backend: Backend) -> np.ndarray:
    """The cuts that the noise cannot explain, given the far more numerous ones of the paper's curve.

    D grows as the root of the noise's long-run variance over its variance, so the curve is raised by that.
    """
    residual = without_means(x, boundaries)[1]
    if len(x) <= MAX_LAG or not residual.any():
        raise ValueError(f"fitting the noise needs more than {MAX_LAG} beats that vary within their segments")
    phi, spread = _whittle(residual, 0.0, backend)
    fast_variance = np.var(residual - _slow_part(residual))
    slow_share = 2 / np.pi * np.arctan((1 + phi) / (1 - phi) * np.tan(np.pi * BAND_EDGE))
    variance = fast_variance + slow_share * spread**2 / (1 - phi**2)
    factor = max(1.0, spread / (1 - phi) / np.sqrt(variance))
    return segment(
        x, critical=lambda n: factor * paper_critical(n), admissible_only=True, backend=backend
    ).boundaries


def fit_background(x: np.ndarray, boundaries: np.ndarray, backend: Backend) -> Background:
    residual = without_means(x, level_boundaries(x, boundaries, backend))[1]
    step = _rounding_step(x)
    phi, spread = _whittle(residual, step, backend)
    # What is faster than the band (breathing, above all) stays as recorded: it decides how readily D cuts.
    return Background(phi, spread, step, x - _slow_part(residual))


def draw(background: Background, key: PRNGKeyArray, number: int, backend: Backend) -> np.ndarray:
    phi, spread, step, fixed = background
    x = fixed + spread * _slow_part(ar_noise(key, number, phi, len(fixed), backend))
    return np.round(x / step) * step if step else x
