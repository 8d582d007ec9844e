"""Cut a sample grid into hops of a quarter segment, whose times do not depend on the sampling rate."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

HOPS = 4
"""Hops in a segment."""
_SLACK = 1e-6  # of a sample, so that rounding does not move one across a boundary


def count_before(position: Any) -> Any:
    """How many of 0, 1, 2, ... lie before `position`."""
    return np.ceil(position - _SLACK).astype(np.int64)


class Hops(NamedTuple):
    """Where a run of hops falls on a grid of samples."""

    bounds: np.ndarray
    """The first sample of each hop, and of the one that follows."""
    width: int
    """The most samples that a hop can hold."""
    lag: np.ndarray | None
    """From the start of each hop to its first sample, in segments. None if hops hold whole samples."""

    @property
    def inside(self) -> np.ndarray:
        return np.arange(self.width) < np.diff(self.bounds)[:, None]


def hops(first: int, count: int, per_segment: float, dtype: Any) -> Hops:
    per_hop = per_segment / HOPS
    position = np.arange(first, first + count + 1) * per_hop
    bounds = count_before(position)
    lag = None if per_hop.is_integer() else ((bounds - position)[:-1] / per_segment).astype(dtype)
    return Hops(bounds, int(np.ceil(per_hop)), lag)


def hops_per_call(per_segment: float) -> int:
    """As many as stay in one core's cache."""
    return int(np.clip(2 ** np.floor(np.log2(2**20 / per_segment)), 16, 1024))


def float_type(x: Any) -> np.dtype:
    return jax.dtypes.canonicalize_dtype(np.float64 if x.dtype == np.float64 else np.float32)


def product(a: Any, b: Any) -> Array:
    return jnp.matmul(a, b, precision="highest")


def rotate(real: Array, imag: Array, shift: Array) -> tuple[Array, Array]:
    """Bin k of each row times exp(2πi k shift), for one `shift` a row."""
    turns = shift[:, None] * jnp.arange(real.shape[-1], dtype=real.dtype)[None]
    cos, sin = jnp.cos(2 * np.pi * turns), jnp.sin(2 * np.pi * turns)
    return real * cos - imag * sin, real * sin + imag * cos


def add_turned(terms: list[tuple[Array, Array]], first: int) -> tuple[Array, Array]:
    """The sum over j of term j, with bin k times (-i)^(k (first + j)): a delay of `first + j` hops."""
    total_real = total_imag = jnp.zeros_like(terms[0][0])
    for j, (a, b) in enumerate(terms):
        turn = np.array([1, -1j, -1, 1j])[np.arange(a.shape[-1]) * (first + j) % HOPS][None]
        cos, sin = turn.real.astype(a.dtype), turn.imag.astype(a.dtype)
        total_real, total_imag = total_real + a * cos, total_imag + b * cos
        if sin.any():
            total_real, total_imag = total_real - b * sin, total_imag + a * sin
    return total_real, total_imag


def filled(rows: np.ndarray, size: int) -> np.ndarray:
    """`rows` with zeros added up to `size`, so that the last call has the shape of the others."""
    if len(rows) == size:
        return rows
    return np.concatenate([rows, np.zeros((size - len(rows), *rows.shape[1:]), rows.dtype)])
