"""Blood pressure with its segments, and the S* diagram of Camargo et al. (2014)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsleep.figures._canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    SKY,
    axes,
    binned,
    clock,
    is_table,
    legend,
    read,
    spans,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As in jaxsleep.pressure, which cannot be imported without JAX.
PAPER_S_STAR, PAPER_MEAN_LENGTH = 21.4, 112.0

_SERIES = ("systolic", "diastolic", "mean", "interval")
_MOST_POINTS = 1500


def pressure(result: Any, ax: Axes | None = None, *, segments: Any = None, series: str = "systolic") -> Axes:
    """A series of one value a beat, with the mean of each of its stationary segments.

    `result` is what `pressure.features` gives, or the table `pressure_beats` with the table
    `pressure_segments` as `segments`. `series` is "systolic", "diastolic", "mean" or "interval".

    >>> pressure({"time_s": [0, 1, 2], "systolic_mmhg": [120, 124, 119]}).get_ylabel()
    'Systolic pressure (mmHg)'
    """
    if series not in _SERIES:
        raise ValueError(f"series must be one of {', '.join(_SERIES)}, not {series!r}")
    wanted, steps = "the result of pressure.features, or the table pressure_beats", None
    if is_table(result):
        column, scale = ("interval_s", 1000) if series == "interval" else (f"{series}_mmhg", 1)
        time_s, values = read(result, wanted, "time_s", column)
        unit_s, xlabel = clock(time_s.max(initial=0))
        x, values = time_s / unit_s, values * scale
        if segments is not None:
            onset_s, duration_s, means = read(
                segments, "the table pressure_segments", "onset_s", "duration_s", "mean"
            )
            steps = spans(onset_s / unit_s, duration_s / unit_s, means)
    else:
        edges, means, residual = read(result, wanted, "boundaries", "segment_means", "residual")
        values = residual + means.repeat(np.diff(edges))
        x, xlabel, steps = np.arange(len(values)), "Beat (number)", spans(edges[:-1], np.diff(edges), means)
    if np.isfinite(values).sum() < 2:
        raise ValueError(f"there is no {series} series to draw")
    ax = axes(ax)
    if len(x) > _MOST_POINTS:
        middle, low, _, high = binned(x, values, max(np.ptp(x) / _MOST_POINTS, 3 * np.median(np.diff(x))))
        ax.fill_between(middle, low, high, color=SKY, linewidth=0.4, label="Range of the beats")
    else:
        ax.plot(x, values, color=SKY, linewidth=0.8, label="Each beat")
    if steps is not None:
        ax.plot(*steps, color=INK, linewidth=1.2, label=f"Segment means ({len(means)})")
    name = "Interval (ms)" if series == "interval" else f"{series.capitalize()} pressure (mmHg)"
    ax.set(xlabel=xlabel, ylabel=name, xlim=(x[0], x[-1]))
    legend(ax)
    return ax


def s_star_diagram(result: Any, ax: Axes | None = None) -> Axes:
    """Nights by S* and mean segment length, with the paper's thresholds for systolic pressure.

    `result` is what `pressure.features` gives, a list of those, or rows of a result folder's summary.

    >>> ax = s_star_diagram({"pressure_s_star": [15, 40], "pressure_mean_length": [90, 130]})
    >>> ax.lines[0].get_label()
    '2 nights'
    """
    wanted = "results of pressure.features, or a summary with the pressure columns"
    if is_table(result):
        s_star, length = np.array(
            read(result, wanted, "pressure_s_star", "pressure_mean_length"), float
        ).reshape(2, -1)
    else:
        nights = result if type(result) in (list, tuple) else [result]
        s_star, length = np.reshape(
            [read(each, wanted, "s_star", "mean_length") for each in nights], (-1, 2)
        ).T
    known = np.isfinite(s_star + length)
    if not known.any():
        raise ValueError("no night has an S* to draw")
    s_star, length, ax = s_star[known], length[known], axes(ax)
    label, size = ("This night", 9) if len(s_star) == 1 else (f"{len(s_star):,} nights", 4)
    ax.plot(length, s_star, "o", color=BLUE, markersize=size, zorder=3, label=label)
    thresholds = f"The paper's thresholds, {PAPER_S_STAR:g} and {PAPER_MEAN_LENGTH:g} beats"
    ax.axhline(PAPER_S_STAR, color=RED, linestyle="--", label=thresholds)
    ax.axvline(PAPER_MEAN_LENGTH, color=RED, linestyle="--")
    ax.fill_between(
        [0, PAPER_MEAN_LENGTH], 0, PAPER_S_STAR, color=GREY, alpha=0.2, linewidth=0, label="Its controls"
    )
    ax.set(
        xlabel="Mean segment length (beats)",
        ylabel="S* (beats per cycle)",
        xlim=(0, max(2 * PAPER_MEAN_LENGTH, 1.15 * length.max())),
        ylim=(0, max(2 * PAPER_S_STAR, 1.15 * s_star.max())),
    )
    legend(ax)
    return ax
