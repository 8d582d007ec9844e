"""The sliding scan, the scan of an event list, and the zero-phase filter."""

from collections.abc import Sequence

import numpy as np
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike


def zero_phase_filter(x: ArrayLike, taps: np.ndarray) -> np.ndarray:
    """Convolve with centred taps, continuing the ends by point reflection."""
    padded = np.pad(np.asarray(x, float), len(taps) // 2, "reflect", reflect_type="odd")
    return scipy.signal.oaconvolve(padded, taps, "valid")


def _walsh_function(sequency: int, length: int) -> np.ndarray:
    """The product of the Rademacher functions that the sequency's Gray code names."""
    gray, wave = sequency ^ (sequency >> 1), np.ones(length)
    for bit in range(gray.bit_length()):
        if gray >> bit & 1:
            wave *= (-1.0) ** (np.arange(length) * 2 ** (bit + 1) // length)
    return wave


def _basis_functions(basis: str, index: int, length: int) -> list[np.ndarray]:
    """The two orthonormal functions of a periodogram index; the last index has one."""
    if 2 * index == length:
        return [(-1.0) ** np.arange(length) / np.sqrt(length)]
    if basis == "walsh":
        return [
            _walsh_function(sequency, length) / np.sqrt(length) for sequency in (2 * index - 1, 2 * index)
        ]
    angle = 2 * np.pi * index * np.arange(length) / length
    return [np.sqrt(2 / length) * np.sin(angle), np.sqrt(2 / length) * np.cos(angle)]


def scan(
    x: ArrayLike, window: int, step: int, basis: str, indices: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Fisher's T and its index in each window, by correlating the signal with each basis function."""
    x = np.asarray(x, float)
    x = x - x.mean()
    count = (len(x) - window) // step + 1
    top, total, where = np.zeros(count), np.zeros(count), np.zeros(count, int)
    for index in indices:
        power = np.zeros(count)
        for wave in _basis_functions(basis, index, window):
            power += scipy.signal.oaconvolve(x, wave[::-1], "valid")[::step] ** 2
        where[power > top] = index
        top, total = np.maximum(top, power), total + power
    empty = total <= 1e-24 * window * np.max(x**2)
    return np.where(empty, 0, top / np.where(empty, 1, total)), np.where(empty, 0, where)


def event_scan(
    runs: np.ndarray, *, length: int, window: int, cells: int, basis: str, indices: Sequence[int]
) -> np.ndarray:
    """Fisher's T of a 0/1 signal given by its runs' starts and stops, every `window / cells` samples.

    Walsh functions are taken over the cells' shares of ones, so the window may have any length.
    """
    grid = np.arange((length + 1) * cells // window + 1) * window // cells
    grid = grid[grid <= length]
    # Cut the night at the edges of runs and cells, and keep the parts that are ones.
    cuts = np.union1d(grid, runs[runs < grid[-1]])
    inside = np.searchsorted(runs.ravel(), cuts[:-1], "right") % 2 == 1
    starts, stops = cuts[:-1][inside], cuts[1:][inside]
    cell = np.searchsorted(grid, starts, "right") - 1
    shares = np.bincount(cell, stops - starts, len(grid) - 1) / np.diff(grid)
    powers = []
    for index in indices:
        if basis == "walsh":
            waves = np.transpose(_basis_functions(basis, index, cells))
            powers.append(((sliding_window_view(shares, cells) @ waves) ** 2).sum(1))
        else:
            angle = 2j * np.pi * index / window
            geometric = (np.exp(angle * (stops % window)) - np.exp(angle * (starts % window))) / np.expm1(
                angle
            )
            sums = np.zeros(len(grid), complex)
            np.add.at(sums, cell + 1, geometric)
            sums = np.cumsum(sums)
            powers.append(
                np.abs(sums[cells:] - sums[:-cells]) ** 2 * (1 if 2 * index == window else 2) / window
            )
    top, total = np.max(powers, axis=0), np.sum(powers, axis=0)
    empty = total < 1e-15
    return np.where(empty, 0, top / np.where(empty, 1, total))
