"""Running counts of a few series at a grid of values, and the bounds on D_KS that they give.

The table is built once. Two of its rows then give the distribution of any stretch, at every level of the
search, with no further sorting.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxsleep.dsp.staging import staged

RUN = 16
"""Cuts in a run: they share a piece and are evenly spaced."""
ROWS = 2**15
MAX_SERIES = 256
_FEW_BINS, _MANY_BINS = 128, 256
_RUNS_PER_CALL = 2048
_RUNS_PER_BLOCK = 16


class Counts(NamedTuple):
    """Series laid end to end. Each has its own bins, which never part equal values."""

    offsets: np.ndarray
    """Where each series starts, and where the last ends."""
    table: Array
    """[row, bin]: the values before `row` that lie in `bin` or below. Only differences mean anything."""
    mixed: Array
    """[series, bin]: 1 where the bin holds several values, so that the table misses what happens inside."""
    order: np.ndarray
    """Positions by series, then by value."""
    last_of_value: np.ndarray
    """Along `order`: the next value differs."""
    bin_starts: np.ndarray
    """[series, bin]: where the bin starts in `order`."""
    depth: int
    """The most values in any bin that lie below the bin's largest."""


@partial(jax.jit, static_argnames=("width", "dtype"))
def running_counts(bins: Array, width: int, dtype: type) -> Array:
    def add(counts: Array, own: Array) -> tuple[Array, Array]:
        return counts + (jnp.arange(width) >= own).astype(dtype), counts

    return jax.lax.scan(add, jnp.zeros(width, dtype), bins)[1]


def _bin_tops(ends: np.ndarray, width: int) -> np.ndarray:
    """The largest value of each bin, as an index into `ends`, the counts up to each distinct value."""
    if len(ends) <= width:
        return np.minimum(np.arange(width), len(ends) - 1)
    tops = np.searchsorted(ends, np.arange(1, width + 1) * ends[-1] // width)
    # A value that fills several quantiles gets a bin to itself.
    return np.maximum(tops - np.append(tops[:-1] == tops[1:], False), 0)


def count(series: Sequence[np.ndarray]) -> Counts:
    offsets = np.cumsum([0, *map(len, series)])
    orders = [np.argsort(x) for x in series]
    rising = [x[order] for x, order in zip(series, orders, strict=True)]
    lasts = [np.append(x[1:] != x[:-1], True) for x in rising]
    width = _FEW_BINS if max(map(np.count_nonzero, lasts)) <= _FEW_BINS else _MANY_BINS
    rows = ROWS if offsets[-1] < ROWS else (offsets[-1] // (2 * ROWS) + 1) * 2 * ROWS
    bins, mixed = np.zeros(rows, np.int32), np.zeros((MAX_SERIES, width), np.float32)
    bin_starts, depth = np.zeros((len(series), width), np.int64), 0
    for number, (order, last) in enumerate(zip(orders, lasts, strict=True)):
        ends = np.flatnonzero(last) + 1
        tops = _bin_tops(ends, width)
        sizes = np.diff(ends[tops], prepend=0)
        starts = ends[tops] - sizes
        order += offsets[number]
        bins[order] = np.repeat(np.arange(width), sizes)
        below_top = np.append(0, ends)[tops] - starts
        mixed[number], bin_starts[number] = below_top > 0, offsets[number] + starts
        depth = max(depth, int(below_top.max()))
    # Sixteen bits may wrap round: differences within one series are right all the same.
    table = running_counts(bins, width, np.uint16 if np.diff(offsets).max() < 2**16 else np.int32)
    order, last = np.concatenate(orders), np.concatenate(lasts)
    return Counts(offsets, table, jax.device_put(mixed), order, last, bin_starts, depth)


def _shares(table: Array, runs: Array, cuts: Array) -> tuple[Array, Array]:
    """The distribution functions left and right of each cut."""
    start, end = runs[:, 1:2], runs[:, 2:3]
    before, at, after = staged(lambda table, *rows: [table[row] for row in rows], table, start, cuts, end)
    one = np.float32(1)
    left = (at - before).astype(jnp.float32) * (one / (cuts - start).astype(jnp.float32))[..., None]
    right = (after - at).astype(jnp.float32) * (one / (end - cuts).astype(jnp.float32))[..., None]
    return left, right


@partial(jax.jit, static_argnames="exact")
def run_bounds(table: Array, mixed: Array, runs: Array, used: Array, exact: bool) -> Array:
    """Lower and upper bounds on D_KS, [2, run, cut], for the first `used` runs.

    A run is (series, start, end, first cut, step, last cut). The lower bound is the largest gap between
    the two distribution functions at the bins' tops. Inside a bin the gap is at most one function's
    value at the top less the other's at the bottom. `exact` promises that no bin is mixed.
    """

    def block(number: Array, bounds: Array) -> Array:
        at = number * _RUNS_PER_BLOCK
        own = jax.lax.dynamic_slice_in_dim(runs, at, _RUNS_PER_BLOCK)
        steps = jnp.arange(RUN, dtype=jnp.int32)[None]
        left, right = _shares(table, own, jnp.minimum(own[:, 3:4] + own[:, 4:5] * steps, own[:, 5:6]))
        if exact:
            lower = upper = jnp.abs(left - right).max(-1)
        else:
            left, right, inside = staged(lambda *each: each, left, right, mixed[own[:, :1]])
            lower = jnp.abs(left - right).max(-1)
            later = jnp.maximum(left[..., 1:] - right[..., :-1], right[..., 1:] - left[..., :-1])
            first = jnp.maximum(left[..., 0], right[..., 0]) * inside[..., 0]
            upper = jnp.maximum(lower, jnp.maximum(first, (later * inside[..., 1:]).max(-1)))
        return jax.lax.dynamic_update_slice_in_dim(bounds, jnp.stack([lower, upper]), at, axis=1)

    blocks = (used + _RUNS_PER_BLOCK - 1) // _RUNS_PER_BLOCK
    return jax.lax.fori_loop(0, blocks, block, jnp.zeros((2, len(runs), RUN), jnp.float32))


def bounds(counts: Counts, runs: np.ndarray) -> np.ndarray:
    """`run_bounds` for any number of runs, in calls of one shape."""
    found = np.empty((2, len(runs), RUN))
    for at in range(0, len(runs), _RUNS_PER_CALL):
        part = runs[at : at + _RUNS_PER_CALL]
        padded = np.zeros((_RUNS_PER_CALL, runs.shape[1]), np.int32)
        padded[: len(part)] = part
        result = run_bounds(counts.table, counts.mixed, padded, np.int32(len(part)), counts.depth == 0)
        found[:, at : at + len(part)] = np.asarray(result)[:, : len(part)]
    return found
