"""Fisher's T at 32 windows a block, from the edges of a night's runs and without its samples."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxsleep.dsp.statistic import ratio
from jaxsleep.dsp.transforms import Band, block_power, fourier_weights

_BLOCKS = 32  # windows start in so many blocks of a piece
_PIECES = 32  # in one call: 9 h with the usual window


def cell_edges(window: int, cells: int, count: int) -> np.ndarray:
    """The first `count` samples at which a window starts: `cells` to a window's length."""
    return np.arange(count) * window // cells


@functools.lru_cache(maxsize=4)
def fourier_table(band: Band) -> np.ndarray:
    """Row n: the coefficients of a run of n ones from sample 0, in fixed point.

    Integer sums are exact in any order, so an empty window is 0 and equal windows tie.
    """
    indices = np.array(band.indices)
    turns = np.exp(2j * np.pi * np.arange(band.length)[:, None] * indices / band.length)
    sums = (np.cumsum(turns, axis=0) - turns) * np.sqrt(
        fourier_weights(band.length)[indices] * band.length / 2
    )
    sums = np.pad(sums, [(0, 0), (0, -len(band) % 8)])  # whole vector registers
    return np.rint(np.hstack([sums.real, sums.imag]) * (2**30 / band.length)).astype(np.int32)


def _integral(edges: Array, antiderivative: Callable[[Array], Array], grid: np.ndarray, window: int) -> Array:
    """The integral over the runs, up to each sample of `grid`, of the functions with that antiderivative."""
    cells = len(grid) // (_BLOCKS + 1)
    cell = edges // window * cells + ((edges % window + 1) * cells - 1) // window
    passed = jnp.cumsum(jnp.zeros(len(grid), jnp.int32).at[cell + 1].add(1, mode="drop"))
    at_grid = antiderivative(jnp.asarray(grid))

    def add(edge: Array, sums: Array) -> Array:
        return sums.at[edge + 1].set(sums[edge] + (2 * (edge & 1) - 1) * antiderivative(edges[edge]))

    sums = jax.lax.fori_loop(0, passed[-1], add, jnp.zeros((len(edges), at_grid.shape[1]), jnp.int32))
    return sums.at[passed].get(mode="promise_in_bounds") + (passed & 1)[:, None] * at_grid


@functools.partial(jax.jit, static_argnames=("band", "window", "cells"))
def scan_pieces(
    edges: Int[Array, "pieces edges"], table: Array, band: Band, window: int, cells: int
) -> Float[Array, "pieces windows"]:
    """T of the windows that start in each piece, from its runs' starts and stops in turn."""
    grid = cell_edges(window, cells, (_BLOCKS + 1) * cells).astype(np.int32)

    def fourier(edges: Array) -> Array:
        sums = _integral(edges, lambda at: table[at % window], grid, window)
        real, imag = jnp.split((sums[cells:] - sums[:-cells]).astype(float), 2, axis=1)
        power = real**2 + imag**2
        rounding = (2**30 / window) ** 2 / 100  # a hundredth of one sample's power at one index
        return ratio(power.max(1), jnp.where(power.sum(1) < rounding, 0, power.sum(1)))

    def walsh(edges: Array) -> Array:
        ones = _integral(edges, lambda at: at[..., None], grid, window)[:, 0]
        density = jnp.diff(ones).astype(float) / np.diff(grid)
        frames = density[jnp.arange(_BLOCKS * cells)[:, None] + jnp.arange(cells)[None]]
        power = block_power(frames - frames[:, :1], band)
        return ratio(power.max(-1), jnp.where(power.sum(-1) < 1e-3 / window**2, 0, power.sum(-1)))

    return jax.lax.map(fourier if band.basis == "fourier" else walsh, edges)


class EventScan:
    """Scans the observed runs, or any null night that has the same runs in each block."""

    def __init__(self, runs: np.ndarray, length: int, band: Band, window: int, cells: int) -> None:
        self.band, self.window, self.cells = band, window, cells
        self.windows = ((length - window + 1) * cells - 1) // window + 1
        self.table = jax.device_put(fourier_table(band) if band.basis == "fourier" else np.zeros(0, np.int32))
        calls = -(-self.windows // (_PIECES * _BLOCKS * cells))
        self.origin = np.arange(calls * _PIECES)[:, None] * _BLOCKS * window
        self.span = (_BLOCKS + 1) * window
        first = 2 * np.searchsorted(runs[:, 1], self.origin, "right")
        last = 2 * np.searchsorted(runs[:, 0], self.origin + self.span)
        capacity = max(1024, 1 << int((last - first).max()).bit_length())
        picks = first + np.arange(capacity)
        self.picks = np.where(picks < last, picks, -1)

    def __call__(self, runs: np.ndarray) -> np.ndarray:
        edges = np.append(runs, self.origin[-1] + self.span)[self.picks] - self.origin
        calls = edges.clip(0, self.span).astype(np.int32).reshape(-1, _PIECES, edges.shape[1])
        found = [
            np.asarray(scan_pieces(call, self.table, self.band, self.window, self.cells)) for call in calls
        ]
        return np.ravel(found)[: self.windows]
