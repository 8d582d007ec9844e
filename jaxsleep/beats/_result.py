"""What the beat detectors return."""

from typing import NamedTuple

import numpy as np


class Beats(NamedTuple):
    """The beats of one signal, and where it could not be read."""

    index: np.ndarray  # type: ignore[assignment]
    """The sample nearest to each peak (int64, increasing)."""
    time_s: np.ndarray
    """Each peak's time from the first sample, refined between samples (float64)."""
    amplitude: np.ndarray
    """Each peak's distance from the baseline, in the signal's unit, whichever way it points."""
    quality: np.ndarray
    """From 0 (noise) to 1 (clean) for each stretch; stretch `k` starts at `k * stretch_s`."""
    stretch_s: float
    gaps: np.ndarray
    """[n, 2] start and end, in seconds, of the parts with no usable signal. They hold no beats."""
