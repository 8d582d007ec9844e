"""Stretches of a night in which movement bursts come regularly."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from jaxsleep.dsp.checks import Backend, check_choice, check_count, check_positive, check_probability
from jaxsleep.dsp.parallel import stream
from jaxsleep.dsp.spans import merged, runs_of
from jaxsleep.dsp.transforms import Band, Basis
from jaxsleep.periodicity import _paper_rule as paper
from jaxsleep.periodicity._event_scan import EventScan
from jaxsleep.periodicity._jitter import Jitter

_LIMIT_S = 30.0  # clusters last longer than this, and lie further apart
_TIE = 1e-6


class Clusters(NamedTuple):
    """One entry per cluster, in order of time, and the verdict on the whole night."""

    onset_s: np.ndarray
    duration_s: np.ndarray
    p_value: np.ndarray  # corrected for the search over the night; NaN under the paper's rule
    period_s: np.ndarray
    night_p_value: float = math.nan  # of the night's most regular stretch, be it a cluster or not
    reason: str = ""  # why the night could not be tested; empty if it was


def _untested(reason: str) -> Clusters:
    return Clusters(np.empty(0), np.empty(0), np.empty(0), np.empty(0), reason=reason)


def _seed(key: Array | None) -> list[int]:
    if isinstance(key, jax.Array) and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
        key = jax.random.key_data(key)
    words = np.asarray(key)
    if words.dtype != np.uint32 or words.ndim != 1:
        raise ValueError("key must be one JAX random key, such as jax.random.key(0)")
    return words.tolist()


def _period(ones: np.ndarray, window: float, band: Band) -> float:
    """The period in samples: the peak of the mean spectrum on a fine grid, or the fundamental below it."""
    cells, fine = 16 * band.indices[-1], 32
    edges = np.arange(0, max(len(ones), window) + window / cells, window / cells)
    counts = np.histogram(np.flatnonzero(ones), edges)[0]
    frames = sliding_window_view(counts, cells)[:: cells // 2]
    tapered = (frames - frames.mean(1, keepdims=True)) * np.hanning(cells)
    power = (np.abs(np.fft.rfft(tapered, fine * cells)) ** 2).sum(0)
    low, high = fine * band.indices[0] - fine // 2, fine * band.indices[-1] + fine // 2
    peak = low + int(power[low : high + 1].argmax())
    # Short bursts put as much power into each harmonic as into the fundamental.
    parts = [
        part
        for part in range(1, peak // max(low, fine) + 1)
        if power[np.rint(peak * np.arange(1, part + 1) / part).astype(int)].min() >= power[peak] / 2
    ]
    return window * fine * max(parts, default=1) / peak if power[peak] else math.nan


def _averages(statistic: np.ndarray, span: int) -> np.ndarray:
    sums = np.cumsum(np.r_[0.0, statistic])
    return (sums[span:] - sums[:-span]) / span


def _null_peaks(
    peak_of_draw: Callable[[int], float], observed: float, replicates: int, enough: int
) -> np.ndarray:
    """The null nights' peaks, ending once `enough` reach the observed one: no cluster can then be found."""
    peaks = []
    for peak in stream(peak_of_draw, range(replicates)):
        peaks.append(peak)
        enough -= peak >= observed - _TIE
        if enough == 0:
            break
    return np.array(peaks)


def _locate(statistic: np.ndarray, first: int, stop: int, level: float) -> tuple[int, int]:
    """The run of windows, among first..stop, with the largest sum of T - level."""
    sums = np.cumsum(np.r_[0.0, statistic[first:stop] - level])
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    return first + int(sums[: end + 1].argmin()), first + end


def _whole_night(
    jitter: Jitter,
    scan: Callable[[np.ndarray], np.ndarray],
    seed: list[int],
    span: int,
    cells: int,
    gap: float,
    alpha: float,
    replicates: int,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The clusters in steps from the night's start, their p-values, and the night's."""
    statistic = scan(jitter.runs)
    averages = _averages(statistic, span)

    def peak_of_draw(number: int) -> float:
        return _averages(scan(jitter.draw(np.random.default_rng([*seed, number]))), span).max()

    enough = math.floor(alpha * (replicates + 1) + 1e-9)
    peaks = _null_peaks(peak_of_draw, averages.max(), replicates, enough)
    level = np.sort(peaks)[-enough] + _TIE
    if averages.max() <= level:
        return np.empty((0, 2)), np.empty(0), enough / len(peaks)  # Besag and Clifford's sequential p-value

    above = runs_of(averages > level)
    heights = np.maximum.reduceat(averages, above[:, 0])
    p_values = (1 + (peaks >= heights[:, None] - _TIE).sum(1)) / (1 + replicates)
    located = np.array([_locate(statistic, first, stop + span - 1, level) for first, stop in above])
    # From the middle of the first window to that of the last, and never less than one window.
    half = np.maximum(np.diff(located) - 1, cells) / 2
    parts = (located.sum(1, keepdims=True) - 1 + cells) / 2 + half * np.array([-1, 1])
    found = merged(parts, gap)
    best = np.ones(len(found))
    np.minimum.at(best, np.searchsorted(found[:, 0], parts[:, 0], "right") - 1, p_values)
    return found, best, float(best.min())


def find_clusters(
    events: ArrayLike,
    fs: float,
    *,
    key: Array | None = None,
    alpha: float = 0.05,
    masked: ArrayLike | None = None,
    rule: Literal["night", "paper"] = "night",
    basis: Basis | None = None,
    indices: Iterable[int] = paper.INDICES,
    window_s: float = paper.WINDOW_S,
    average_s: float = 120.0,
    replicates: int | None = None,
    threshold: float = 0.34,
    backend: Backend = "jax",
) -> Clusters:
    """Find where the events (0/1 per sample) are regular, with a chance of `alpha` of any false alarm.

    Fisher's T, in windows of `window_s`, is averaged over `average_s`. A cluster's p-value is
    (1 + null nights whose highest average reaches the cluster's) / (1 + `replicates`). A null night has each
    event placed anew within its own block of `window_s`, but never where `masked` is true or `events` is NaN.
    `replicates` is 10 / alpha - 1 and at least 199 by default, and `basis` is Fourier.

    `rule="paper"` instead marks each window with T > `threshold`, in the Walsh basis by default. It needs no
    key, gives no p-value, and marks most of a night of random bursts.

    >>> from jaxsleep.simulate import burst_night
    >>> night = burst_night(1800, clusters=[(600, 300, 4.0)])
    >>> found = find_clusters(night.events, night.fs, key=jax.random.key(0))
    >>> found.onset_s.round(-2).tolist(), found.period_s.round(1).tolist(), found.p_value.tolist()
    ([600.0], [4.0], [0.005])
    """
    ones, hidden = paper.check_flags(events, "events")
    if masked is not None:
        mask = np.logical_or(*paper.check_flags(masked, "masked"))
        if len(mask) != len(ones):
            raise ValueError(f"masked has {len(mask)} samples, but events has {len(ones)}")
        ones, hidden = ones & ~mask, hidden | mask
    check_choice(rule, "rule", ("night", "paper"))
    check_choice(backend, "backend", ("jax", "numpy"))
    alpha, fs = check_probability(alpha, "alpha"), check_positive(fs, "fs")
    window = check_positive(window_s, "window_s") * fs
    band = Band.of(basis or ("walsh" if rule == "paper" else "fourier"), paper.WINDOW, indices)
    cells = max(32, band.walsh_blocks) if band.basis == "walsh" else 32
    if round(window) < (least := max(cells, 2 * band.indices[-1])):
        raise ValueError(
            f"fs must be at least {least / window_s:.3g} Hz for this window and indices, not {fs:g}"
        )
    needed_s = max(check_positive(average_s, "average_s"), window_s) if rule == "night" else window_s
    if rule == "night":
        seed = _seed(key)
        replicates = max(199, math.ceil(10 / alpha) - 1) if replicates is None else replicates
        replicates = check_count(replicates, f"replicates, for alpha = {alpha:g},", math.ceil(1 / alpha) - 1)
    elif not 0 <= threshold <= 1:
        raise ValueError(f"threshold must lie in 0..1, not {threshold!r}")

    if (seen_s := (len(ones) - np.count_nonzero(hidden)) / fs) < needed_s:
        return _untested(f"only {seen_s:g} s of usable signal, and the test needs {needed_s:g} s")
    runs = runs_of(ones)
    if not len(runs):
        return _untested("there are no events")

    if rule == "paper":
        marked = paper.marked_runs(paper.window_statistics(ones, window, band, backend), threshold, window)
        found = merged(marked, _LIMIT_S * fs)
        found = found[found[:, 1] - found[:, 0] > _LIMIT_S * fs]
        p_values, night_p_value = np.full(len(found), np.nan), math.nan
    else:
        window = round(window)
        jitter = Jitter.of(runs, runs_of(hidden), len(ones), window)
        if not jitter.spare.any():
            return _untested("no event has room to move within its block")
        band = Band(band.basis, cells if band.basis == "walsh" else window, band.indices)
        scan = _scanner(runs, len(ones), band, window, cells, backend)
        step = window / cells
        span = min(max(round(average_s * fs / step), 1), int((len(ones) - window) / step) + 1)
        steps, p_values, night_p_value = _whole_night(
            jitter, scan, seed, span, cells, _LIMIT_S * fs / step, alpha, int(replicates or 0)
        )
        found = np.rint(steps * step).astype(int).clip(0, len(ones))

    periods = np.array([_period(ones[start:stop], window, band) for start, stop in found])
    return Clusters(found[:, 0] / fs, (found[:, 1] - found[:, 0]) / fs, p_values, periods / fs, night_p_value)


def _scanner(
    runs: np.ndarray, length: int, band: Band, window: int, cells: int, backend: Backend
) -> Callable[[np.ndarray], np.ndarray]:
    if backend == "jax":
        return EventScan(runs, length, band, window, cells)
    from jaxsleep.reference import clusters as reference  # here, since scipy.signal is slow to load

    return functools.partial(
        reference.event_scan,
        length=length,
        window=window,
        cells=cells,
        basis=band.basis,
        indices=band.indices,
    )
