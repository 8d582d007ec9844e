"""R peaks from an ECG."""

import numpy as np
from jaxtyping import ArrayLike

from jaxsleep.beats._bank import find_candidates
from jaxsleep.beats._choose import choose
from jaxsleep.beats._result import Beats
from jaxsleep.beats._trace import Trace
from jaxsleep.dsp.checks import Backend, check_signal


def find(ecg: ArrayLike, fs: float, *, max_rate_bpm: float = 300.0, backend: Backend = "jax") -> Beats:
    """The beats of one ECG lead."""
    x = check_signal(ecg, "ecg", allow_nan=True)
    speed = max(1.0, max_rate_bpm / 300)
    trace = Trace(x, round(2 * fs))
    time = choose(find_candidates(trace, fs / speed, backend), 0.2)[0] / speed
    index = np.clip(np.rint(time * fs).astype(np.int64), 0, len(x) - 1)
    return Beats(index, time, np.abs(x[index]), np.ones(int(len(x) / fs / 5) + 1), 5.0, trace.missing / fs)


def detect(ecg: ArrayLike, fs: float) -> np.ndarray:
    """Sample indices of the R peaks."""
    return find(ecg, fs).index
