"""Measures of a curve around many events at once. Positions are in samples and may fall between them."""

import numpy as np

from jaxsleep.dsp.series import running_median


def maxima(curve: np.ndarray, floor: float) -> np.ndarray:
    """The local maxima that exceed `floor`."""
    at = np.flatnonzero(curve[1:-1] > floor) + 1
    return at[(curve[at] > curve[at - 1]) & (curve[at] >= curve[at + 1])]


def patches(curve: np.ndarray, at: np.ndarray, before: int, after: int) -> np.ndarray:
    """One row for each of `at`, which lands in column `before`. The curve's ends are held."""
    return curve.take(at[:, None] + np.arange(-before, after + 1)[None], mode="clip")


def pick(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return rows[np.arange(len(rows)), np.clip(columns, 0, rows.shape[1] - 1)]


def summit(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Position and height of the top of the parabola through each row's column and its two neighbours."""
    left, middle, right = (pick(rows, columns + step).astype(float) for step in (-1, 0, 1))
    bend = 2 * middle - left - right
    shift = np.clip((right - left) / (2 * np.where(bend > 0, bend, np.inf)), -0.5, 0.5)
    return columns + shift, middle + shift * (right - left) / 2 - bend * shift**2 / 2


def falls_to(rows: np.ndarray, columns: np.ndarray | int, level: np.ndarray, direction: int) -> np.ndarray:
    """Where each row first sinks to `level`, from its column on (`direction` 1) or back (-1); NaN if never."""
    columns, last = np.broadcast_to(columns, len(rows)), rows.shape[1] - 1
    if direction < 0:
        return last - falls_to(rows[:, ::-1], last - columns, level, 1)
    low = (rows <= level[:, None]) & (np.arange(last + 1)[None] > columns[:, None])
    first = low.argmax(1)
    above, below = pick(rows, first - 1), pick(rows, first)
    back = np.clip((level - below) / np.where(above > below, above - below, np.inf), 0, 1)
    return np.where(low.any(1), first - back, np.nan)


def highest(rows: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The column of each row's largest value from `start` to `stop`."""
    columns = np.arange(rows.shape[1])[None]
    inside = (columns >= np.floor(start)[:, None]) & (columns <= np.ceil(stop)[:, None])
    return np.where(inside, rows, -np.inf).argmax(1)


def strongest(position: np.ndarray, height: np.ndarray, distance: float) -> np.ndarray:
    """Which of the sorted peaks have no higher one, or earlier one as high, within `distance`."""
    keep = np.ones(len(position), bool)
    for step in range(1, len(position)):
        near = position[step:] - position[:-step] < distance
        if not near.any():
            break
        rises = height[step:] > height[:-step]
        keep[:-step] &= ~(near & rises)
        keep[step:] &= ~(near & ~rises)
    return keep


def coarse_median(curve: np.ndarray, step: int, reach: int, at: np.ndarray) -> np.ndarray:
    """The median of every `step`th sample, `reach` of them to either side, at the positions `at`."""
    median = running_median(curve[::step], 2 * reach + 1)
    return np.interp(at / step, np.arange(len(median)), median)


def balance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The smaller of two deflections over the larger: 1 if they are the same, -1 if mirrored."""
    larger = np.maximum(left**2, right**2)
    return left * right / np.where(larger > 0, larger, np.inf)
