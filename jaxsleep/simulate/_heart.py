"""Beats from a modulated sinus node, with planted faults, and an ECG for any beats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxsleep.simulate._rhythms import Seed, _require_positive

_LF_HZ, _HF_HZ = (0.04, 0.15), (0.15, 0.4)
_SPACING = 6  # beats between planted faults, at least


class IpfmBeats(NamedTuple):
    """Every time is in seconds."""

    beat_times: np.ndarray  # what a detector would report: ectopic and false beats in, missed ones out
    true_times: np.ndarray  # the sinus beats that took place, missed ones included
    ectopic_s: np.ndarray
    resets: np.ndarray  # per ectopic beat: True if it reset the sinus node, False if a pause made up for it
    missed_s: np.ndarray
    false_s: np.ndarray
    lf_hf: float  # of the modulation; NaN without a component in the HF band


def _firing_times(count: np.ndarray, period: float, hz: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """Solve t + ∫m = count * period by Newton's method, kept inside a shrinking bracket."""
    omega, target = 2 * np.pi * hz, count * period
    reach = 2 * np.abs(amplitude / omega).sum()
    time, low, high = target, target - reach, target + reach
    for _ in range(60):
        phase = np.outer(time, omega)
        excess = time - target + (1 - np.cos(phase)) @ (amplitude / omega)
        done = np.abs(excess) <= 1e-13 + 2 * np.spacing(target)
        if done.all():
            break
        low, high = np.where(excess < 0, time, low), np.where(excess > 0, time, high)
        step = time - excess / (1 + np.sin(phase) @ amplitude)
        time = np.where(done, time, np.where((low <= step) & (step <= high), step, (low + high) / 2))
    return time


def _sites(rng: np.random.Generator, beats: int, shares: Sequence[float]) -> list[np.ndarray]:
    """For each share, that many of the beats; all apart from each other and from the ends."""
    counts = [round(share * beats) for share in shares]
    total = sum(counts)
    free = beats - _SPACING * (total + 2)
    if min(shares) < 0 or (total and free < 1):
        raise ValueError(
            f"ectopic, missed and false are shares of the {beats} beats: none may be negative, "
            f"and together they must leave {_SPACING} beats to each fault"
        )
    sites = np.sort(rng.integers(max(free, 1), size=total)) + _SPACING * np.arange(1, total + 1)
    return [np.sort(part) for part in np.split(rng.permutation(sites), np.cumsum(counts)[:-1])]


def ipfm_beats(
    duration_s: float,
    *,
    rate_bpm: float = 75.0,
    components: Sequence[tuple[float, float]] = ((0.1, 0.05), (0.25, 0.04)),
    ectopic: float = 0.0,
    missed: float = 0.0,
    false: float = 0.0,
    resetting: float = 0.5,
    seed: Seed = 0,
) -> IpfmBeats:
    """Integral pulse frequency modulation: the node fires whenever ∫(1 + m(t)) / T dt has grown by 1.

    m(t) = Σ a sin(2π f t) over the (f in Hz, a) `components`, and T = 60 / `rate_bpm`. `ectopic`, `missed`
    and `false` are shares of the beats. An ectopic beat comes 55 to 75% into its cycle. A share `resetting`
    of them restart the cycle; the others replace the next sinus beat, which leaves a compensatory pause.

    >>> beats = ipfm_beats(800, components=[(0.1, 0.06), (0.25, 0.03)], missed=0.01)
    >>> beats.lf_hf, len(beats.true_times) - len(beats.beat_times)
    (4.0, 10)
    """
    _require_positive(duration_s=duration_s, rate_bpm=rate_bpm)
    hz, amplitude = np.array(components, float).reshape(-1, 2).T
    if not ((hz > 0).all() and np.abs(amplitude).sum() < 1):
        raise ValueError("components must be pairs of a frequency above 0 and amplitudes that sum to under 1")
    if not 0 <= resetting <= 1:
        raise ValueError(f"resetting must lie between 0 and 1, not {resetting!r}")
    rng, period = np.random.default_rng(seed), 60 / rate_bpm
    omega = 2 * np.pi * hz
    cycles = (duration_s + (1 - np.cos(omega * duration_s)) @ (amplitude / omega)) / period
    early, lost, extra = _sites(rng, int(cycles), (ectopic, missed, false))

    resets, phase = rng.random(len(early)) < resetting, rng.uniform(0.55, 0.75, len(early))
    step = np.ones(int(cycles) + len(early) + 1)
    step[early] = phase
    step[early[~resets] + 1] = 2 - phase[~resets]
    count = np.cumsum(step)
    time = _firing_times(count[count < cycles - 1e-9], period, hz, amplitude)
    false_s = time[extra] + rng.uniform(0.25, 0.75, len(extra)) * (time[extra + 1] - time[extra])

    tones, tone = np.unique(hz, return_inverse=True)
    power = np.bincount(tone, amplitude) ** 2
    lf, hf = (power[(low <= tones) & (tones < high)].sum() for low, high in (_LF_HZ, _HF_HZ))
    reported = np.sort(np.concatenate([np.delete(time, lost), false_s]))
    lf_hf = float(lf / hf) if hf else np.nan
    return IpfmBeats(reported, np.delete(time, early), time[early], resets, time[lost], false_s, lf_hf)


def _waves(t_height: float, wide: bool) -> list[tuple[float, float, float]]:
    """Each wave's centre (s from the R peak), width (s) and height (mV), at 75 beats a minute."""
    if wide:
        return [(0, 0.03, 1.4), (0.08, 0.03, -0.4), (0.28, 0.06, -0.45)]
    qrs = [(-0.028, 0.008, -0.12), (0, 0.01, 1.0), (0.028, 0.008, -0.2)]
    return [(-0.17, 0.022, 0.12), *qrs, (0.26, 0.045, t_height)]


def ecg(
    beat_times: np.ndarray | Sequence[float],
    fs: float,
    *,
    duration_s: float | None = None,
    t_height: float = 0.3,
    noise: float = 0.02,
    wander: float = 0.1,
    ventricular: np.ndarray | Sequence[float] = (),
    seed: Seed = 0,
) -> np.ndarray:
    """An ECG in mV, with an R peak of 1 mV at each of `beat_times`; sample i lies at i / `fs` seconds.

    P, Q, R, S and T are Gaussian bumps. `t_height`, white `noise` (its SD) and baseline `wander` are in mV.
    The beats whose times are in `ventricular` are wide, with no P wave and an inverted T wave. The signal
    ends a second after the last beat, unless `duration_s` is given.

    >>> x = ecg([1.0, 2.0], 250, noise=0, wander=0)
    >>> len(x), int(x[:400].argmax())
    (750, 250)
    """
    beats = np.asarray(beat_times, float)
    if beats.ndim != 1 or not np.isfinite(beats).all() or (np.diff(beats, prepend=0) < 0).any():
        raise ValueError("beat_times must be one list of seconds that ascend from 0 or later")
    wide = np.isin(beats, ventricular)
    if not np.isin(ventricular, beats).all():
        raise ValueError("ventricular must hold times that are among beat_times")
    duration_s = beats.max(initial=0) + 1 if duration_s is None else duration_s
    _require_positive(fs=fs, duration_s=duration_s)
    rng, length = np.random.default_rng(seed), round(duration_s * fs)

    knots = np.arange(0, duration_s + 0.1, 0.05)
    drift = np.sin(2 * np.pi * np.outer(knots, [0.05, 0.23]) + rng.uniform(0, 2 * np.pi, (1, 2))).mean(1)
    signal = np.interp(np.arange(length), knots * fs, wander * drift)
    signal += noise * rng.standard_normal(length, np.float32)
    # The whole complex narrows at fast rates, as the QT interval does, so that waves keep their order.
    scale = min(1.0, np.sqrt(np.median(np.diff(beats)) / 0.8)) if len(np.unique(beats)) > 1 else 1.0
    for is_wide in (False, True):
        for centre, width, height in _waves(t_height, is_wide):
            peak, sd = (beats[wide == is_wide, None] + scale * centre) * fs, scale * width * fs
            reach = int(4 * sd) + 1
            index = np.rint(peak).astype(int) + np.arange(-reach, reach + 1)[None]
            bump = height * np.exp(-0.5 * ((index - peak) / sd) ** 2)
            inside = (index >= 0) & (index < length)
            np.add.at(signal, index[inside], bump[inside])
    return signal
