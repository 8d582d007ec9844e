"""A Monte Carlo p-value for S*."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray
from numpy.typing import ArrayLike

from jaxsleep.dsp.checks import Backend, check_count
from jaxsleep.montecarlo._inference import from_counts, less_rounding
from jaxsleep.montecarlo._random import seed_of
from jaxsleep.pressure._background import draw, fit_background
from jaxsleep.pressure._features import Features, check_series, features
from jaxsleep.pressure._segment import segment

_BEATS_PER_BATCH = 2**19
_STOP_AFTER = 3


class SStarTest(NamedTuple):
    """`p_low` to `p_high` is the 95% interval of the fitted null's true tail; `draws` holds its S* values."""

    s_star: float
    p_value: float
    p_low: float
    p_high: float
    exceedances: int
    replicates: int
    phi: float
    draws: np.ndarray


def s_star_test(
    x: ArrayLike,
    *,
    key: PRNGKeyArray,
    replicates: int = 24,
    stop_after: int = _STOP_AFTER,
    backend: Backend = "jax",
    **segmentation: Any,
) -> SStarTest:
    """Is S* larger than AR(1) noise around level shifts makes it?

    The null is fitted to `x`, and each draw is segmented anew with the same `segmentation` options. Drawing
    stops once `stop_after` draws reach the observed S*, and p = stop_after / draws (Besag and Clifford 1991).
    If all `replicates` are drawn first, p = (1 + exceedances) / (1 + replicates).

    >>> import jax
    >>> noise = np.random.default_rng(0).normal(120, 3, 3000)
    >>> s_star_test(noise + 2 * np.sin(2 * np.pi * np.arange(3000) / 30), key=jax.random.key(0)).p_value
    0.04
    """
    replicates, stop_after = check_count(replicates, "replicates"), check_count(stop_after, "stop_after")
    seed_of(key)  # a wrong key is refused before any work
    if "boundaries" in segmentation:
        raise ValueError("the test segments the series and its draws alike, so it takes no boundaries")
    values = check_series(x)
    observed = features(values, backend=backend, **segmentation)
    return against_null(values, observed, key, replicates, stop_after, backend, **segmentation)


def against_null(
    values: np.ndarray,
    observed: Features,
    key: PRNGKeyArray,
    replicates: int,
    stop_after: int = _STOP_AFTER,
    backend: Backend = "jax",
    **segmentation: Any,
) -> SStarTest:
    """`s_star_test` for checked values whose features are known."""
    if observed.reason:
        raise ValueError(f"S* cannot be tested: {observed.reason}")
    background, bar = fit_background(values, observed.boundaries, backend), less_rounding(observed.s_star)

    def reach(draws: list[float]) -> np.ndarray:
        return ~(np.array(draws) < bar)  # a draw without a spectrum counts against significance

    draws: list[float] = []
    while len(draws) < replicates and reach(draws).sum() < stop_after:
        count = min(max(stop_after, len(draws)), max(1, _BEATS_PER_BATCH // len(values)))
        numbers = range(len(draws), min(len(draws) + count, replicates))
        series = [draw(background, key, number, backend) for number in numbers]
        for each, cut in zip(series, segment(series, backend=backend, **segmentation), strict=True):
            draws.append(features(each, boundaries=cut.boundaries, backend=backend).s_star)

    # Draws past the stopping point are dropped, so the batches have no effect on the result.
    running = reach(draws).cumsum()
    used = min(int(np.searchsorted(running, stop_after)) + 1, len(draws))
    exceedances = int(running[used - 1])
    tail = from_counts(exceedances, used, 0.95)
    return SStarTest(
        s_star=observed.s_star,
        p_value=exceedances / used if exceedances == stop_after else tail.p_value,
        p_low=float(tail.p_low),
        p_high=float(tail.p_high),
        exceedances=exceedances,
        replicates=used,
        phi=background.phi,
        draws=np.array(draws[:used]),
    )
