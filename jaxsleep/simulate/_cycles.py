"""Cycles of which some are distorted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxsleep.simulate._heart import Seed


class NoisyCycles(NamedTuple):
    cycles: np.ndarray  # [runs, cycles, samples]
    distorted: np.ndarray  # one flag per cycle, the same in every run
    shape: np.ndarray  # the cycle without noise
    sigma: float


class DistortedSignal(NamedTuple):
    signal: np.ndarray
    distorted: np.ndarray  # one flag per beat


def noisy_cycles(
    runs: int = 500,
    *,
    cycles: int = 15,
    samples: int = 80,
    distorted: Sequence[int] = (11,),
    power: float = 1.25,
    sigma: float = 0.1,
    seed: Seed = 0,
) -> NoisyCycles:
    """Torres Guzman and Carbajal's experiment: one shape in white noise, with more noise in some cycles.

    The cycles in `distorted`, counted from 0, get extra noise of variance `power` σ².

    >>> noisy_cycles().cycles.shape
    (500, 15, 80)
    """
    if min(runs, cycles, samples) < 1 or not sigma > 0 or not power >= 0:
        raise ValueError("runs, cycles, samples and sigma must be positive, and power not negative")
    if not np.isin(distorted, np.arange(cycles)).all():
        raise ValueError(f"distorted must hold cycle numbers from 0 to {cycles - 1}, not {distorted!r}")
    flags = np.isin(np.arange(cycles), distorted)
    phase = 2 * np.pi * np.arange(samples) / samples
    shape = np.sin(phase) - 0.4 * np.cos(2 * phase)
    noise = np.random.default_rng(seed).normal(0, sigma, (runs, cycles, samples))
    return NoisyCycles(shape + noise * np.sqrt(1 + power * flags)[:, None], flags, shape, sigma)


def plant_distortions(
    x: np.ndarray,
    fs: float,
    beat_times: np.ndarray,
    *,
    share: float = 0.02,
    size: float = 0.5,
    seed: Seed = 0,
) -> DistortedSignal:
    """A copy of any signal with a brief wobble, as from a knock on the sensor, on a random `share` of beats.

    The wobble lasts under half a period, and its height is about `size` times the signal's usual range.

    >>> from jaxsleep import simulate
    >>> times = np.arange(1, 101) * 0.8
    >>> int(plant_distortions(simulate.ecg(times, 100), 100, times, share=0.05).distorted.sum())
    5
    """
    signal, times = np.array(x, float), np.asarray(beat_times, float)
    if signal.ndim != 1 or times.ndim != 1 or len(times) < 2 or not (np.diff(times) > 0).all():
        raise ValueError("x must be one signal, and beat_times at least two ascending times")
    if not 0 <= share <= 1 or not fs > 0:
        raise ValueError(f"share must lie between 0 and 1 and fs be positive, not {share!r} and {fs!r}")
    rng = np.random.default_rng(seed)
    flags = rng.permutation(len(times)) < round(share * len(times))
    length = max(3, round(0.45 * np.median(np.diff(times)) * fs))
    at = np.round(times[flags] * fs).astype(int)[:, None] + np.arange(length) - length // 5
    turns = rng.uniform(1.5, 3, (len(at), 1)) * np.linspace(0, 1, length) + rng.random((len(at), 1))
    height = size * np.ptp(np.nanpercentile(signal, [0.5, 99.5]))
    inside = (at >= 0) & (at < len(signal))
    np.add.at(signal, at[inside], (height * np.hanning(length) * np.sin(2 * np.pi * turns))[inside])
    return DistortedSignal(signal, flags)
